"""Load on steps other than the UTC hour: how it is stored, checked, corrected and read."""

from datetime import UTC, datetime, timedelta

import numpy as np
import psycopg
import pytest

from forecastsys.engine.inputs.corrections import WHOLE_HOUR
from forecastsys.errors import ForecastsysError
from forecastsys.hours import to_microseconds
from forecastsys.quality.flagging import flag_load, plainly_sound, probe_steps
from forecastsys.quality.flags import FLAG_NAMES
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.forecasting.observation_cache import ObservationCache
from forecastsys.service.ingestion.ingest import ingest
from forecastsys.service.ingestion.quality import check_pending
from forecastsys.service.ingestion.undo import undo_batch
from forecastsys.store.grids import current_grid
from forecastsys.store.observations.read import read_records
from tests.simulated import START, history, simulate, small_grid
from tests.store.sample import put, rows

STEPS = pytest.mark.parametrize(("minutes", "offset"), [(15, 0), (30, 15), (60, 30)])


def north(grid, days):
    return simulate(grid, days)[0][1]


def flagged(grid, values):
    load = history(values[None], grid.axis.first_step_from(START), axis=grid.axis)
    codes = flag_load(grid, load.series, load.hour, load.value, load.known_at)
    cleared = plainly_sound(grid, load, load[np.isin(load.hour, probe_steps(grid, load))])
    assert cleared.mean() > 0.3
    assert not codes[cleared].any()
    return {int(at): FLAG_NAMES[codes[at]] for at in np.flatnonzero(codes)}


@STEPS
def test_the_durations_of_the_checks_stay_hours(minutes, offset):
    grid = small_grid({"total": {"min": None}}, minutes, offset)
    load, per_hour = north(grid, 80), grid.axis.per_hour  # Across the clock change in March.
    assert flagged(grid, load) == {}
    at = 40 * grid.axis.per_day + 7
    for spoil, flag, first in [
        (lambda values: values[0], "stuck", 5 * per_hour - 1),
        (lambda values: 0, "dead", 0),
        (lambda values: 1000 * values, "wrong_scale", 0),
        (np.negative, "wrong_sign", 0),
    ]:
        faulty = load.copy()
        faulty[at : at + 8 * per_hour] = spoil(load[at : at + 8 * per_hour])
        assert flagged(grid, faulty) == dict.fromkeys(range(at + first, at + 8 * per_hour), flag)
    load[at:] *= 3
    assert flagged(grid, load) == dict.fromkeys(range(at, at + 3 * per_hour), "spike")


def test_a_net_load_that_sinks_through_zero_has_no_wrong_sign():
    grid = small_grid({"total": {"min": None, "checks": {"dead": False, "spike": False}}}, 15)
    load = north(grid, 40)
    load[-40:-31] = 150, 100, 50, 5, -5, -9, 5, 60, 130
    assert flagged(grid, load) == {}


@STEPS
def test_load_is_stored_corrected_and_undone_by_the_step(database, minutes, offset):
    grid = small_grid(None, minutes, offset)
    apply_grid(database, grid)
    axis, load = grid.axis, north(grid, 20)
    first = axis.first_step_from(START)
    start, issue = datetime(2024, 1, 1, 0, offset, tzinfo=UTC), first + len(load)
    assert f"{start:%Y-%m-%dT%H:%MZ} to" in str(put(database, "north", load, first))
    assert rows(database, "SELECT min(hour), min(known_at), count(flag) FROM forecast.load") == [
        (start, start + timedelta(minutes=minutes), 0)
    ]
    with database.snapshot() as connection:
        cache = ObservationCache(current_grid(connection))

    def seen():
        with database.snapshot() as connection:
            past = cache.read_past(connection, issue, "forecast", axis.to_time(issue))
            records = read_records(connection, cache.stored)
        np.testing.assert_equal(past.load, records.past(issue).load)
        return past.load[1], records.corrected(to_microseconds(datetime.now(UTC)))["north"]

    np.testing.assert_equal(seen(), (load[-15 * axis.per_day :], 0))
    hour = slice(-axis.per_hour, None)
    batch = put(database, "north", 0 * load[hour], issue - axis.per_hour).batch
    assert np.isnan(seen()[0][hour]).all()
    assert seen()[1] == WHOLE_HOUR
    assert f"{axis.per_hour} restored" in undo_batch(database, batch)
    np.testing.assert_equal(seen()[0], load[-15 * axis.per_day :])


@STEPS
def test_sql_and_python_take_the_starts_of_steps_alone(database, minutes, offset):
    grid = small_grid(None, minutes, offset)
    apply_grid(database, grid)
    start, add = grid.axis.to_time(grid.axis.first_step_from(START) + 1), "SELECT forecast.add_load('north', %s, 5)"
    assert rows(database, add, start) == [("new",)]
    assert check_pending(database) == 1
    assert rows(database, "SELECT known_at - hour, flag FROM forecast.load") == [(grid.axis.duration, None)]
    assert ingest(database, "load", [start], ["north"], [5]).unchanged == 1
    wrong = start + grid.axis.duration / 2
    with pytest.raises(psycopg.DataError, match=f"steps, which start at :{offset:02d}"):
        rows(database, add, wrong)
    with pytest.raises(ForecastsysError, match=f"steps, which start at :{offset:02d}"):
        ingest(database, "load", [wrong], ["north"], [5])


def test_exclusions_mismatches_and_faults_at_15_minutes(database):
    axis = small_grid(step_minutes=15).axis
    first = axis.first_step_from(axis.hour_of(axis.to_step(datetime.now(UTC))) - 5)
    period = {"start": axis.to_time(first + 1), "end": axis.to_time(first + 2) + timedelta(minutes=1)}
    grid = small_grid({"south": {"exclude": [period]}}, 15)
    apply_grid(database, grid)
    for zone, values in {"north": [1] * 8, "south": [2] * 8, "total": [3] * 5 + [4, 4, 3]}.items():
        put(database, zone, values, first)
    found = rows(database, "SELECT flag, hour FROM forecast.load WHERE flag IS NOT NULL ORDER BY hour")
    assert [(flag, axis.to_step(hour) - first) for flag, hour in found] == [
        *(("excluded", 1), ("excluded", 2), ("mismatch", 5), ("mismatch", 6))
    ]
    assert rows(database, "SELECT name, flag, hours FROM forecast.faults") == [("total", "mismatch", 1)]
    assert put(database, "north", [1], first + 8, now=axis.to_time(first + 9)).flagged == 0
    assert put(database, "north", [1], first + 9, now=axis.to_time(first + 9)).flagged == 1
