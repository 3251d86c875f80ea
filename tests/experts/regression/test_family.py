"""The structural fits and their corrections together, on load whose law is known."""

from functools import cache

import numpy as np
import pytest

from forecastsys.experts.base import WINDOW
from forecastsys.experts.regression.family import Regression
from forecastsys.grid.settings import Settings
from tests.experts.regression.views import GRID, calendar, view
from tests.simulated import START, simulate

NOW, HORIZON = 24 * 80, 48
FAMILY = Regression(Settings(experts=("regression",), horizon_hours=72))
NEW_LEVEL = FAMILY.names.index("new-level")
USUAL = [FAMILY.names.index(name) for name in ("structural-log", "structural-level", "recursive-log", "season-log")]
AIR = simulate(GRID, 210)[1] - 5
_DAYS = calendar(0, AIR.shape[1])
# 2% more for each degree colder. The history spans a clock change.
TRUTH = 100 * np.exp(0.2 * np.sin(_DAYS.hour[0] * np.pi / 12) - 0.1 * _DAYS.rest_day[0] - 0.02 * AIR[0])
LOAD = TRUTH * np.exp(np.random.default_rng(1).normal(0, 0.01, len(TRUTH)))


def fit(load, now=NOW):
    return FAMILY.fit(view(load, AIR, now), None)


@cache
def usual_model():
    return fit(LOAD)


def forecast(load, models=None, air=AIR, now=NOW, horizon=HORIZON):
    return FAMILY.panel(models or [usual_model()]).predict(view(load, air, now, now - WINDOW, horizon))


def scaled(first, stop, factor):
    load = LOAD.copy()
    load[first:stop] *= factor
    return load


def misses(opinions, factor=1, now=NOW):
    """Each expert's mean relative distance from the noiseless load."""
    return np.abs(opinions.point[0] / (factor * TRUTH[now : now + HORIZON, None]) - 1).mean(axis=0)


def test_the_experts_recover_a_planted_law():
    assert misses(forecast(LOAD))[USUAL].max() < 0.012


def test_the_planted_response_to_temperature_is_recovered():
    ratio = forecast(LOAD, air=AIR - 2 * (np.arange(len(LOAD)) >= NOW)).point / forecast(LOAD).point
    assert np.log(ratio[0, 24:, FAMILY.names.index("structural-log")]).mean() == pytest.approx(0.04, rel=0.2)
    assert np.mean(forecast(LOAD).sensitivity / TRUTH[NOW : NOW + HORIZON]) == pytest.approx(0.02, rel=0.3)


def test_wild_readings_barely_move_the_fit():
    load = LOAD.copy()
    load[np.random.default_rng(2).choice(NOW - WINDOW, 30, replace=False)] *= 2
    assert misses(forecast(load, [fit(load)]))[USUAL].max() < 0.015


def test_a_refit_rescales_the_history_before_a_planted_step():
    # With only 80 days of history the terms soak up the step, and it is not found.
    now = 24 * 200
    load = scaled(now - 170, None, 1.5)
    model = fit(load, now)
    assert model["changed_at"] == START + now - 170
    assert misses(forecast(load, [model], now=now), 1.5, now)[USUAL].max() < 0.02


def test_after_36_hours_at_a_new_level_its_expert_alone_is_awake():
    opinions = forecast(scaled(NOW - 36, None, 1.5))
    assert np.flatnonzero(opinions.competence.any(axis=(0, 1))).tolist() == [NEW_LEVEL]
    assert misses(opinions, 1.5)[NEW_LEVEL] < 0.02


def test_yesterdays_outage_is_not_forecast_again():
    assert misses(forecast(scaled(NOW - 20, NOW - 12, 0.3)))[USUAL].max() < 0.015


def test_late_load_gives_a_recursion_the_forecast_and_width_of_the_true_distance():
    late, earlier = forecast(scaled(NOW - 6, None, np.nan), horizon=24), forecast(LOAD, now=NOW - 6, horizon=30)
    expert = FAMILY.names.index("recursive-log")
    np.testing.assert_allclose(late.point[..., expert], earlier.point[:, 6:, expert], rtol=1e-3)
    np.testing.assert_allclose(late.spread, earlier.spread[:, 6:], rtol=0.02)


def test_a_longer_horizon_changes_no_earlier_lead():
    np.testing.assert_allclose(forecast(LOAD, horizon=72).point[:, :HORIZON], forecast(LOAD).point, rtol=1e-5)


def test_a_zone_does_not_depend_on_the_zone_beside_it():
    load = scaled(NOW - 5, None, 1.05)
    together = forecast(np.stack([scaled(NOW - 30, None, np.nan), load]), [usual_model()] * 2)
    np.testing.assert_allclose(together.point[1], forecast(load).point[0], rtol=1e-5)
