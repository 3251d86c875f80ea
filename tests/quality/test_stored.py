"""Flags in the database: at ingest, for rows written by SQL, and after a change of the grid."""

from datetime import UTC, datetime

import numpy as np
import pytest
from sqlalchemy import text

from forecastsys.grid.file import parse_grid
from forecastsys.hours import to_hour, to_time
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.ingestion.ingest import ingest
from forecastsys.service.ingestion.quality import check_pending
from forecastsys.store.grids import current_grid
from forecastsys.store.observations.read import read_records
from forecastsys.store.queries.faults import recent_faults

NOW = to_hour(datetime.now(UTC))
HOURS = np.arange(NOW - 24 * 20, NOW)
LOAD = 100 + 20 * np.sin(2 * np.pi * HOURS / 24) + np.random.default_rng(0).normal(size=len(HOURS))
FAULTY = LOAD.copy()
FAULTY[-30], FAULTY[-24:-20], FAULTY[-12:-6] = 900, 0, FAULTY[-12]
FLAGS = {NOW - 30: "spike", NOW - 8: "stuck", NOW - 7: "stuck"} | dict.fromkeys(range(NOW - 24, NOW - 20), "dead")


def apply(database, total="", a=""):
    zones = {"total": f'children = ["a", "b"]\n{total}', "a": f'stations = ["s"]\n{a}', "b": ""}
    apply_grid(database, parse_grid("".join(f'[zones.{n}]\ntimezone = "UTC"\n{keys}\n' for n, keys in zones.items())))


def store(database, zone, values, hours=HOURS, kind="load", **when):
    return ingest(database, kind, hours, [zone] * len(hours), values, **when)


def flags(database, zone):
    query = text("SELECT hour, flag FROM forecast.load WHERE zone = :zone AND flag IS NOT NULL")
    with database.snapshot() as connection:
        return {to_hour(hour): flag for hour, flag in connection.execute(query, {"zone": zone})}


def unseen(database, zone):
    """The hours for which the engine gets no value."""
    with database.snapshot() as connection:
        stored = current_grid(connection)
        load = read_records(connection, stored).load_between(HOURS[0], NOW)
    return set(HOURS[np.isnan(load[stored.grid.zone_rows[zone]])])


def faults(database):
    with database.snapshot() as connection:
        return {(row["name"], row["flag"]): row for row in recent_faults(connection)}


@pytest.fixture(autouse=True)
def _grid(database):
    apply(database)


def test_faults_are_stored_summed_up_and_hidden_from_the_engine(database):
    assert store(database, "a", FAULTY).flagged == len(FLAGS)
    assert flags(database, "a") == FLAGS
    assert unseen(database, "a") == set(FLAGS)
    hours = {flag: row["hours"] for (_, flag), row in faults(database).items()}
    assert hours == {"spike": 1, "dead": 4, "stuck": 2}

    store(database, "a", LOAD)
    assert flags(database, "a") == faults(database) == {}


@pytest.mark.parametrize("way", ["ingest", "sql"])
def test_hour_by_hour_gives_the_same_flags(database, way):
    store(database, "a", FAULTY[:-32], HOURS[:-32])
    for hour, value in zip(HOURS[-32:], FAULTY[-32:], strict=True):
        if way == "ingest":
            store(database, "a", [value], [hour])
            continue
        with database.transaction() as connection:
            connection.execute(text("SELECT forecast.add_load('a', :h, :v)"), {"h": to_time(hour), "v": float(value)})
        assert check_pending(database) == 1
    assert check_pending(database) == 0
    assert flags(database, "a") == FLAGS


def test_temperature_written_by_sql_is_checked(database):
    with database.transaction() as connection:
        connection.execute(text("SELECT forecast.add_temperature('s', :hour, 288)"), {"hour": to_time(NOW - 1)})
    assert check_pending(database) == 1
    assert list(faults(database)) == [("s", "wrong_unit")]


def test_a_value_from_the_future_is_accepted_when_it_comes_again_in_time(database):
    store(database, "a", [5.0], [NOW - 3], now=to_time(NOW - 5))
    apply(database, a="max = 1000")
    assert flags(database, "a") == {NOW - 3: "future"}
    store(database, "a", [5.0], [NOW - 3])
    assert flags(database, "a") == {}


def test_new_settings_and_bounds_flag_again(database):
    store(database, "a", LOAD)
    store(database, "a", FAULTY)
    store(database, "b", FAULTY)
    apply(database, a="checks.enabled = false")
    assert (flags(database, "a"), flags(database, "b")) == ({}, FLAGS)
    apply(database, a="max = 500")
    assert flags(database, "a") == FLAGS | {NOW - 30: "out_of_bounds"}
    apply(database)
    assert flags(database, "a") == FLAGS


def test_an_excluded_period_is_shown_and_hidden_until_it_is_taken_back(database):
    store(database, "a", LOAD)
    start, end = to_time(NOW - 50).isoformat(), to_time(NOW - 48).replace(minute=10).isoformat()
    apply(database, a=f'exclude = [{{ start = {start}, end = {end}, reason = "storm" }}]')
    assert flags(database, "a") == dict.fromkeys(range(NOW - 50, NOW - 47), "excluded")
    assert unseen(database, "a") == set(flags(database, "a"))
    apply(database)
    assert flags(database, "a") == {}


@pytest.mark.parametrize("order", [("total", "a", "b"), ("a", "b", "total")])
def test_steady_losses_are_reported_and_hide_no_load(database, order):
    for zone in order:
        store(database, zone, 2.1 * LOAD if zone == "total" else LOAD)
    assert flags(database, "total") == dict.fromkeys(HOURS, "mismatch")
    assert unseen(database, "total") == set()
    hint = faults(database)["total", "mismatch"]["hint"]
    assert hint.startswith("4.8% above") and "remainder = true" in hint

    apply(database, total="remainder = true")
    assert flags(database, "total") == {}
    apply(database, total="checks.mismatch_share = 0.04")
    assert len(flags(database, "total")) == len(HOURS)


def test_a_mismatch_ends_with_its_correction_and_a_faulty_child_makes_none(database):
    store(database, "total", 2 * LOAD)
    store(database, "a", FAULTY[:-12], HOURS[:-12])
    store(database, "b", LOAD * np.where(HOURS == NOW - 40, 1.1, 1))
    assert flags(database, "total") == {NOW - 40: "mismatch"}
    assert "check the meters" in faults(database)["total", "mismatch"]["hint"]
    store(database, "b", LOAD)
    assert flags(database, "total") == {}
