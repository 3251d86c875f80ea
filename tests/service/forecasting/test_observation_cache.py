"""What a long-lived ticker keeps of the observations is always what a new one would read."""

from datetime import UTC, datetime

import numpy as np
import pytest
from sqlalchemy import text

from forecastsys.hours import to_time
from forecastsys.service.forecasting import observation_cache as module
from forecastsys.service.forecasting.observation_cache import ObservationCache
from forecastsys.service.forecasting.tick import Ticker
from forecastsys.service.ingestion.ingest import ingest
from forecastsys.store.grids import current_grid
from tests.service.world import FIRST, put, rows, true_load


def observed_in(database):
    with database.snapshot() as connection:
        return ObservationCache(current_grid(connection))


def past(database, observed, hour):
    with database.snapshot() as connection:
        return observed.read_past(connection, hour, "actual", datetime.now(UTC)).to_arrays()


def test_revisions_flags_gaps_and_steps_back_all_show(trained):
    kept, hour, rng = observed_in(trained), FIRST, np.random.default_rng(0)
    for step in rng.choice([0, 1, 1, 1, 2, 30, -3], 25).tolist():
        hour += step
        at = hour - int(rng.integers(-2, 370))
        # A negative load is flagged.
        put(trained, "north", at, true_load("north", at) * rng.choice([1, 1.01, -1]))
        station = kept.stored.grid.station_names[0]
        ingest(trained, "temperature", np.array([hour + rng.integers(-9, 9)]), [station], [rng.normal(10)])
        np.testing.assert_equal(past(trained, kept, hour), past(trained, observed_in(trained), hour))


def test_the_next_hour_reads_that_hour_alone(trained, monkeypatch):
    kept, counts, read = observed_in(trained), {}, module.read_revisions
    hour = FIRST // 24 * 24 + 24
    past(trained, kept, hour)

    def counting(connection, stored, storage, *span):
        found = read(connection, stored, storage, *span)
        counts[storage.label] = len(np.unique(found.hour))
        return found

    monkeypatch.setattr(module, "read_revisions", counting)
    past(trained, kept, hour + 1)
    assert counts["load"] == counts["temperature"] == 1


@pytest.mark.parametrize(("condition", "hours"), [("revision > 0", 1), ("revision = 0 AND hour = :time", 24)])
def test_rows_that_vanish_as_after_a_restore_are_forgotten(trained, condition, hours):
    kept = observed_in(trained)
    put(trained, "north", FIRST - 5, true_load("north", FIRST - 5) + 1)
    past(trained, kept, FIRST)
    with trained.transaction() as connection:
        connection.execute(text("SET LOCAL session_replication_role = replica"))
        connection.execute(text(f"DELETE FROM forecastsys.load WHERE {condition}"), {"time": to_time(FIRST - 9)})
    np.testing.assert_equal(past(trained, kept, FIRST + hours), past(trained, observed_in(trained), FIRST + hours))


def test_load_that_is_revised_during_a_tick_is_scored_again_by_the_next(replayed):
    revised = true_load("north", FIRST + 29) + 3

    def revise(connection, stored, when, past, cache, pending):
        put(replayed, "north", FIRST + 29, revised)
        return pending

    Ticker(replayed, revise).tick(FIRST + 30)
    Ticker(replayed).tick(FIRST + 31)
    query = "SELECT DISTINCT actual FROM forecast.loss WHERE zone = 'north' AND target_at = :time"
    assert rows(replayed, query, time=to_time(FIRST + 29)) == [(revised,)]
