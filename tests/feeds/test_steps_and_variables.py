"""Feeds and drafts for grids with other steps, and for the further variables."""

import tomllib
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
from sqlalchemy import text

from forecastsys.axis import TimeAxis
from forecastsys.errors import ForecastsysError
from forecastsys.feeds.schedule import FeedProgress, is_due
from forecastsys.grid.file import parse_grid
from forecastsys.grid.tables.feeds import Remote, inbox_feeds
from forecastsys.hours import to_time
from forecastsys.service.ingestion.folders import Watcher
from tests.feeds.harness import HOUR, NOW

MINUTE = timedelta(minutes=1)
RUNS = "SELECT variable, station, known_at, hour, value FROM forecast.weather_runs ORDER BY 3, 4"
ARCHIVE = [("wind", "hill", to_time(HOUR - ago), to_time(HOUR + lead), 5.0 + ago) for ago in (9, 3) for lead in (1, 30)]
ARCHIVE_KEYS = 'data = "weather-forecast"\nvariable = "wind"\nknown_at_column = "run"\nunit = "km/h"\n'
ARCHIVE_CSV = "run,time,hill\n" + "".join(f"{run},{hour},{3.6 * value:.1f}\n" for *_, run, hour, value in ARCHIVE)


@pytest.mark.parametrize(
    ("axis", "is_load", "expected"),
    [
        (TimeAxis(15, 0, 15), True, [1, 19, 34, 49]),
        (TimeAxis(15, 0, 30), True, [1, 34]),
        (TimeAxis(15, 0, 15), False, [1]),
        (TimeAxis(60, 30), True, [31]),
    ],
)
def test_a_feed_is_asked_before_each_tick_whose_last_step_it_lacks(axis, is_load, expected):
    start, minutes, own = to_time(HOUR), [], axis if is_load else TimeAxis()
    progress = FeedProgress(start - MINUTE, newest_hour=own.to_time(own.to_step(start - MINUTE) - 1))
    for minute in range(60):
        if is_due(Remote(every_minutes=60), progress, now := start + minute * MINUTE, 5 * MINUTE, axis, is_load):
            progress = FeedProgress(now, newest_hour=own.to_time(own.to_step(now) - 1))
            minutes.append(minute)
    assert minutes == expected


def test_only_the_step_in_progress_is_held_back(feeds, server):
    times = [to_time(HOUR - 1) + 15 * n * MINUTE for n in range(4)]
    server.answer = lambda _: "time,north\n" + "".join(f"{time},1\n" for time in times)
    feeds.declare(f'type = "url"\nurl = "{server.url}/?a={{start}}&b={{end}}"\nbackfill_days = 1', "step_minutes = 15")
    feeds.poll(times[2] + MINUTE)
    assert [time for (time,) in feeds.rows("SELECT hour FROM forecast.load ORDER BY 1") if time < times[3]] == times[:2]


@pytest.mark.parametrize(("data", "status"), [("load", "stale"), ("weather", "ok")])
def test_a_feeds_age_counts_from_the_end_of_its_own_step(feeds, data, status):
    feeds.declare(f'type = "url"\nurl = "http://127.0.0.1/"\ndata = "{data}"\nstale_hours = 1', "step_minutes = 15")
    with feeds.database.transaction() as connection:
        connection.execute(text("UPDATE forecastsys.feed SET newest_hour = now() - interval '90 minutes'"))
    assert feeds.state()["status"] == status


@pytest.mark.parametrize(
    ("before", "keys", "cause"),
    [
        ("step_minutes = 30", 'type = "eia"\nzones = { north = "ISNE" }', "EIA publishes load by the UTC hour"),
        ("step_offset_minutes = 30", 'type = "eia"\nzones = { north = "ISNE" }', "EIA publishes load by the UTC hour"),
        ("", 'type = "open-meteo"\nvariables = ["clouds"]', 'cannot bring "clouds"'),
        ("", 'type = "folder"\npath = "x"\ndata = "weather"\nvariable = "price"', 'cannot bring "price"'),
        ("", 'type = "folder"\npath = "x"\nvariable = "wind"', 'goes with data = "weather"'),
        ("", 'type = "folder"\npath = "x"\nknown_at_column = "run"', 'goes with data = "weather-forecast"'),
    ],
)
def test_a_feed_that_does_not_fit_is_refused(feeds, before, keys, cause):
    with pytest.raises(ForecastsysError, match=cause):
        feeds.declare(keys, before)


def test_a_url_brings_an_archive_of_runs(feeds, server, cli):
    server.answer = lambda _: ARCHIVE_CSV
    feeds.declare(f'type = "url"\nurl = "{server.url}/?a={{start}}&b={{end}}"\nbackfill_days = 40\n{ARCHIVE_KEYS}')
    assert (feeds.poll().stored, feeds.poll().stored) == (4, 0)
    assert feeds.rows(RUNS) == ARCHIVE
    assert server.requests[0].hour("b") > HOUR + 48 and server.requests[1].hour("a") < HOUR - 40 * 24
    assert feeds.state()["newest_hour"] == to_time(HOUR - 3)
    assert f",hill,8.0,{to_time(HOUR - 3):%Y-%m-%dT%H:%MZ}" in cli("poll", "it", "--dry-run").stdout


def test_a_query_brings_an_archive_of_runs(feeds, tmp_path):
    url = f"sqlite:///{tmp_path}/runs.db"
    pd.DataFrame([line.split(",") for line in ARCHIVE_CSV.splitlines()[1:]], columns=["run", "time", "hill"]).to_sql(
        "runs", url, index=False
    )
    feeds.declare(f'type = "sql"\nurl = "{url}"\nquery = "SELECT * FROM runs WHERE run >= :start"\n{ARCHIVE_KEYS}')
    assert not feeds.poll().failed
    assert feeds.rows(RUNS) == ARCHIVE


def test_a_folder_brings_an_archive_and_the_inbox_any_variable(feeds, tmp_path):
    (tmp_path / "runs.csv").write_text(ARCHIVE_CSV)
    feeds.declare(f'type = "folder"\npath = "{tmp_path}"\nsettle_seconds = 0\n{ARCHIVE_KEYS}')
    assert not Watcher(feeds.grid, "it", feeds.grid.feeds["it"]).poll(feeds.database).failed
    assert feeds.rows(RUNS) == ARCHIVE
    (folder := tmp_path / "weather" / "cloud").mkdir(parents=True)
    (folder / "new.csv").write_text(f"time,port (oktas)\n{NOW - 61 * MINUTE},6\n")
    feed = inbox_feeds(tmp_path)[name := "inbox/weather/cloud"].model_copy(update={"settle_seconds": 0})
    assert not Watcher(feeds.grid, name, feed).poll(feeds.database).failed
    assert feeds.rows("SELECT variable, station, value FROM forecast.weather") == [("cloud", "port", 75)]


def write_table(path, name, every):
    times = pd.date_range("2024-01-15", periods=8, freq=every)
    path.write_text(f"time,{name}\n" + "".join(f"{time},{20 + n % 3}\n" for n, time in enumerate(times)))
    return path


def test_hourly_files_from_india_are_drafted_and_stored(cli, feeds, tmp_path):
    load, wind = write_table(tmp_path / "l.csv", "delhi", "h"), write_table(tmp_path / "w.csv", "palam", "h")
    clock = ("--timezone", "Asia/Kolkata")
    assert "2024-01-14T18:30Z,delhi,20" in cli("ingest", "load", load, *clock, "--dry-run").stdout
    draft = cli("grid", "suggest", "-", *clock, "--weather", f"wind={wind}", input=load.read_text()).stdout
    (tmp_path / "grid.toml").write_text(draft)
    cli("grid", "apply", tmp_path / "grid.toml")
    cli("ingest", "load", load)
    cli("ingest", "weather", wind, "--variable", "wind")
    first = datetime(2024, 1, 14, 18, tzinfo=UTC)
    assert feeds.rows("SELECT min(hour), count(*) FROM forecast.load") == [(first + 30 * MINUTE, 8)]
    assert feeds.rows("SELECT min(hour), count(*) FROM forecast.weather") == [(first, 8)]


def test_a_draft_names_finer_steps_and_has_a_weather_feed_to_fill_in(cli, tmp_path):
    load, price = write_table(tmp_path / "l.csv", "a", "15min"), write_table(tmp_path / "p.csv", "Le Port", "h")
    command = ("grid", "suggest", load, "--timezone", "UTC", "--weather", f"price={price}")
    assert "--step-minutes 15" in cli(*command).stdout
    draft = cli(*command, "--step-minutes", "15").stdout
    assert "finer" not in draft and "feeds" not in tomllib.loads(draft)
    rest, feed = draft.split("# [feeds.weather]")
    grid = parse_grid(
        rest + "[feeds.weather]" + feed.replace("#", "").replace("LATITUDE", "1").replace("LONGITUDE", "2")
    )
    assert (grid.step_minutes, grid.retention.weather_run_days, list(grid.variables)) == (15, 120, ["price"])
    assert grid.feeds["weather"].type == "open-meteo" and grid.stations["Le Port"].longitude == 2
