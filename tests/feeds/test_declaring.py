"""Feeds in the grid file, and when they are due."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.schedule import FeedProgress, is_due, retry_time
from forecastsys.grid.file import format_grid, parse_grid, read_grid
from forecastsys.grid.tables.feeds import UrlFeed
from tests.feeds import harness

EXAMPLES = Path(__file__).parents[2] / "examples"
NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
MINUTE = timedelta(minutes=1)


def parse(keys):
    return parse_grid(f"{harness.ZONES}\n[feeds.it]\n{keys}")


@pytest.mark.parametrize(
    "keys",
    [
        'type = "sql"\nquery = "q"\nurl = "postgresql://me:hunter2@db/x"',
        'type = "sql"\nquery = "q"\nurl = "postgresql://me:12/hunter2@db/x"',
        'type = "sql"\nquery = "q"\nurl = "postgresql://me@db/x?password=hunter2"',
        'type = "sql"\nquery = "q"\nurl = "mssql+pyodbc:///?odbc_connect=UID%3Dme%3BPWD%3Dhunter2"',
        'type = "url"\nurl = "https://me:hunter2@example.org/"',
        'type = "url"\nurl = "https://example.org/?from={start}&securityToken=hunter2"',
        'type = "url"\nurl = "https://example.org/?api_key=hunter2&other=${OTHER}"',
        'type = "url"\nurl = "https://example.org/"\nheaders = { Authorization = "Bearer hunter2" }',
        'type = "url"\nurl = "https://example.org/"\nheaders = { X-Api-Key = "hunter2" }',
        'type = "eia"\nzones = { north = "ISNE" }\napi_key = "hunter2"',
        'type = "open-meteo"\napi_key = "hunter2"',
    ],
)
def test_a_written_secret_is_refused_and_not_repeated(keys):
    with pytest.raises(ForecastsysError, match="environment variable") as refusal:
        parse(keys)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    "url", ["${URL}", "https://me:${PASSWORD}@example.org:8443/a?token=${T}", "https://example.org:81/?to=a@b&turkey=1"]
)
def test_an_address_with_no_secret_is_accepted_and_kept_as_written(url):
    grid = parse(f'type = "url"\nurl = "{url}"')
    assert parse_grid(format_grid(grid)).feeds["it"].url == url


@pytest.mark.parametrize(
    ("keys", "message_part"),
    [
        ('type = "ftp"', "open-meteo"),
        ('path = "drop"', '"type" is missing'),
        ('type = "folder"\npth = "drop"', r'"pth" in \[feeds.it\] \(did you mean "path"'),
        ('type = "url"\nurl = "file:///load.csv"', "https://"),
        ('type = "url"\nurl = "https://example.org/{today}"', "{today}"),
        ('type = "eia"\nzones = { east = "ISNE" }', "east"),
        ('type = "entsoe"\nzones = { north = "FR" }', "EIC code"),
        ('type = "open-meteo"\nstations = ["dale"]', "stations.dale"),
        ('type = "open-meteo"\n[feeds.inbox]\ntype = "open-meteo"', "inbox"),
    ],
)
def test_a_mistake_is_named(keys, message_part):
    with pytest.raises(ForecastsysError, match=message_part):
        parse(keys)


@pytest.mark.parametrize(
    ("name", "zone", "station"), [("new-england", "new-england", "boston"), ("iberia", "portugal", "porto")]
)
def test_a_live_example_feeds_every_zone_and_station(feeds, server, monkeypatch, name, zone, station):
    grid = read_grid(EXAMPLES / f"{name}-live.toml")
    coded = {each for feed in grid.feeds.values() if feed.type != "open-meteo" for each in feed.zones}
    assert coded >= {each for each, table in grid.zones.items() if table.remainder or not table.children}
    assert grid.stations.keys() == set(grid.station_names)

    monkeypatch.setenv("EIA_API_KEY", "abc123")
    monkeypatch.setenv("ENTSOE_API_KEY", "abc123")
    for feed in grid.feeds.values():
        server.answer = getattr(harness, feed.type.replace("-", "_"))
        local = feed.model_copy(update={"url": server.url, "backfill_days": 3})
        feeds.use(grid.model_copy(update={"feeds": {"it": local}}))
        assert not feeds.poll().failed
    assert feeds.values(name=zone) and feeds.weather_forecast(station)


def polled_minutes(every, last_hour_comes_at, issue_delay=5):
    feed = UrlFeed(type="url", url="https://example.org/", every_minutes=every)
    progress, minutes = FeedProgress(NOON - 59 * MINUTE, newest_hour=NOON - 120 * MINUTE), []
    for minute in range(60):
        if is_due(feed, progress, now := NOON + minute * MINUTE, issue_delay * MINUTE):
            progress = FeedProgress(now, newest_hour=NOON - (60 if minute >= last_hour_comes_at else 120) * MINUTE)
            minutes.append(minute)
    return minutes


def test_polls_keep_to_the_clock_and_come_before_the_tick():
    assert polled_minutes(60, last_hour_comes_at=0) == [1]
    assert polled_minutes(60, last_hour_comes_at=3) == [1, 4]
    assert polled_minutes(60, last_hour_comes_at=99, issue_delay=20) == [1, 19]
    assert polled_minutes(15, last_hour_comes_at=0) == [0, 1, 16, 31, 46]
    assert polled_minutes(1440, last_hour_comes_at=99) == []


def test_back_off_doubles_up_to_the_interval():
    feed = UrlFeed(type="url", url="https://example.org/")
    waits = [(retry_time(feed, failures, NOON, 0) - NOON) / MINUTE for failures in (1, 2, 3, 4, 5, 5000)]
    assert waits == [1, 2, 4, 8, 15, 15]
