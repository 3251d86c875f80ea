from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import psycopg
import pytest

from forecastsys.errors import ForecastsysError
from forecastsys.hours import MICROSECONDS_PER_HOUR, to_hour, to_microseconds, to_time
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.ingestion.ingest import ingest
from forecastsys.store.db.binary import Labels
from forecastsys.store.db.connection import raw
from forecastsys.store.grids import current_grid, mark_issued
from forecastsys.store.observations import write
from forecastsys.store.observations.read import arrived_since, newest_arrival, read_records, read_revisions, stored_span
from forecastsys.store.observations.storage import STORAGE
from tests.store.sample import HOUR, put, rows, sample_grid

LATER = to_time(HOUR + 100)
RUN = "weather-forecast"


@pytest.fixture(autouse=True)
def _grid(database):
    apply_grid(database, sample_grid())


def counts(summary):
    return summary.new, summary.revised, summary.unchanged, summary.blank


def issue(database, zone, hour):
    with database.transaction() as connection:
        mark_issued(connection, [current_grid(connection).zone_id(zone)], to_time(hour))


def known_at(database):
    return [time for (time,) in rows(database, "SELECT known_at FROM forecast.load_revisions ORDER BY hour, revision")]


def by_python(database, name, values, kind="load", start=HOUR):
    put(database, name, values, start, kind)


def by_sql(database, name, values, kind="load", start=HOUR):
    statement = {
        "load": "SELECT forecast.add_load(%s, %s, %s)",
        "temperature": "SELECT forecast.add_temperature(%s, %s, %s)",
    }
    for index, value in enumerate(values):
        rows(database, statement[kind], name, to_time(start + index), value)


def test_a_correction_is_a_new_row_and_a_repeat_is_nothing(database):
    assert counts(put(database, "north", [1, 2, np.nan])) == (2, 0, 0, 1)
    assert counts(put(database, "north", [1, 2, np.nan])) == (0, 0, 2, 1)
    assert counts(put(database, "north", [np.nan, 5, 3])) == (1, 1, 0, 1)
    assert counts(put(database, "north", [1, 2, 3])) == (0, 1, 2, 0)
    assert rows(database, "SELECT value, revision FROM forecast.load ORDER BY hour") == [(1, 0), (2, 2), (3, 0)]
    assert len(known_at(database)) == 5
    with pytest.raises(psycopg.IntegrityError, match="never overwritten"):
        rows(database, "UPDATE forecastsys.load SET value = 0")


@pytest.mark.parametrize("add", [by_python, by_sql])
def test_only_history_counts_as_known_when_its_hour_ended(database, add):
    began = rows(database, "SELECT now()")[0][0] - timedelta(minutes=1)
    add(database, "north", [1])
    issue(database, "north", HOUR + 2)
    issue(database, "north", HOUR + 9)
    add(database, "north", [7, 2, 3])
    add(database, "north", [7, 2, 4])
    first, corrected, before_first_issue, after_it, corrected_after_it = known_at(database)
    assert (first, corrected, before_first_issue) == (to_time(HOUR + 1), to_time(HOUR + 1), to_time(HOUR + 2))
    assert corrected_after_it > after_it > began


@pytest.mark.parametrize("add", [by_python, by_sql])
def test_a_correction_of_history_is_not_known_before_a_dated_one(database, add):
    put(database, "north", [1])
    put(database, "north", [2], known_at=LATER)
    add(database, "north", [3])
    assert known_at(database) == [to_time(HOUR + 1), LATER, LATER]


@pytest.mark.parametrize("add", [by_python, by_sql])
def test_a_station_is_live_once_any_zone_that_uses_it_is(database, add):
    issue(database, "north", HOUR)
    for station in ("airport", "harbour"):
        add(database, station, [10], "temperature")
    query = "SELECT station FROM forecast.temperature WHERE known_at = hour + interval '1 hour'"
    assert rows(database, query) == [("harbour",)]


@pytest.mark.parametrize("add", [by_python, by_sql])
def test_no_value_is_known_later_than_it_arrived(database, add):
    add(database, "north", [1], start=to_hour(datetime.now(UTC)) + 50)
    assert known_at(database)[0] < datetime.now(UTC) + timedelta(minutes=1)


def test_dated_values_can_be_stored_again_but_not_inserted_before_later_ones(database):
    issue(database, "north", HOUR)
    for _ in range(2):
        put(database, "north", [1], known_at=LATER)
        put(database, "north", [2], known_at=LATER + timedelta(days=1))
    assert known_at(database) == [LATER, LATER + timedelta(days=1)]
    with pytest.raises(ForecastsysError, match=r'zone "north" at 2024-03-01T00:00Z .* after --known-at'):
        put(database, "north", [3, 4], known_at=LATER)
    assert len(known_at(database)) == 2


def test_a_slow_clock_does_not_put_a_correction_before_its_original(database):
    issue(database, "north", HOUR)
    put(database, "north", [1], now=LATER)
    put(database, "north", [2], now=LATER - timedelta(seconds=3))
    assert known_at(database) == [LATER, LATER]


@pytest.mark.parametrize("add", [by_python, by_sql])
def test_a_value_flagged_as_future_counts_anew_once_its_hour_has_ended(database, add):
    put(database, "north", [1], now=to_time(HOUR - 5))
    rows(database, "UPDATE forecastsys.load SET flag = 'future'")
    assert put(database, "north", [1], now=to_time(HOUR - 4)).unchanged == 1
    for _ in range(2):
        add(database, "north", [1])
    assert rows(database, "SELECT revision, flag FROM forecast.load") == [(1, None)]


@pytest.mark.parametrize(
    ("hour", "name", "value", "message"),
    [
        (HOUR, "Nort", 1, r'unknown zone "Nort" \(did you mean "north"\?\)'),
        (HOUR, None, 1, "unknown zone"),
        (HOUR, "north", 2, "two different values"),
        (HOUR, "south", np.inf, "no measurement"),
        (10**7, "south", 1, "outside the years"),
    ],
)
def test_one_bad_value_stores_nothing(database, hour, name, value, message):
    with pytest.raises(ForecastsysError, match=message):
        ingest(database, "load", [HOUR, hour], ["north", name], [1, value])
    assert known_at(database) == []


def test_times_and_names_come_in_any_usual_form(database):
    times = pd.to_datetime(["2024-03-01T02:00+01:00", "2024-03-01T01:00+01:00", "2024-03-01T01:00+01:00"])
    names = pd.Categorical(["south", "north", "north"], categories=["unused", "south", "north"])
    summary = ingest(database, "load", times, names, [2, 1, 1])
    assert (summary.new, summary.first, summary.last, summary.series) == (2, HOUR, HOUR + 1, 2)
    assert counts(ingest(database, "load", [], [], [])) == (0, 0, 0, 0)
    with pytest.raises(ForecastsysError, match="not the start of a UTC hour"):
        ingest(database, "load", times + timedelta(minutes=30), names, [2, 1, 1])
    with pytest.raises(ForecastsysError, match="in the future"):
        put(database, "north", [1], known_at=datetime.now(UTC) + timedelta(days=1))


def test_a_remainder_takes_no_load(database):
    apply_grid(database, sample_grid('[zones.all]\ntimezone = "UTC"\nchildren = ["total"]\nremainder = true'))
    with pytest.raises(ForecastsysError, match="takes no load"):
        put(database, "all.remainder", [1])
    with pytest.raises(psycopg.DataError, match="no zone"):
        by_sql(database, "all.remainder", [1])


def test_writers_at_the_same_time_lose_and_double_nothing(database):
    def write(number):
        (by_sql if number % 2 else by_python)(database, "north", [7] * 20 + [number])

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(write, range(6)))
    assert rows(database, "SELECT count(*) FROM forecast.load_revisions WHERE value = 7") == [(20,)]
    contested = rows(database, "SELECT value, known_at FROM forecast.load_revisions WHERE value < 7 ORDER BY revision")
    assert sorted(value for value, _ in contested) == list(range(6))
    assert [time for _, time in contested] == sorted(time for _, time in contested)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("add_load('nowhere', '2024-03-01Z', 1)", 'no zone "nowhere"'),
        ("add_load('north', '2024-03-01 00:30Z', 1)", "start of a UTC hour"),
        ("add_load('north', NULL, 1)", "start of a UTC hour"),
        ("add_temperature('airport', 'infinity', 1)", "start of a UTC hour"),
        ("add_weather_forecast('airport', '2024-03-01Z', 'NaN')", "no measurement"),
    ],
)
def test_sql_refuses_bad_values(database, call, message):
    with pytest.raises(psycopg.DataError, match=message):
        rows(database, "SELECT forecast." + call)


@pytest.mark.parametrize("call", ["add_load('north'", "add_temperature('airport'", "add_weather_forecast('airport'"])
def test_sql_says_what_became_of_a_value(database, call):
    statement = "SELECT forecast." + call + ", '2024-03-01Z', %s)"
    answers = [rows(database, statement, value)[0][0] for value in (1, 1, 2, None)]
    assert answers == ["new", "unchanged", "revised", "blank"]


def test_rows_from_sql_wait_for_the_checks_and_then_count_as_arrivals(database):
    put(database, "north", [1])
    by_sql(database, "south", [5, 6])
    with database.transaction() as connection:
        stored = current_grid(connection)
        cursor, (series, _) = newest_arrival(connection, "load"), arrived_since(connection, stored, "load", 0)
        assert sorted(series) == [1, 2, 2]
        waiting, revision = write.unchecked(connection, stored, STORAGE["load"])
        assert waiting.value.tolist() == [5, 6]
        flags = Labels(np.array([0, 1]), [None, "spike"])
        write.set_flags(connection, stored, STORAGE["load"], waiting.series, waiting.hour, revision, flags)
        assert read_revisions(connection, stored, "load").value.tolist() == [1]
        write.mark_checked(connection, STORAGE["load"], [stored.zone_id("south")])
        assert not len(write.unchecked(connection, stored, STORAGE["load"])[1])
        series, hour = arrived_since(connection, stored, "load", cursor)
        assert (series.tolist(), sorted(hour)) == ([2, 2], [HOUR, HOUR + 1])
        assert not len(arrived_since(connection, stored, "load", newest_arrival(connection, "load"))[1])
        np.testing.assert_array_equal(read_revisions(connection, stored, "load").value, [1, 5, np.nan])


def test_records_show_each_value_from_when_it_was_known(database):
    put(database, "north", [1, 2, 3])
    put(database, "south", [10, 20, 30])
    put(database, "south", [10, 25], known_at=LATER)
    with database.snapshot() as connection:
        stored = current_grid(connection)
        assert stored_span(connection, stored, "load") == (HOUR, HOUR + 2)
        assert stored_span(connection, stored, "temperature") is None
        records = read_records(connection, stored, HOUR + 1, HOUR + 3)
        early = read_revisions(connection, stored, "load", known_by=(HOUR + 2) * MICROSECONDS_PER_HOUR)
    np.testing.assert_array_equal(records.load_between(HOUR, HOUR + 3)[0], [np.nan, 27, 33])
    assert records.load_between(HOUR + 1, HOUR + 2, to_microseconds(LATER) - 1)[0] == [22]
    assert early.value.tolist() == [1, 2, 10, 20]


def test_weather_runs_are_kept_whole_in_any_order(database):
    first, second, third = (to_time(HOUR - hours) for hours in (9, 6, 3))
    put(database, "airport", [1, 5, 6], kind=RUN, known_at=third)
    assert counts(put(database, "airport", [1, 2], kind=RUN, known_at=first)) == (2, 0, 0, 0)
    assert counts(put(database, "airport", [1, 2], kind=RUN, known_at=first)) == (0, 0, 2, 0)
    assert counts(put(database, "airport", [1, 2], kind=RUN, known_at=second)) == (0, 0, 2, 0)
    assert counts(put(database, "airport", [1, 3], kind=RUN, known_at=second)) == (0, 1, 1, 0)
    with pytest.raises(ForecastsysError, match="its own --known-at"):
        put(database, "airport", [1, 4], kind=RUN, known_at=second)
    with database.snapshot() as connection:
        stored = current_grid(connection)
        assert read_revisions(connection, stored, RUN).value.tolist() == [1, 1, 1, 2, 3, 5, 6]
        assert read_revisions(connection, stored, RUN, known_by=to_microseconds(second)).value.tolist() == [1, 3]


def test_reading_a_window_touches_only_that_window(database):
    put(database, "north", np.arange(60_000.0), start=HOUR - 60_000)
    touched = "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = 'load'"
    with database.snapshot() as connection:
        [(before,)] = raw(connection).execute(touched)
        assert len(read_revisions(connection, current_grid(connection), "load", HOUR - 360, HOUR).hour) == 360
        [(after,)] = raw(connection).execute(touched)
    assert after - before < 400


def test_filling_an_empty_table_by_sql_is_not_quadratic(database):
    rows(database, "ANALYZE forecastsys.load")
    add = "SELECT forecast.add_load('north', to_timestamp(3600 * n), %s) FROM generate_series(1, 500) n"
    with database.transaction() as connection:
        raw(connection).execute(add, [1])
        [(scanned,)] = raw(connection).execute(
            "SELECT seq_tup_read FROM pg_stat_xact_user_tables WHERE relname = 'load'"
        )
    assert scanned < 1000


@pytest.mark.parametrize("view", ["load", "temperature"])
def test_the_newest_revision_is_found_by_a_probe_whatever_the_statistics(database, view):
    plan = "\n".join(line for (line,) in rows(database, "EXPLAIN SELECT hour FROM forecast." + view))
    assert "Anti Join" not in plan
    assert f"{view}_revised_idx" in plan
