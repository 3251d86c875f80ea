"""A query on a second, real database."""

import sqlite3
from contextlib import closing
from datetime import timedelta
from zoneinfo import ZoneInfo

import psycopg
import pytest

from forecastsys.feeds.sources import sql
from forecastsys.hours import to_time
from tests.feeds.harness import HOUR, NOW, expected, load_at

QUERY = "SELECT at AS time, zone, mw AS value FROM meter WHERE at >= :start AND at < :end"


@pytest.fixture
def source(empty_database_url, monkeypatch):
    monkeypatch.setenv("SOURCE", empty_database_url)
    with psycopg.connect(empty_database_url, autocommit=True) as connection:
        connection.execute("CREATE TABLE meter (at timestamptz, zone text, mw numeric)")
        yield connection


def declare(feeds, query=QUERY, more="", url="${SOURCE}"):
    feeds.declare(f'type = "sql"\nurl = "{url}"\nquery = """{query}"""\nbackfill_days = 5\nrequest_days = 2\n{more}')


def fill(source, hours):
    rows = [(to_time(hour) + timedelta(minutes=minute), load_at(hour)) for hour in hours for minute in (0, 30)]
    source.cursor().executemany("INSERT INTO meter VALUES (%s, 'north', %s)", rows)


def test_empty_then_paged_then_revised(feeds, source, monkeypatch):
    monkeypatch.setattr(sql, "PAGE_ROWS", 25)
    declare(feeds)
    assert not feeds.poll().failed
    fill(source, range(HOUR - 200, HOUR + 1))
    declare(feeds, QUERY + " ORDER BY at DESC")
    feeds.poll()
    assert feeds.values() == expected(HOUR - 120, HOUR)

    source.execute("UPDATE meter SET mw = mw + 1 WHERE at >= %s OR at < %s", [to_time(HOUR - 2), to_time(HOUR - 60)])
    assert "0 new, 2 revised" in feeds.poll().message


def test_a_slow_query_is_given_up(feeds, source):
    declare(feeds, "SELECT now() AS time, 1 AS north FROM pg_sleep(60)", "timeout_seconds = 0.5")
    assert feeds.poll().failed
    assert feeds.state()["retry_at"] == NOW + timedelta(minutes=1)


def test_a_busy_database_is_tried_again(feeds, source, monkeypatch):
    fill(source, [HOUR - 2, HOUR - 1])
    define = "CREATE OR REPLACE FUNCTION is_free() RETURNS boolean IMMUTABLE LANGUAGE plpgsql AS 'BEGIN {}; END'"
    source.execute(define.format("RAISE too_many_connections"))
    declare(feeds, QUERY + " AND is_free()", "retries = 1")
    assert "too_many_connections" in feeds.poll().message

    monkeypatch.setattr("time.sleep", lambda _: source.execute(define.format("RETURN true")))
    assert feeds.poll().stored == 2


@pytest.mark.parametrize(
    ("query", "message_part"),
    [
        ("SELECT * FROM nowhere", '"nowhere" does not exist'),
        ("SELECT * FROM meter WHERE at > :since", ":since"),
        ("SELECT at AS time, 'east' AS zone, mw AS value FROM meter", "east"),
        ("SELECT wipe()", "read-only"),
        ("SELECT * FROM meter, generate_series(1, 100)", "over 500 cells"),
    ],
)
def test_a_bad_query_fails_and_changes_nothing(feeds, source, query, message_part, monkeypatch):
    monkeypatch.setattr(sql, "MAX_CELLS", 500)
    fill(source, [HOUR - 1])
    source.execute("CREATE FUNCTION wipe() RETURNS void LANGUAGE sql AS 'DELETE FROM meter'")
    declare(feeds, query)
    outcome = feeds.poll()
    assert outcome.failed and message_part in outcome.message
    assert source.execute("SELECT count(*) FROM meter").fetchone() == (2,)


@pytest.mark.parametrize("url", ["postgresql://me:hunter2@/db?host=FOLDER", "nosuch://me:hunter2@/db", "hunter2"])
def test_a_source_out_of_reach_does_not_give_away_its_password(feeds, monkeypatch, tmp_path, url):
    monkeypatch.setenv("SOURCE", url.replace("FOLDER", str(tmp_path)))
    declare(feeds)
    outcome = feeds.poll()
    assert outcome.failed and "hunter2" not in outcome.message and "unexpected" not in outcome.message


def test_another_dialect_with_local_times(feeds, tmp_path):
    clock = ZoneInfo("Asia/Tokyo")
    rows = [(f"{to_time(hour).astimezone(clock):%Y-%m-%d %H:%M}", load_at(hour)) for hour in range(HOUR - 200, HOUR)]
    with closing(sqlite3.connect(tmp_path / "meters.db")) as connection, connection:
        connection.execute("CREATE TABLE meter (at, mw, zone DEFAULT 'north')")
        connection.executemany("INSERT INTO meter (at, mw) VALUES (?, ?)", rows)
    declare(feeds, more='timezone = "Asia/Tokyo"', url=f"sqlite:///{tmp_path}/meters.db")
    feeds.poll()
    assert feeds.values() == expected(HOUR - 120, HOUR)
