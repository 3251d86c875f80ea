"""Weather variables other than temperature, and archives of runs."""

import numpy as np
import psycopg
import pytest

from forecastsys.engine.inputs.timeline import LATEST, Timeline
from forecastsys.engine.records import Records
from forecastsys.errors import ForecastsysError
from forecastsys.grid.file import parse_grid
from forecastsys.grid.tables.variables import BUILT_IN
from forecastsys.hours import MICROSECONDS_PER_HOUR, to_time
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.admin.retention import apply_retention
from forecastsys.service.forecasting.observation_cache import ObservationCache
from forecastsys.service.ingestion.ingest import ingest
from forecastsys.service.ingestion.quality import check_pending
from forecastsys.service.ingestion.undo import undo_batch
from forecastsys.service.training.steps import read_input
from forecastsys.store.grids import current_grid
from forecastsys.store.observations.read import read_records, read_weather
from forecastsys.store.observations.thinning import NeededRuns
from forecastsys.store.state.last_tick import LastTick, write_last_tick
from tests.service.world import present
from tests.store.sample import HOUR, put, rows

RUN, NOW = "weather-forecast", present()
GRID = '[forecast]\nhorizon_hours = 24\n[zones.a]\ntimezone = "UTC"\nstations = ["s"]\n'
PRICE = "[variables.price]\n"


@pytest.fixture
def station(database):
    apply_grid(database, parse_grid(GRID + PRICE))
    return database


def observe(database, variable, values, start=HOUR):
    return put(database, "s", values, start, "temperature", variable=variable)


def archive(database, variable, issued, leads=24, change=lambda values, issued: values):
    issued, lead = (each.ravel() for each in np.meshgrid(issued, np.arange(leads)))
    values = change(10 + 3 * np.sin((issued + lead) / 24 * 2 * np.pi) + issued % 97 / 100, issued)
    known_at = issued * MICROSECONDS_PER_HOUR
    return ingest(database, RUN, issued + lead, ["s"] * len(lead), values, variable=variable, known_at=known_at)


def weather(database, needed=None):
    with database.snapshot() as connection:
        return read_weather(connection, current_grid(connection), range(HOUR - 20_000, NOW + 99), needed)


def test_each_variable_keeps_its_own_values_revisions_and_batches(station):
    names = ["temperature", "wind", "cloud"]
    first = [observe(station, name, [number + 5, number + 6]).batch for number, name in enumerate(names)]
    wrong = observe(station, "wind", [70, 70, 70])
    assert (wrong.new, wrong.revised, observe(station, "cloud", [7, 8]).unchanged) == (1, 2, 2)
    assert rows(station, "SELECT sum(size) FROM forecastsys.correction") == [(200,)]
    assert "(wind from Python): 2 restored, 1 withdrawn" in undo_batch(station, wrong.batch)
    undo_batch(station, first[2])
    query = "SELECT variable, value FROM forecast.weather ORDER BY 1, hour"
    assert rows(station, query) == [("temperature", 5), ("temperature", 6), ("wind", 6), ("wind", 7)]
    assert rows(station, "SELECT value FROM forecast.temperature ORDER BY hour") == [(5,), (6,)]
    assert rows(station, "SELECT kind FROM forecast.batches ORDER BY batch") == [(name,) for name in [*names, "wind"]]
    assert weather(station)["wind"][0].between(HOUR, HOUR + 2, LATEST).tolist() == [[6, 7]]
    assert "humidity" not in weather(station)


def test_sql_adds_any_variable_and_its_faults_show(station):
    add, hour = "SELECT forecast.add_{}('s', v, %s, 90) FROM unnest(%s::text[]) AS v", to_time(NOW - 2)
    for function in ("weather", "weather_run"):
        assert rows(station, add.format(function), hour, ["wind", "cloud"]) == [("new",)] * 2
        assert rows(station, add.format(function), hour, ["wind"]) == [("unchanged",)]
        with pytest.raises(psycopg.DataError, match=f'no variable "snow": choose from {", ".join(BUILT_IN)}, price,'):
            rows(station, add.format(function), hour, ["snow"])
    assert np.isnan(weather(station)["cloud"][0].between(NOW - 2, NOW - 1, LATEST))
    assert check_pending(station) == 4
    assert [each.between(NOW - 2, NOW - 1, LATEST).item() for each in weather(station)["cloud"]] == [90, 90]
    faults = rows(station, "SELECT kind, flag FROM forecast.faults ORDER BY 1")
    assert faults == [("wind", "out_of_bounds"), ("wind-forecast", "out_of_bounds")]
    [(batch,)] = rows(station, "SELECT batch FROM forecast.batches WHERE kind = 'wind-forecast'")
    undo_batch(station, batch)
    query = "SELECT variable, flag FROM forecast.weather_runs ORDER BY 1"
    assert rows(station, query) == [("cloud", None), ("wind", "withdrawn")]
    assert rows(station, "SELECT * FROM forecast.weather_forecasts") == []


def test_a_declared_variable_may_lie_ahead_and_follows_its_bounds(station):
    assert [observe(station, name, [30, 60], NOW + 5).flagged for name in ("price", "cloud")] == [0, 2]
    assert observe(station, "price", [900, 60], NOW + 5).revised == 1
    assert rows(station, "SELECT * FROM forecastsys.correction") == []
    apply_grid(station, parse_grid(GRID + PRICE + "max = 100"))
    query = "SELECT flag FROM forecast.weather WHERE variable = 'price' ORDER BY hour"
    assert rows(station, query) == [("out_of_bounds",), (None,)]
    apply_grid(station, parse_grid(GRID))
    with pytest.raises(ForecastsysError, match=r"declare it in the grid file as \[variables.price\]"):
        observe(station, "price", [1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('variables = ["wnd"]', 'zones.a.variables: unknown variable "wnd" .*"wind"'),
        ('variables = ["wind", "wind"]', "listed twice"),
        ("[variables.Wind]", "is built in"),
        ("[variables.wind-forecast]", "are taken"),
        ('[variables."a/b"]', "only letters"),
        (PRICE + "[variables.Price]", "differ only by case"),
        (PRICE + "min = 2\nmax = 1", "is above max"),
    ],
)
def test_a_grid_with_wrong_variables_is_refused(keys, message):
    with pytest.raises(ForecastsysError, match=message):
        parse_grid(GRID + keys)


@pytest.mark.parametrize("variable", ["temperature", "wind"])
def test_an_archive_is_stored_once_and_can_be_undone(station, variable):
    issued = HOUR + 6 * np.arange(20)
    archive(station, variable, issued[::2])
    stored = archive(station, variable, issued)
    assert (stored.new + stored.revised, stored.unchanged, stored.flagged) == (240, 240, 0)
    assert archive(station, variable, issued).batch is None
    with pytest.raises(ForecastsysError, match="another forecast from a run known at the same time"):
        archive(station, variable, issued, change=lambda values, _: values + 1)
    with pytest.raises(ForecastsysError, match="in the future"):
        archive(station, variable, [HOUR, NOW + 5])
    assert "240 withdrawn" in undo_batch(station, stored.batch)
    assert archive(station, variable, issued).unchanged == 240
    query = "SELECT count(DISTINCT known_at), count(*) FROM forecast.weather_runs WHERE flag IS NULL AND variable = %s"
    assert rows(station, query, variable) == [(20, 480)]


def test_each_run_of_an_archive_is_judged_by_the_runs_before_it(station):
    archive(station, "temperature", [HOUR + 6])
    archive(station, "temperature", [HOUR - 500, HOUR + 12], change=lambda values, _: 0.2 * values + 40)
    query = "SELECT DISTINCT known_at, flag FROM forecast.weather_runs ORDER BY 1"
    assert [flag for _, flag in rows(station, query)] == [None, None, "wrong_unit"]


def test_ticks_trainings_and_backtests_get_the_variables_that_have_data(station, monkeypatch):
    observe(station, "wind", np.arange(9), HOUR - 9)
    archive(station, "cloud", [HOUR - 700 * 24, HOUR - 1], change=lambda values, _: 5 * values)
    with station.snapshot() as connection:
        stored, cutoff = current_grid(connection), to_time(HOUR)
        cache = ObservationCache(stored)
        cache.read_past(connection, HOUR, "forecast", cutoff)
    observe(station, "wind", [20], HOUR - 1)
    given, build = [], Records.__init__
    monkeypatch.setattr(
        Records, "__init__", lambda *args, **keys: given.append(keys["further"]) or build(*args, **keys)
    )
    with station.snapshot() as connection:
        cache.read_past(connection, HOUR, "forecast", cutoff)
        read_input(connection, stored, HOUR, cutoff, "forecast", cutoff)
        read_records(connection, stored, issues=range(HOUR, HOUR + 1))
    given[0] = {name: [Timeline([each], 1) for each in both] for name, both in given[0].items()}
    for further, first_run in zip(given, [HOUR - 1, HOUR - 700 * 24, HOUR - 700 * 24], strict=True):
        assert further.keys() == {"wind", "cloud"}
        assert further["wind"][0].between(HOUR - 2, HOUR, LATEST).tolist() == [[7, 20]]
        assert further["cloud"][1].start == first_run


def test_the_commands_take_a_variable_and_an_archive(station, cli):
    cli("ingest", "weather", "-", "--variable", "wind", input="time,s\n2024-03-01T00:00Z,3\n2024-03-01T01:00Z,4\n")
    runs = "run,time,s\n" + "".join(
        f"2024-03-01T0{run}:00Z,2024-03-02T0{hour}:00Z,{50 + run}\n" for run in range(2) for hour in range(3)
    )
    command = ("ingest", "weather-forecast", "-", "--variable", "cloud", "--known-at-column", "run")
    assert "3 new, 3 revised" in cli(*command, input=runs).stdout
    assert "give one" in cli(*command, "--known-at", "2024-03-01T00:00Z", input=runs, check=False).stderr
    assert rows(station, "SELECT variable, sum(value) FROM forecast.weather GROUP BY 1") == [("wind", 7)]
    found = rows(station, "SELECT DISTINCT variable, known_at, value FROM forecast.weather_runs ORDER BY 2")
    assert found == [("cloud", to_time(HOUR), 50), ("cloud", to_time(HOUR + 1), 51)]


def test_old_runs_are_read_and_kept_only_as_far_as_they_are_needed(station):
    recent, old = HOUR - 200 + np.arange(200), HOUR - 150 * 24 + np.arange(120)
    archive(station, "wind", np.concatenate([old, recent]), leads=96)
    whole = weather(station)["wind"][1]
    needed = weather(station, NeededRuns.since(HOUR, HOUR, HOUR * MICROSECONDS_PER_HOUR))["wind"][1]

    def seen(runs, issue):
        return runs.between(issue - 24, issue + 48, issue * MICROSECONDS_PER_HOUR + 300_000_000)

    def versions(runs, hour):
        times = [runs.known_between(hour, hour + 1, (hour - lead) * MICROSECONDS_PER_HOUR) for lead in range(96)]
        return int(np.isfinite(np.unique(times)).sum())

    for issue in [*old[::6], *recent]:
        np.testing.assert_equal(seen(needed, issue), seen(whole, issue))
    assert [versions(runs, hour) for runs in (whole, needed) for hour in (old[102], recent[150])] == [96, 96, 9, 49]

    with station.transaction() as connection:
        write_last_tick(connection, LastTick(issue=HOUR))
    assert apply_retention(station).run_values == 0
    apply_grid(station, parse_grid(GRID + "[retention]\nweather_run_days = 100"))
    assert "thinned old weather runs" in str(apply_retention(station))
    kept = weather(station)["wind"][1]
    assert [versions(kept, hour) for hour in (old[102], recent[150])] == [16, 96]
    for issue in old[::6]:
        np.testing.assert_equal(seen(kept, issue), seen(whole, issue))
    assert apply_retention(station).run_values == 0
    archive(station, "temperature", old)
    assert apply_retention(station).run_values > 0
