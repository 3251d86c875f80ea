"""The default method, end to end in memory."""

from dataclasses import replace

import numpy as np
import pytest

from forecastsys.engine.backtest import backtest
from forecastsys.engine.engine import Engine
from forecastsys.engine.models import Models
from forecastsys.engine.records import Records
from forecastsys.engine.training.due import due
from forecastsys.engine.training.train import train
from forecastsys.errors import ForecastsysError
from forecastsys.hours import MICROSECONDS_PER_HOUR
from forecastsys.revisions import Revisions
from tests.simulated import START, history, records_of, simulate, simulated_records, small_grid

GRID = small_grid(horizon_hours=12, experts=["regression"])
FIRST = START + 24 * 6


def same(one, other):
    return np.array_equal(one.quantiles, other.quantiles) and np.array_equal(one.mean, other.mean)


def test_a_backtest_is_the_live_engine_retrained_on_schedule_and_restarted_at_will():
    records, hours = simulated_records(GRID, 10), range(FIRST, FIRST + 30)
    trained = train(records, FIRST, "forecast", Models())
    models, engine, refits = trained.models, Engine(GRID, trained.models, trained.states), 0
    for expected in backtest(records, hours):
        past = records.past(expected.step)
        if zones := due(GRID, models, past):
            models |= train(records, past.issue, "forecast", models, zones).models
            refits += 1
        if zones or past.issue % 7 == 0:
            engine = Engine(GRID, models, dict(engine.states()))
        assert same(engine.tick(past), expected)
    assert refits == 1


@pytest.mark.parametrize("weather", ["forecast", "none"])
def test_nothing_unknown_at_the_cutoff_changes_a_forecast(weather):
    load, temperature = simulate(GRID, 10)
    issue, rng = FIRST + 25, np.random.default_rng(0)
    runs = history(temperature + 1, delay_hours=-9)

    def forecast(corrupt):
        parts = [corrupt(history(load, delay_hours=1)), corrupt(history(temperature)), corrupt(runs)]
        return list(backtest(Records(GRID, *parts), range(FIRST, issue + 2), weather))[-2:]

    def corrupt(rows):
        """Changes what arrives after the cutoff, and revises all the rest just after it."""
        late = issue * MICROSECONDS_PER_HOUR + 5 * 60_000_000 + 1
        noisy = rows.value * rng.uniform(2, 3, len(rows.value))
        first = replace(rows, value=np.where(rows.known_at >= late, noisy, rows.value))
        second = replace(rows, value=noisy, known_at=np.maximum(rows.known_at, late))
        return Revisions(*map(np.concatenate, zip(vars(first).values(), vars(second).values(), strict=True)))

    clean, corrupted = forecast(lambda rows: rows), forecast(corrupt)
    assert same(clean[0], corrupted[0])
    assert not same(clean[1], corrupted[1])


@pytest.fixture(scope="module")
def trained_setup():
    """A world, and an engine trained on its first 90 days. The clocks go forward on day 69."""
    grid = small_grid()
    load, temperature = simulate(grid, 112)
    trained = train(records_of(grid, load, temperature), START + 24 * 90, "actual", Models())
    return grid, load, temperature, trained


def ticks(trained_setup, hours, load=None, weather="actual"):
    grid, true_load, temperature, trained = trained_setup
    records = records_of(grid, true_load if load is None else load, temperature)
    engine = Engine(grid, trained.models, trained.states)
    issues = [engine.tick(records.past(START + 24 * 90 + hour, weather)) for hour in hours]
    return issues, np.array([records.load_between(issue.step, issue.step + 48) for issue in issues])


def width(issue):
    return issue.quantiles[..., 94] - issue.quantiles[..., 4]


def test_forecasts_are_sharp_calibrated_ordered_and_coherent(trained_setup):
    issues, actual = ticks(trained_setup, range(0, 400, 2))
    quantiles, mean = np.array([i.quantiles for i in issues]), np.array([i.mean for i in issues])
    error = np.abs(mean / actual - 1)
    # The simulation's own noise is 0.64% an hour ahead and 1.5% a day ahead.
    assert error[..., 0].mean() < 0.009 and error[..., 24:].mean() < 0.025
    assert 0.82 < np.mean((quantiles[..., 4] <= actual) & (actual <= quantiles[..., 94])) < 0.96
    assert (np.diff(quantiles) >= 0).all()
    np.testing.assert_allclose(mean[:, 0], mean[:, 1] + mean[:, 2], rtol=1e-9)
    assert issues[0].status == ["ok"] * 3


def test_late_load_is_forecast_and_widened_at_its_true_distance(trained_setup):
    late = trained_setup[1].copy()
    late[1, 24 * 90 :] = np.nan
    (early, _), _ = ticks(trained_setup, [0, 6])
    (_, issue), _ = ticks(trained_setup, [0, 6], late)
    assert issue.status == ["late-load", "late-load", "ok"]
    assert issue.base_mean[1, :6] == pytest.approx(early.base_mean[1, 6:12], rel=0.01)
    assert width(issue)[1, 0] == pytest.approx(width(early)[1, 6], rel=0.3)
    assert width(issue)[1, 0] > 1.4 * width(early)[1, 0]


def test_intervals_widen_at_once_when_the_weather_is_only_modelled(trained_setup):
    (known,), _ = ticks(trained_setup, [0])
    (modelled,), _ = ticks(trained_setup, [0], weather="none")
    assert width(modelled)[:, 24:].mean() > 1.3 * width(known)[:, 24:].mean()


def test_a_fourfold_jump_is_followed_within_two_days_and_spares_the_other_zone(trained_setup):
    jumped = trained_setup[1].copy()
    jumped[1, 24 * 91 :] *= 4
    issues, actual = ticks(trained_setup, range(72), jumped)
    error = np.abs(issues[-1].mean / actual[-1] - 1).mean(axis=1)
    assert error[1] < 0.08 and error[2] < 0.04


def test_too_little_history_is_named():
    with pytest.raises(ForecastsysError, match=r"too little history: 24 hours.*later --from"):
        next(backtest(simulated_records(GRID, 3), range(START + 24, START + 30)))


def test_a_three_day_old_zone_allows_for_the_weekend_that_it_has_not_seen():
    grid = small_grid(experts=["regression"])
    load, temperature = simulate(grid, 9)
    load[:, :48] = np.nan
    load[:, 125:173] *= 0.88
    records = records_of(grid, load, temperature)
    (issue,) = backtest(records, range(START + 120, START + 121), "actual")
    actual = records.load_between(issue.step, issue.step + 48)
    assert np.mean((issue.quantiles[..., 4] <= actual) & (actual <= issue.quantiles[..., 94])) > 0.8
    assert "short-history" in issue.status[1]


def test_a_constant_zone_lies_within_its_own_interval():
    load, temperature = simulate(GRID, 20)
    load[1] = 5.0
    for issue in backtest(records_of(GRID, load, temperature), range(START + 400, START + 424), "actual"):
        assert (issue.quantiles[1, :, 4] <= 5).all() and (issue.quantiles[1, :, 94] >= 5).all()
        assert issue.mean[1] == pytest.approx(5, rel=1e-3)
