"""Ticks, scores, days and commands on grids whose steps are not whole UTC hours."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import text

from forecastsys.errors import ForecastsysError
from forecastsys.hours import to_hour
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.admin.retention import apply_retention
from forecastsys.service.forecasting import tick
from forecastsys.service.forecasting.losses import settle_arrivals
from forecastsys.service.forecasting.replay import replay
from forecastsys.service.training.train import train_grid
from forecastsys.store.db.connection import Database
from forecastsys.store.grids import current_axis
from tests.service.world import changed, fill, frame, grid_of, one, put, results, rows
from tests.simulated import simulate

QUARTER = timedelta(minutes=15)
NOON = datetime(2024, 3, 9, 12, tzinfo=UTC)
GRID = grid_of(step_minutes=15, issue_every_minutes=15, horizon_hours=2)
FIRST = GRID.axis.to_step(NOON)
TICKS = "SELECT issued_at, status FROM forecast.runs WHERE job = 'tick' ORDER BY 1"


def store_history(database, grid, time, days_after=2):
    """Nine days before `time`, and some after. Returns the load of the north by its time."""
    start = to_hour(time) - 24 * 9
    load, temperature = simulate(grid, 9 + days_after, start=start)
    fill(database, grid, load, temperature, start)
    first = grid.axis.to_time(grid.axis.first_step_from(start))
    return pd.Series(load[1], pd.date_range(first, periods=load.shape[1], freq=grid.axis.duration))


@pytest.fixture(scope="module")
def template(databases):
    url = databases.create()
    with Database(url) as database:
        store_history(database, GRID, NOON)
        train_grid(database, FIRST)
    return url


@pytest.fixture
def quarterly(copy_of, template):
    return copy_of(template)


@pytest.fixture
def wake(monkeypatch):
    """Ask a ticker what is due so many minutes after noon, and return the issue's minutes after noon."""

    def wake(ticker, minutes):
        monkeypatch.setattr(tick, "clock", lambda _: NOON + timedelta(minutes=minutes))
        ticked = ticker.tick_if_due()
        return ticked and 15 * (ticked.issue.step - FIRST)

    return wake


def test_each_quarter_is_issued_once_and_a_new_process_goes_on_alike(quarterly, copy_of, template, wake):
    minutes, expected = (5, 14, 19, 20, 21, 34, 35, 50), [0, None, None, 15, None, None, 30, 45]
    ticker, restarted = tick.Ticker(quarterly), copy_of(template)
    assert [wake(ticker, minute) for minute in minutes] == expected
    assert [wake(tick.Ticker(restarted), minute) for minute in minutes] == expected
    for view, found in results(quarterly).items():
        assert found and set(map(repr, found)) == set(map(repr, results(restarted)[view]))

    assert wake(ticker, 91) == 90
    statuses = ["ok"] * 4 + ["missed", "missed", "ok"]
    assert rows(quarterly, TICKS) == [(NOON + n * QUARTER, status) for n, status in enumerate(statuses)]


def test_the_issue_interval_may_change(quarterly, wake):
    ticker = tick.Ticker(quarterly)
    assert [wake(ticker, minute) for minute in (5, 20)] == [0, 15]
    for every, applied, minutes, expected in ((60, 25, (50, 65), [None, 60]), (15, 100, (121,), [120])):
        version = apply_grid(quarterly, grid_of(step_minutes=15, issue_every_minutes=every, horizon_hours=2)).version
        with quarterly.transaction() as connection:
            backdate = text("UPDATE forecastsys.grid_version SET applied_at = :time WHERE version = :version")
            connection.execute(backdate, {"time": NOON + timedelta(minutes=applied), "version": version})
        assert [wake(ticker, minute) for minute in minutes] == expected
    assert [time for time, status in rows(quarterly, TICKS) if status == "missed"] == [NOON + 7 * QUARTER]
    scored = rows(quarterly, "SELECT count(*) FROM forecast.loss WHERE zone = 'north' GROUP BY issued_at ORDER BY 1")
    assert scored == [(4,), (7,), (8,)]


def test_leads_revisions_and_scores_follow_the_step(quarterly, cli):
    replay(quarterly, range(FIRST, FIRST + 10))
    for view in ("latest", "scenarios", "experts"):
        leads = rows(quarterly, f"SELECT DISTINCT lead_minutes, lead_hours FROM forecast.{view} ORDER BY 1")
        assert leads == [(15, 1), (30, 1), (45, 1), (60, 1), (75, 2), (90, 2), (105, 2), (120, 2)]

    week_before = one(
        quarterly, "SELECT value FROM forecast.load WHERE zone = 'north' AND hour = :at", at=NOON - 669 * QUARTER
    )
    put(quarterly, "north", FIRST + 3, week_before + 2)
    assert settle_arrivals(quarterly) == 8
    query = "SELECT lead_minutes, naive_error FROM forecast.loss WHERE zone = 'north' AND target_at = :at ORDER BY 1"
    np.testing.assert_allclose(rows(quarterly, query, at=NOON + 3 * QUARTER), [(15, 2), (30, 2), (45, 2), (60, 2)])

    # Nine targets are past: 9 + 8 + 7 + 6 forecasts of the first hour, and 5 + 4 + 3 + 2 of the second.
    printed = cli("score", "--zone", "north", "--csv", url=quarterly.url).stdout
    table = [line.split(",")[:2] for line in printed.splitlines()[1:]]
    assert table == [["1", "30"], ["2", "14"]]
    daily = "SELECT first_lead, last_lead, forecasts FROM forecast.daily_scores WHERE zone = 'north' ORDER BY 1"
    assert rows(quarterly, daily) == [(1, 1, 30), (2, 2, 14)]

    train_grid(quarterly, FIRST + 5, reset=True)
    assert one(quarterly, "SELECT max(issued_at) FROM forecast.history") == NOON + 4 * QUARTER
    assert one(quarterly, "SELECT max(target_at) FROM forecast.loss") == NOON + 3 * QUARTER


def test_retention_counts_days_and_keeps_scores_by_the_hour_of_lead(quarterly):
    apply_grid(quarterly, changed(GRID, retention={"days": 8}))
    replay(quarterly, range(FIRST, FIRST + 2))
    monday = GRID.axis.to_step(datetime(2024, 3, 11, tzinfo=UTC))
    tick.Ticker(quarterly).tick(monday + 8 * 96 - 1)
    daily = "SELECT first_lead, last_lead, forecasts FROM forecast.daily_scores WHERE zone = 'north' ORDER BY 1"
    assert not apply_retention(quarterly).weeks
    tick.Ticker(quarterly).tick(monday + 8 * 96)
    assert apply_retention(quarterly).issues == [NOON, NOON + QUARTER]
    assert rows(quarterly, daily) == [(1, 1, 8), (2, 2, 8)]


@pytest.mark.parametrize(
    ("timezone", "steps", "midnight", "count"),
    [
        ("America/New_York", {"step_minutes": 15}, datetime(2024, 3, 10, 5, tzinfo=UTC), 92),
        ("America/New_York", {"step_minutes": 15}, datetime(2024, 11, 3, 4, tzinfo=UTC), 100),
        ("Asia/Kolkata", {"step_offset_minutes": 30}, datetime(2024, 3, 9, 18, 30, tzinfo=UTC), 24),
        ("Asia/Kathmandu", {"step_offset_minutes": 45}, datetime(2024, 3, 9, 18, 15, tzinfo=UTC), 24),
    ],
)
def test_a_days_energy_peak_and_risk_are_those_of_its_steps(database, timezone, steps, midnight, count):
    zones = {name: {"timezone": timezone, "limit": 250} for name in GRID.zones}
    grid = grid_of(zones, horizon_hours=24, **steps)
    axis, first = grid.axis, grid.axis.to_step(midnight)
    load = store_history(database, grid, midnight)
    times = axis.issues(first + axis.per_hour, first + 4 * axis.per_hour)
    replay(database, times)

    end, issued_at = midnight + count * axis.duration, axis.to_time(times[-1])
    ahead = frame(database, "SELECT * FROM forecast.scenarios WHERE zone = 'north' AND target_at < :end", end=end)
    ahead = ahead.pivot(index="path", columns="target_at", values="value")
    observed = load[midnight : issued_at - axis.duration].to_numpy()
    paths = np.hstack([np.tile(observed, (len(ahead), 1)), ahead])
    assert paths.shape[1] == count
    day = date(*(midnight + timedelta(hours=12)).timetuple()[:3])
    for view, by_hand in (("energy", paths.sum(axis=1) * axis.step_minutes / 60), ("peak", paths.max(axis=1))):
        query = f"SELECT day, starts_at, ends_at, mean FROM forecast.{view} WHERE zone = 'north'"
        assert rows(database, query) == [(day, midnight, end, pytest.approx(by_hand.mean(), rel=1e-5))]
    chances = rows(database, "SELECT target_at, probability FROM forecast.peak_hour WHERE zone = 'north' ORDER BY 1")
    shares = np.bincount(paths.argmax(axis=1), minlength=count) / len(paths)
    assert chances == [(midnight + n * axis.duration, pytest.approx(p, abs=1e-6)) for n, p in enumerate(shares)]
    agreeing = """
        SELECT count(*) FROM forecast.risk JOIN forecast.latest USING (zone, target_at, lead_hours, lead_minutes)
        WHERE zone = 'north' AND abs(probability - forecast.prob_above(quantiles, 250)) < 1e-4
    """
    assert one(database, agreeing) == axis.horizon
    assert rows(database, "SELECT raised_at FROM forecast.alerts WHERE zone = 'south'") == [(axis.to_time(times[0]),)]


@pytest.mark.parametrize(
    "command", ["tick --at", "train --as-of", "score --from", "replay --to 2025-01-01T00:30 --from"]
)
def test_a_time_that_is_no_issue_time_is_refused(database, cli, command):
    apply_grid(database, grid_of(step_offset_minutes=30))
    refused = cli(*command.split(), "2024-03-01", check=False)
    assert refused.exit_code == 2 and "give 2024-02-29T23:30Z or 2024-03-01T00:30Z" in refused.stderr


def test_the_steps_are_fixed_once_load_is_stored(database):
    apply_grid(database, grid_of())
    apply_grid(database, grid_of(step_minutes=30, step_offset_minutes=15))
    put(database, "north", FIRST // 2, 1.0)
    for key, steps in (("step_minutes", (60, 15)), ("step_offset_minutes", (30, 0))):
        with pytest.raises(ForecastsysError, match=f"the stored load has {key} = "):
            apply_grid(database, grid_of(step_minutes=steps[0], step_offset_minutes=steps[1]))
    assert rows(database, "SELECT DISTINCT step_minutes, step_offset_minutes FROM forecast.zones") == [(30, 15)]
    apply_grid(database, grid_of(step_minutes=30, step_offset_minutes=45))


@pytest.mark.parametrize(
    ("step", "offset", "minute"), [(60, 45, 15), (60, 15, 45), (30, 45, 15), (30, 30, 0), (15, 45, 0)]
)
def test_python_and_sql_agree_on_when_an_offset_clocks_steps_start(database, step, offset, minute):
    apply_grid(database, grid := grid_of(step_minutes=step, step_offset_minutes=offset))
    with database.snapshot() as connection:
        origins = {grid.axis.to_time(0), current_axis(connection).to_time(0)}
    assert (
        origins
        == {one(database, "SELECT origin FROM forecastsys.axis")}
        == {datetime(1970, 1, 1, 0, minute, tzinfo=UTC)}
    )


def test_nepal_from_a_file_on_its_own_hours_to_forecasts_on_them(database, cli, tmp_path):
    hours = pd.date_range("2024-03-01", periods=24 * 9, freq="h")
    load, grid = tmp_path / "load.csv", tmp_path / "grid.toml"
    pd.DataFrame({"valley": simulate(grid_of(), 9)[0][1].round(1)}, hours.rename("time")).to_csv(load)
    grid.write_text(cli("grid", "suggest", load, "--timezone", "Asia/Kathmandu").stdout)
    assert "step_offset_minutes = 45" in grid.read_text()
    grid.write_text(grid.read_text() + '[forecast]\nhorizon_hours = 2\nexperts = ["regression"]\n')
    cli("grid", "apply", grid)
    cli("ingest", "load", load)
    cli("train", "--as-of", "2024-03-09T12:00+05:45")
    cli("tick", "--at", "2024-03-09T12:00+05:45")
    local = "SELECT (target_at AT TIME ZONE 'Asia/Kathmandu')::text FROM forecast.latest ORDER BY 1"
    assert rows(database, local) == [("2024-03-09 12:00:00",), ("2024-03-09 13:00:00",)]
    assert "Sat 09 13:00 +0545" in cli("show", "valley").stdout
    add = "SELECT forecast.add_load('valley', '2024-03-10 {}+05:45', 200)"
    assert "new" in cli("sql", "--write", add.format("00:00")).stdout
    assert cli("sql", "--write", add.format("00:30"), check=False).exit_code


def test_the_delay_must_fit_between_two_issues():
    with pytest.raises(ValueError, match="issue_delay_minutes must be less than issue_every_minutes, 15"):
        grid_of(step_minutes=15, issue_every_minutes=15, issue_delay_minutes=15)


def test_a_backtest_keeps_every_nth_issue_and_writes_its_page(database, cli, tmp_path):
    store_history(database, grid_of(step_minutes=15, issue_every_minutes=30, horizon_hours=1), NOON)
    period = ("--from", "2024-03-03T12:30", "--to", "2024-03-03T15:30")
    cli("backtest", *period, "--every", 3, "--out", tmp_path / "b.parquet")
    found = pd.read_parquet(tmp_path / "b.parquet")
    assert sorted(set(found.issued_at.dt.strftime("%H:%M"))) == ["12:30", "14:00"]
    assert set(found.lead_minutes) == {15, 30, 45, 60} and (tmp_path / "b.html").exists()
