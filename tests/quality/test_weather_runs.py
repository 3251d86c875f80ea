"""Faulty weather runs are flagged and kept out of forecasts, and real weather is not."""

import json

import numpy as np
import pytest

from forecastsys.experts.base import WINDOW
from forecastsys.grid.file import to_document
from forecastsys.hours import MICROSECONDS_PER_HOUR, to_time
from forecastsys.quality.flags import Flag
from forecastsys.quality.weather_runs import flag_runs
from forecastsys.revisions import Revisions
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.forecasting.observation_cache import ObservationCache
from forecastsys.service.ingestion.quality import check_pending
from forecastsys.service.ingestion.undo import undo_batch
from forecastsys.store.db import migrate
from forecastsys.store.db.connection import Database
from forecastsys.store.grids import current_grid
from forecastsys.store.observations.read import read_records
from tests.service.world import present
from tests.simulated import START, history, small_grid
from tests.store.sample import put, rows

RUN = "weather-forecast"
NOW = present()
GRID = small_grid(horizon_hours=24)


def air(mean, hours):
    return mean + 4 * np.sin(2 * np.pi * np.arange(hours) / 24) + np.random.default_rng(0).normal(0, 0.3, hours)


def run_of(values, known=START):
    hours = START + np.arange(len(values))
    return Revisions(0 * hours, hours, values, np.full(len(hours), known * MICROSECONDS_PER_HOUR))


def flags_of(values, mean, earlier=None, delay_hours=0):
    readings = history(air(mean, 240)[None], START - 240, delay_hours)
    return flag_runs(run_of(values), earlier or Revisions.empty(), readings)


@pytest.mark.parametrize("mean", [-15, -3, 6, 13, 30])
@pytest.mark.parametrize(
    ("spoil", "flag"),
    [
        (lambda values: values, Flag.SOUND),
        (lambda values: values + 12, Flag.SOUND),
        (lambda values: values - 15 * (np.arange(48) > 20), Flag.SOUND),
        (lambda values: 1.8 * values + 32, Flag.WRONG_UNIT),
        (lambda values: values + 273.15, Flag.WRONG_UNIT),
        (lambda values: 0 * values - 999, Flag.OUT_OF_BOUNDS),
        (lambda values: 0 * values + 9999, Flag.OUT_OF_BOUNDS),
        (lambda values: 0 * values, Flag.STUCK),
        (lambda values: 0 * values + values[0], Flag.STUCK),
    ],
)
def test_a_whole_run_is_judged_in_any_season(mean, spoil, flag):
    assert set(flags_of(spoil(air(mean, 48)), mean)) == {flag}


@pytest.mark.parametrize(
    ("hours", "value"),
    [(slice(9, 10), 45), (slice(0, 2), -5), (slice(36, 48), 0), (slice(20, 23), -999), (slice(5, 6), 99)],
)
def test_only_the_faulty_hours_of_a_run_are_flagged(hours, value):
    values = air(16, 48)
    values[hours] = value
    assert np.flatnonzero(flags_of(values, 16)).tolist() == list(range(48))[hours]


def test_a_run_that_turns_to_fahrenheit_keeps_its_first_part():
    values = air(5, 48)
    values[30:] = 1.8 * values[30:] + 32
    assert np.flatnonzero(flags_of(values, 5)).tolist() == list(range(30, 48))


def test_a_run_is_judged_by_what_was_known_when_it_came():
    fahrenheit, earlier = 1.8 * air(2, 48) + 32, run_of(air(2, 24), START - 6)
    assert not flags_of(fahrenheit, 2, delay_hours=300).any()
    assert flags_of(fahrenheit, 2, earlier, delay_hours=300).all()


@pytest.fixture
def station(database):
    apply_grid(database, GRID)
    put(database, "airport", air(3, 120), NOW - 120, "temperature")
    return database


def seen(database):
    """The next day's temperature and whether a run was rejected: the same for a tick and for a backtest."""
    cutoff = to_time(NOW + 2)
    with database.snapshot() as connection:
        stored = current_grid(connection)
        past = ObservationCache(stored).read_past(connection, NOW, "forecast", cutoff)
        tested = read_records(connection, stored).past(NOW, cutoff=(NOW + 2) * MICROSECONDS_PER_HOUR)
    np.testing.assert_equal(past.to_arrays(), tested.to_arrays())
    return past.temperature[0, WINDOW : WINDOW + 24], bool(past.weather["temperature"].rejected[0])


@pytest.mark.parametrize("way", ["file", "statement", "value by value"])
def test_a_rejected_run_gives_way_to_the_last_sound_one(station, way):
    sound, add = air(3, 24), "SELECT forecast.add_weather_forecast('airport', h, v) FROM unnest(%s, %s) AS run (h, v)"
    put(station, "airport", sound[:20], NOW, RUN, known_at=to_time(NOW - 6))
    hours, faulty = [to_time(NOW + lead) for lead in range(24)], (1.8 * sound + 32).tolist()
    if way == "file":
        assert put(station, "airport", faulty, NOW, RUN).flagged == 24
    else:
        for part in [slice(24)] if way == "statement" else [slice(at, at + 1) for at in range(24)]:
            rows(station, add.replace("%s, %s", "%s::timestamptz[], %s::float8[]"), hours[part], faulty[part])
        np.testing.assert_array_equal(seen(station)[0][:20], sound[:20])
        assert check_pending(station) == 24
    np.testing.assert_equal(seen(station), (np.append(sound[:20], [np.nan] * 4), True))
    assert rows(station, "SELECT kind, name, flag, hours FROM forecast.faults") == [(RUN, "airport", "wrong_unit", 24)]

    put(station, "airport", sound + 1, NOW, RUN)
    np.testing.assert_equal(seen(station), (sound + 1, False))
    assert rows(station, "SELECT * FROM forecast.faults") == []
    assert rows(station, "SELECT count(flag) FROM forecast.weather_forecasts") == [(24,)]


def test_an_undone_run_is_kept_unused_and_its_time_can_be_given_again(station):
    put(station, "airport", air(3, 24), NOW, RUN, known_at=to_time(NOW - 6))
    for mean in (8, 8, 4):
        batch = put(station, "airport", air(mean, 24), NOW, RUN, known_at=to_time(NOW - 1)).batch
        assert put(station, "airport", air(mean, 24), NOW, RUN, known_at=to_time(NOW - 1)).batch is None
        np.testing.assert_equal(seen(station), (air(mean, 24), False))
        assert "24 withdrawn" in undo_batch(station, batch)
        np.testing.assert_equal(seen(station), (air(3, 24), False))
    assert rows(station, "SELECT count(*) FROM forecast.weather_forecasts WHERE flag = 'withdrawn'") == [(72,)]


def test_the_switch_for_stations_covers_their_runs(station):
    put(station, "airport", np.zeros(24), NOW, RUN)
    for is_on in (False, True):
        apply_grid(
            station, type(GRID).model_validate(GRID.model_dump(exclude_unset=True) | {"checks": {"temperature": is_on}})
        )
        assert seen(station)[1] == is_on


def test_runs_stored_before_they_were_checked_are_checked_after_an_upgrade(empty_database_url):
    with Database(empty_database_url) as database:
        with database.transaction() as connection:
            migrate.upgrade_tables(connection, "0004")
        old_grid = "INSERT INTO forecastsys.grid_version (version, content) VALUES (1, %s)"
        rows(database, old_grid, json.dumps(to_document(GRID)))
        zones = """INSERT INTO forecastsys.zone (name, in_grid, position, timezone, is_remainder)
                   SELECT unnest(%s::text[]), true, 0, 'UTC', false"""
        rows(database, zones, list(GRID.zones))
        rows(database, "INSERT INTO forecastsys.station (name, in_grid) VALUES ('airport', true)")
        add = """INSERT INTO forecastsys.weather_forecast (station_id, hour, known_at, value)
                 SELECT id, %s::timestamptz + n * interval '1 hour', now(), 280 + n
                 FROM forecastsys.station, generate_series(0, 23) n"""
        rows(database, add, to_time(NOW))
        with database.transaction() as connection:
            migrate.upgrade_tables(connection)
            migrate.apply_interface(connection)
        assert check_pending(database) == 24
        np.testing.assert_equal(seen(database), (np.full(24, np.nan), True))
