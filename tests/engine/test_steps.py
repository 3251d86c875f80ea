"""The engine at steps shorter than an hour, and on an axis with an offset."""

from datetime import UTC, datetime

import numpy as np
import pytest

from forecastsys.axis import TimeAxis
from forecastsys.engine.backtest import backtest
from forecastsys.engine.engine import Engine
from forecastsys.engine.models import Models
from forecastsys.engine.training.fitting import fit
from forecastsys.grid.settings import PRESETS
from tests.simulated import START, records_of, simulate, small_grid


def test_steps_start_at_the_offset_and_issues_at_their_interval():
    axis = TimeAxis(30, 15, 60)
    step = axis.to_step(datetime(2026, 1, 31, 23, 14, tzinfo=UTC))
    assert axis.format(step) == "2026-01-31T22:45Z" and axis.step_at(axis.microseconds(step + 1) - 1) == step
    assert [axis.format(each)[-6:] for each in axis.issues(step, step + 4)] == ["23:15Z", "00:15Z"]
    assert axis.format(axis.last_issue(step))[-6:] == "22:15Z"
    assert axis.lead_hours(np.arange(1, 6)).tolist() == [1, 1, 2, 2, 3]


@pytest.mark.parametrize("method", PRESETS)
@pytest.mark.parametrize(("step", "offset", "every"), [(15, 0, 15), (60, 30, 60)])
def test_each_method_forecasts_each_step(method, step, offset, every):
    grid = small_grid(None, step, offset, method=method, horizon_hours=3, issue_every_minutes=every)
    records = records_of(grid, *simulate(grid, 5))
    now = grid.axis.first_step_from(START + 24 * 3 + 2)
    for issue in backtest(records, range(now, now + 6), "actual"):
        actual = records.load_between(issue.step, issue.step + 180 // step)
        assert issue.mean == pytest.approx(actual, rel=0.3 if method == "conformal-aa" else 0.12)
        assert issue.mean[0] == pytest.approx(issue.mean[1] + issue.mean[2])
        assert "expert-failed" not in issue.status[0]


def test_the_newest_step_and_the_shape_within_the_hour_are_used_across_a_clock_change():
    grid = small_grid(None, 15, horizon_hours=6, issue_every_minutes=15, experts=["regression"], reconciler="none")
    load, temperature = simulate(grid, 72)
    load *= np.resize([1.06, 1.0, 0.98, 0.96], load.shape[1])
    # The clocks go forward on day 69.
    records, start = records_of(grid, load, temperature), 4 * START
    models = fit(grid, records, start + 96 * 68, Models(), ["north"]).models
    engine, errors = Engine(grid, models, {}), []
    for column in range(96 * 68, 96 * 71, 7):
        errors.append(engine.tick(records.past(start + column, "actual")).mean[1] / load[1, column:][:24] - 1)
    # The simulation's own noise is 0.32% a step ahead, and 0.6% an hour ahead.
    assert np.abs(errors)[:, 0].mean() < 0.005
    # A forecast with no shape within the hour would miss by 3%. The simulated load ignores the clock change.
    assert np.abs(errors).mean() < 0.02
