import numpy as np
import pytest

from forecastsys.conformal.time_of_day import TimeOfDayFactor


@pytest.mark.parametrize("per_hour", [1, 4])
def test_it_finds_a_planted_daily_curve_and_leaves_other_zones_alone(per_hour):
    rng, leads = np.random.default_rng(0), np.arange(per_hour)
    factor = TimeOfDayFactor(3, per_hour, per_hour)

    def planted(hour):
        noon = np.exp(-0.6 * np.cos(2 * np.pi * (hour + leads / per_hour) / 24))
        return np.array([noon, np.ones(per_hour), np.full(per_hour, np.nan)])

    for hour in range(24 * 200):
        factor.learn(hour, rng.exponential(size=(3, per_hour)) * planted(hour) / factor.at(hour * per_hour))
    found, expected = (
        np.array([curve(h) for h in range(24)]) for curve in (lambda h: factor.at(h * per_hour), planted)
    )
    np.testing.assert_allclose(found[:, :2], expected[:, :2], rtol=0.2)
    assert (found[:, 2] == 1).all()


def test_one_absurd_error_barely_moves_it():
    factor = TimeOfDayFactor(1, 1)
    factor.learn(12, np.array([[1e9]]))
    assert 1 < factor.at(12)[0, 0] < 1.05
