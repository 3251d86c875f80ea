import numpy as np
import pytest
from scipy.optimize import nnls

from forecastsys.reconciliation.constraints import Constraints
from forecastsys.reconciliation.errors import NotATreeError, ReconciliationError
from forecastsys.reconciliation.rivals import bottom_up, optimal_regression, top_down
from tests.reconciliation import shapes

TREE = [(0, [1, 2]), (1, [3, 4])]


def test_bottom_up_sums_from_the_leaves_whatever_the_order_of_the_splits():
    np.testing.assert_array_equal(bottom_up([99, 99, 5, 1, 2], TREE), [8, 3, 5, 1, 2])


def test_bottom_up_keeps_the_parent_of_a_zone_with_no_forecast():
    np.testing.assert_array_equal(bottom_up([99, 4, 5, np.nan, 2], TREE), [9, 4, 5, np.nan, 2])


def test_bottom_up_refuses_splits_that_end_in_different_zones():
    with pytest.raises(ReconciliationError, match="different totals"):
        bottom_up([9, 1, 2, 3, 4], [(0, [1, 2]), (0, [3, 4])])


def test_top_down_shares_the_root_in_typical_proportions():
    np.testing.assert_allclose(top_down([20, 9, 9, 9, 9], TREE, [10, 4, 6, 1, 3]), [20, 8, 12, 2, 6])


@pytest.mark.parametrize(("typical", "expected"), [([0, 5, -5], [2, 6, -4]), ([0, 0, 0], [2, 1, 1])])
def test_top_down_stays_finite_when_the_typical_loads_add_up_to_nothing(typical, expected):
    np.testing.assert_allclose(top_down([2, 9, 9], [(0, [1, 2])], typical), expected)


def test_top_down_refuses_a_crossed_hierarchy():
    zones, splits = shapes.crossed(2, 2)
    with pytest.raises(NotATreeError):
        top_down(np.ones(zones), splits, np.ones(zones))


def test_optimal_regression_is_non_negative_least_squares_on_the_bottom_zones():
    zones, splits = shapes.crossed(4, 3)
    summing = bottom_up(np.eye(12, zones), splits).T
    base = np.random.default_rng(0).normal(1, 2, zones)
    bottom = nnls(summing, base)[0]
    assert (bottom == 0).any()
    x = optimal_regression(base, Constraints(shapes.matrix(zones, splits), lower=0))
    np.testing.assert_allclose(x, summing @ bottom, atol=1e-8)
