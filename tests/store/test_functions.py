import numpy as np
import psycopg
import pytest
from scipy import stats

from forecastsys.arrays import LEVELS
from tests.store.sample import rows

NORMAL = stats.norm.ppf(LEVELS, 100, 10).astype(np.float32).tolist()


def quantile(database, quantiles, levels):
    statement = "SELECT forecast.quantile(%s::real[], p) FROM unnest(%s::float8[]) p"
    return np.ravel(rows(database, statement, quantiles, [float(p) for p in levels]))


def prob_above(database, quantiles, values):
    statement = "SELECT forecast.prob_above(%s::real[], x) FROM unnest(%s::float8[]) x"
    return np.ravel(rows(database, statement, quantiles, [float(x) for x in values]))


def test_quantile_gives_the_stored_levels_exactly_and_is_linear_between(database):
    assert quantile(database, NORMAL, LEVELS).tolist() == NORMAL
    levels = np.random.default_rng(0).uniform(0.01, 0.99, 50)
    np.testing.assert_allclose(quantile(database, NORMAL, levels), np.interp(levels, LEVELS, NORMAL))


def test_prob_above_inverts_quantile_tails_included(database):
    levels = np.array([1e-5, 0.004, 0.01, 0.333, 0.5, 0.99, 0.9971, 1 - 1e-5])
    np.testing.assert_allclose(prob_above(database, NORMAL, quantile(database, NORMAL, levels)), 1 - levels, rtol=1e-6)


def test_an_exponential_tail_is_continued_exactly(database):
    exponential = stats.expon.ppf(LEVELS).tolist()
    np.testing.assert_allclose(prob_above(database, exponential, [6, 9]), stats.expon.sf([6, 9]), rtol=1e-5)


def test_ties_and_extremes(database):
    assert prob_above(database, [5.0] * 99, [4.9, 5, 5.1]).tolist() == [1, 0, 0]
    assert prob_above(database, [0.1] * 99, [0.1]).tolist() == [0]
    assert prob_above(database, [0.0] * 40 + list(map(float, range(1, 60))), [-1, 0]).tolist() == [1, 0.6]
    assert prob_above(database, NORMAL, [-np.inf, -1e300, 1e300, np.inf]).tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(("quantiles", "p"), [(NORMAL, 90), (NORMAL, 0), (NORMAL, np.nan), ([1.0, 2.0], 0.5)])
def test_a_percentage_or_a_wrong_array_is_refused(database, quantiles, p):
    with pytest.raises(psycopg.DataError):
        quantile(database, quantiles, [p])
