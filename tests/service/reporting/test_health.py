import json
import subprocess
import sys
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from sqlalchemy import text

from forecastsys.engine.training.fitting import TOO_LITTLE
from forecastsys.hours import to_hour, to_time
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.forecasting import tick
from forecastsys.service.forecasting.tick import Ticker
from forecastsys.service.ingestion.ingest import ingest
from forecastsys.service.reporting.health import probe_health
from forecastsys.service.training.train import train_due, train_grid
from forecastsys.store.state.trainings import add_training, read_trainings
from jobs.scheduler.metrics import render_metrics
from tests.service.world import changed, fill, grid_of, one, present, put, rows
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


def test_status_warns_of_missing_weather_forecasts_and_stays_healthy(database, cli):
    fill_to_now(database, 3)
    cli("train"), cli("tick")
    [warning] = (report := status(cli))["warnings"]
    assert report["healthy"] and 'no weather forecast for "north", "south", "total"' in warning
    assert cli("status").stdout.endswith(f"Warning: {warning}\nHealthy.\n")
    execute(database, "UPDATE forecastsys.latest_forecast SET weather = 'forecast' WHERE lead_hours <= 4")
    assert "beyond 4 h ahead" in status(cli)["warnings"][0]
    execute(database, "UPDATE forecastsys.latest_forecast SET weather = 'none'")
    assert status(cli)["warnings"] == []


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
    hour = ticker.tick_if_due().issue.step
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


def execute(database, statement):
    with database.transaction() as connection:
        connection.execute(text(statement))


def test_a_meter_is_a_problem_while_its_newest_load_is_flagged_but_the_service_stays_fresh(database, cli):
    fill_to_now(database, 3)
    cli("train"), cli("tick")
    apply_grid(database, grid_of({"north": {"max": 10_000}}))
    newest = to_hour(one(database, "SELECT max(hour) FROM forecast.load"))
    put(database, "north", newest - 1, 250_000)
    assert status(cli)["healthy"]
    put(database, "north", newest, 250_000)
    [problem] = status(cli)["problems"]
    assert '"north"' in problem and one(database, "SELECT DISTINCT hint FROM forecast.faults") in problem
    assert f"Problem: {problem}" in cli("status").stdout
    assert not probe_health(database, with_data=False).problems
    metrics = render_metrics(probe_health(database, with_data=True)).decode()
    assert "forecastsys_healthy 1.0" in metrics and "forecastsys_data_problems 1.0" in metrics
    execute(database, "UPDATE forecastsys.load SET flag = 'spike' WHERE flag IS NOT NULL")
    assert status(cli)["healthy"]


def test_a_station_is_a_problem_while_its_newest_reading_is_flagged(database, cli):
    fill_to_now(database, 3)
    ingest(database, "temperature", np.array([present() - 1]), ["airport"], [285.0])
    [problem] = status(cli)["data_problems"]
    assert 'temperature of "airport"' in problem


@pytest.mark.parametrize("label", ["suspect-level", "expert-failed", "bad-weather-forecast", "late-load"])
def test_a_grave_status_is_a_problem(replayed, cli, label):
    execute(replayed, f"UPDATE forecastsys.latest_forecast SET status = 'few-errors,{label}'")
    problems = status(cli, url=replayed.url)["data_problems"]
    assert [label in problem for problem in problems] == ([] if label == "late-load" else [True] * 3)


def test_a_rejected_refit_is_a_problem_until_that_zone_is_fitted(replayed, cli):
    refused = json.dumps({"north": "its forecasts are absurd", "south": f"{TOO_LITTLE}: 3 hours"})
    execute(replayed, f"UPDATE forecastsys.training SET refused = '{refused}'")
    with replayed.transaction() as connection:
        # A later training, of other zones.
        add_training(connection, replace(read_trainings(connection)[-1], refused={}))
    [problem] = status(cli, url=replayed.url)["data_problems"]
    assert '"north" was rejected (its forecasts are absurd)' in problem
    train_grid(replayed)
    assert status(cli, url=replayed.url)["data_problems"] == []
