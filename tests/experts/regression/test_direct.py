import numpy as np
import pytest
from scipy.signal import lfilter

from forecastsys.experts.regression import direct
from forecastsys.experts.regression.terms import Inputs

HOURS = 6000


def weather():
    zero = np.zeros((1, HOURS), np.float32)
    temperature = np.random.default_rng(0).normal(15, 6, (4, 1, HOURS)).astype(np.float32)
    return Inputs(temperature, zero, zero, zero, zero + (np.arange(HOURS) // 24 % 7 > 4), zero, zero, zero, zero)


def autoregression(share, lag=1, seed=1):
    shocks = np.random.default_rng(seed).normal(0, 0.02, (1, 1, HOURS))
    return lfilter([1], [1, *[0] * (lag - 1), -share], shocks).astype(np.float32)


def test_features_read_no_error_from_the_issue_time_on():
    errors, issue = autoregression(0.8), np.array([300])
    before = direct.features(errors, weather(), issue, 168)
    errors[..., 300:] = 99
    np.testing.assert_array_equal(direct.features(errors, weather(), issue, 168), before)
    errors[..., 299] = 99
    assert (direct.features(errors, weather(), issue, 168) != before).any(axis=0).all()


@pytest.mark.parametrize(("share", "lag"), [(0.6, 1), (0.8, 24)])
def test_corrections_come_near_the_best_forecast_of_a_planted_autoregression(share, lag):
    coefficients, _ = direct.fit(autoregression(share, lag), np.ones(HOURS, np.float32), weather(), 3)
    fresh, issues = autoregression(share, lag, seed=2), np.arange(300, 5000, 13)
    found = np.einsum("lf,fli->li", coefficients[0], direct.features(fresh, weather(), issues, 3)[:, 0, 0])
    best = [share ** (lead // lag + 1) * fresh[0, 0, issues + lead % lag - lag] for lead in range(3)]
    assert np.abs(found - best).mean() < 0.004


def test_growth_is_the_planted_error_at_each_lead_whatever_the_gaps():
    known = (np.arange(HOURS) // 500 % 3 != 1).astype(np.float32)
    _, growth = direct.fit(autoregression(0.8) * known, known, weather(), 6)
    exact = 0.02 * np.sqrt(2 / np.pi * np.cumsum(0.64 ** np.arange(6)))
    # It errs on the wide side, since the errors that it measures are those of its own fit.
    assert growth / exact == pytest.approx(1.2, abs=0.15)


def test_a_longer_horizon_reuses_the_last_fitted_day():
    fitted = np.arange(48)[None, :, None]
    assert direct.up_to(fitted, 80).ravel().tolist() == [*range(48), *range(24, 48), *range(24, 32)]
    assert direct.up_to(fitted, 3).ravel().tolist() == [0, 1, 2]


def test_past_the_fitted_leads_the_error_grows_by_half_at_most():
    growth = direct.growth_to(np.array([1.0, 2.0]), 1000)
    assert growth[[0, 1, 2, -1]] == pytest.approx([1, 2, 2, 3], abs=0.01)
    assert (np.diff(growth) > 0).all()
