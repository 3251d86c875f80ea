import json
import subprocess
import sys
from datetime import timedelta

from sqlalchemy import text

from forecastsys.hours import to_time
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.forecasting import tick
from forecastsys.service.forecasting.tick import Ticker
from forecastsys.service.training.train import train_due, train_grid
from tests.service.world import changed, fill, grid_of, present, rows
from tests.simulated import simulate


def fill_to_now(database, days):
    start = present() - 24 * days
    fill(database, grid_of(), *simulate(grid_of(), days, start=start), start=start)


def status(cli, **options):
    result = cli("status", "--json", check=False, **options)
    report = json.loads(result.stdout)
    assert result.exit_code == (not report["healthy"]) == bool(report["problems"])
    return report


def test_status_fails_until_there_is_a_fresh_forecast_and_when_a_feed_fails(database, cli):
    assert "grid apply" in status(cli)["problems"][0]
    fill_to_now(database, 3)
    assert "no forecast" in status(cli)["problems"][0]
    cli("train"), cli("tick")
    assert status(cli)["healthy"] and "Healthy." in cli("status").stdout
    apply_grid(database, changed(grid_of(), feeds={"meters": {"type": "folder", "path": "nowhere"}}))
    with database.transaction() as connection:
        connection.execute(text("UPDATE forecastsys.feed SET failures = 9, polled_at = now(), message = 'no folder'"))
    assert status(cli)["problems"] == ["feed meters is failing: no folder"]


def test_old_forecasts_and_old_load_are_stale(replayed, cli):
    forecast, load = status(cli, url=replayed.url)["problems"]
    assert "forecast is stale" in forecast and "load is stale" in load


def test_status_json_is_json_even_with_no_schema(empty_database_url, cli):
    assert "forecastsys init" in status(cli, url=empty_database_url)["problems"][0]


def test_status_imports_no_numerical_library(replayed, cli_env):
    command = [sys.executable, "-X", "importtime", "-m", "forecastsys", "status"]
    env = cli_env | {"FORECASTSYS_DATABASE_URL": replayed.url}
    done = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "sqlalchemy" in imported and not imported & {"numpy", "pandas", "scipy", "sklearn", "pyarrow"}


def test_the_scheduler_forecasts_a_grid_with_too_little_history_to_be_fitted(database):
    fill_to_now(database, 1)
    ticker = Ticker(database)
    assert ticker.tick_if_due() is None
    assert train_due(database).fitted == 0
    assert train_due(database) is None
    hour = ticker.tick_if_due().issue.hour
    [(issued_at, label)] = rows(database, "SELECT DISTINCT issued_at, status FROM forecast.latest WHERE zone = 'north'")
    assert issued_at == to_time(hour) and "untrained" in label


def test_the_hourly_tick_waits_for_the_issue_delay(database, monkeypatch):
    hour = present() - 2
    fill_to_now(database, 3)
    train_grid(database, hour)
    ticker, issued = Ticker(database), []
    for minutes in (1, 30, 64, 66):
        monkeypatch.setattr(tick, "clock", lambda _, minutes=minutes: to_time(hour) + timedelta(minutes=minutes))
        issued.append(ticker.tick_if_due() is not None)
    assert issued == [True, False, False, True]
    query = "SELECT origin, extract(minute FROM cutoff)::integer FROM forecast.runs WHERE job = 'tick' ORDER BY cutoff"
    assert rows(database, query) == [("live", 1), ("live", 6)]
