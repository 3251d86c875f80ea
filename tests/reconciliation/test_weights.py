import numpy as np
import pytest

from forecastsys.reconciliation.constraints import Constraints
from forecastsys.reconciliation.correlation import RANK, SAMPLE_SHARE, shrunk_correlation
from forecastsys.reconciliation.weights import cross_validated_weights, inverse_error_weights
from tests.reconciliation import shapes


def dense(errors):
    diagonal, factors = shrunk_correlation(errors)
    return np.diag(diagonal) + factors.T @ factors


def test_inverse_error_weights_skip_gaps_and_stay_finite_for_a_perfect_zone():
    weights = inverse_error_weights(np.array([[1.0, 2, 0], [-1, np.nan, 0]]), np.zeros((2, 3)))
    np.testing.assert_allclose(weights, [1, 0.25, 0.25e12])


def test_cross_validation_finds_the_weights_that_match_the_errors():
    rng = np.random.default_rng(0)
    zones, splits = shapes.flat(4)
    actual = shapes.coherent(rng, zones, splits, (2000,))
    base = actual + rng.normal(size=actual.shape) * [1, 1, 1, 1, 3]
    candidates = [[weight] * 4 + [1] for weight in (0.1, 1, 9, 1000)]
    chosen = cross_validated_weights(base, actual, Constraints(shapes.matrix(zones, splits)), candidates)
    assert chosen[0] == 9


@pytest.mark.parametrize("zones", [6, 4 * RANK])
def test_the_correlation_survives_duplicate_constant_and_new_zones(zones):
    rng = np.random.default_rng(0)
    errors = (rng.normal(size=(zones, 1000)) + rng.normal(size=1000)).astype(np.float32)
    errors[1], errors[2], errors[3, 5:] = errors[0], 0, 0
    correlation = dense(errors)
    np.testing.assert_allclose(np.diag(correlation), 1)
    assert np.linalg.eigvalsh(correlation).min() > 0.99 * (1 - SAMPLE_SHARE)
    assert correlation[4, 5] == pytest.approx(0.5 * SAMPLE_SHARE, abs=0.06)
    assert np.abs(np.delete(correlation[2], 2)).max() < 1e-9
    assert np.abs(np.delete(correlation[3], 3)).max() < 0.05


def test_few_errors_are_shrunk_more():
    same = np.ones((2, 1000))
    assert dense(same[:, :10])[0, 1] < 0.2 < 0.75 < dense(same)[0, 1] < SAMPLE_SHARE
