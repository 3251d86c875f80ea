import numpy as np
import pytest

from forecastsys.experts.regression import lags
from forecastsys.experts.regression.lags import BASIS, LAGS, REACH


@pytest.mark.parametrize("hours", [480, 317])
def test_error_features_are_means_of_strictly_earlier_errors(hours):
    errors = np.random.default_rng(0).normal(size=hours)
    padded, found = np.pad(errors, (REACH, 0)), lags.error_features(errors)
    np.testing.assert_allclose(found.T, [BASIS @ padded[t : t + REACH] for t in range(hours)], atol=1e-5)
    np.testing.assert_allclose(found[: len(LAGS)], [padded[REACH - lag : -lag] for lag in LAGS], atol=1e-5)
    np.testing.assert_allclose(lags.error_features(np.ones(hours))[:, -1], 1, atol=1e-5)


def test_curve_features_are_the_fit_and_its_lags():
    expected = [[max(t - lag, 0) for t in range(100, 200)] for lag in (0, *LAGS)]
    assert lags.curve_features(np.arange(200), 100).tolist() == expected


@pytest.mark.parametrize("clock_offset", [0, 5])
def test_iterating_over_gaps_and_leads_equals_a_plain_loop(clock_offset):
    rng = np.random.default_rng(1)
    errors, drift = rng.normal(size=(2, 2, 3, 270))
    errors[0, :, [0, 30, 31]] = errors[1, :, 245:] = errors[..., 255:] = np.nan
    weights = rng.normal(0, 0.04, (2, 24, 3, REACH))
    hour = (np.arange(270) + np.array([[0], [clock_offset]])) % 24
    expected = errors.copy()
    for zone, recursion, t in np.argwhere(np.isnan(errors)):
        own, past = weights[zone, hour[zone, t], recursion], expected[zone, recursion]
        past[t] = drift[zone, recursion, t] + sum(own[-lag] * past[t - lag] for lag in range(1, min(t, REACH) + 1))
    np.testing.assert_allclose(lags.iterate(errors, drift, weights, hour), expected, atol=1e-5)
