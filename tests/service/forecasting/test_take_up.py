"""A tick that takes up a few new models keeps its engine and journal, and forecasts as a new engine would."""

import numpy as np
import pytest

from forecastsys.engine import engine
from forecastsys.hours import to_time
from forecastsys.service.explaining.recall import Recalled
from forecastsys.service.forecasting.tick import Ticker
from forecastsys.service.training import steps
from forecastsys.store.grids import current_grid
from forecastsys.store.state import learning
from forecastsys.store.state.trainings import read_trainings
from tests.service.world import FIRST, frame, one, results, rows, true_load
from tests.store.sample import put

NEXT = FIRST + 30


def train(database, zone, hour):
    with database.transaction() as connection:
        stored, at = current_grid(connection), to_time(hour)
        given = steps.read_input(connection, stored, hour, at, "forecast", at, read_trainings(connection), [zone])
        return steps.store_pending(connection, given, steps.run_training(given, map, None))[1]


@pytest.fixture
def refitted(replayed):
    """The south's refit is in the journal. The north waits with a new model and a new state, after a correction."""
    # One hour of load is late, so that its memos wait while the state is replaced.
    rows(replayed, "DELETE FROM forecastsys.load WHERE hour = :hour RETURNING 1", hour=to_time(NEXT - 1))
    put(replayed, "north", [true_load("north", NEXT - 1)], NEXT - 1, known_at=to_time(NEXT + 3))
    assert train(replayed, "south", NEXT).warmed_up == 0
    Ticker(replayed).tick(NEXT)
    wrong = np.array([true_load("north", FIRST + hour) for hour in range(24)])
    put(replayed, "north", 1.5 * wrong, FIRST, known_at=to_time(NEXT))
    assert train(replayed, "north", NEXT + 1).warmed_up == 1
    return replayed


def ticked(database, tickers):
    for hour, ticker in enumerate(tickers, NEXT + 1):
        ticker.tick(hour)
    return results(database)


def test_it_equals_a_new_engine_in_any_process(refitted, copy_of, monkeypatch):
    refitted.close()
    anew, cold, in_file = (copy_of(refitted.url) for _ in range(3))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine.Engine, "can_take_up", lambda _, models: False)
        expected = ticked(anew, [Ticker(anew)] * 8)
    assert one(anew, "SELECT count(*) FROM forecastsys.journal") == 8

    assert ticked(refitted, [Ticker(refitted)] * 8) == expected
    assert one(refitted, "SELECT count(*) FROM forecastsys.journal") == 15
    assert ticked(cold, [Ticker(cold), Ticker(cold)] * 4) == expected
    monkeypatch.setenv("FORECASTSYS_TICK_MEMORY_MB", "0")
    monkeypatch.setattr(engine, "SHARD_ZONES", 2)
    assert ticked(in_file, [Ticker(in_file)] * 8) == expected


def test_the_next_checkpoint_drops_what_was_replaced(refitted, monkeypatch):
    models = "SELECT count(*) FROM forecastsys.model WHERE kind <> 'station'"
    ticker = Ticker(refitted)
    ticker.tick(NEXT + 1)
    assert one(refitted, models) == 6
    monkeypatch.setattr("forecastsys.service.forecasting.engine_cache.CHECKPOINT_TICKS", 1)
    ticker.tick(NEXT + 2)
    assert one(refitted, models) == 3


@pytest.mark.parametrize("zone", ["north", "south"])
def test_an_explanation_follows_the_change_of_model(refitted, zone):
    ticked(refitted, [Ticker(refitted)] * 3)
    with refitted.snapshot() as connection:
        newest = frame(refitted, "SELECT * FROM forecast.latest WHERE zone = :zone ORDER BY target_at", zone=zone)
        recalled = Recalled(connection, newest)
        again = recalled.forecaster.ask(recalled.forecaster.view(recalled.input_of(newest)))
    np.testing.assert_allclose(again.mean, newest["base_mean"], rtol=1e-6)


def test_a_journal_entry_may_span_rows(replayed, copy_of, replayed_template, monkeypatch):
    other = copy_of(replayed_template)
    expected = ticked(other, [Ticker(other)] * 2)
    monkeypatch.setattr(learning, "JOURNAL_PART_BYTES", 5000)
    assert ticked(replayed, [Ticker(replayed), Ticker(replayed)]) == expected
    assert one(replayed, "SELECT max(part) FROM forecastsys.journal") > 1
