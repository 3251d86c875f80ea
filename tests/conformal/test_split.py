import numpy as np
import pytest
from crepes import ConformalPredictiveSystem
from scipy import stats

from forecastsys.arrays import LEVELS
from forecastsys.conformal.sets import CalibrationSets
from forecastsys.conformal.split import conformal_cdf, conformal_quantiles, seeded_tau, thinned


@pytest.mark.parametrize("size", [0, 3, 40])
@pytest.mark.parametrize("law", ["skewed", "tied"])
def test_p_values_are_uniform_on_exchangeable_data(size, law):
    rng, shape = np.random.default_rng(size), (20_000, size + 1)
    errors = rng.lognormal(size=shape) if law == "skewed" else rng.integers(3, size=shape).astype(float)
    p_values = conformal_cdf(errors[:, 1:], errors[:, 0], rng.random(len(errors)))
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_p_values_are_uniform_and_independent_along_cp_plus():
    rng, sets, p_values = np.random.default_rng(1), CalibrationSets((), 2000), []
    for step, error in enumerate(rng.standard_t(3, 2000).astype(np.float32)):
        p_values.append(conformal_cdf(sets.state["errors"], error, seeded_tau(0, step)))
        sets.add(np.array(error))
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    assert abs(np.corrcoef(p_values[1:], p_values[:-1])[0, 1]) < 0.06


def test_quantiles_cover_exactly_even_from_a_small_set():
    rng = np.random.default_rng(2)
    errors, levels = rng.exponential(size=(100_000, 8)), np.array([0.2, 0.45, 0.8])
    quantiles = conformal_quantiles(errors[:, 1:], rng.random(len(errors)), levels)
    np.testing.assert_allclose((errors[:, :1] <= quantiles).mean(axis=0), levels, atol=0.005)


def test_distributions_agree_with_crepes():
    rng = np.random.default_rng(3)
    errors, point = rng.gamma(2, size=502).round(2), np.zeros(200)
    actual = np.concatenate([rng.gamma(2, size=148), errors[:50], [-1, 99]])
    crepes = ConformalPredictiveSystem().fit(errors)

    np.testing.assert_allclose(conformal_cdf(errors, actual, 1), crepes.predict(point, y=actual, smoothing=False))
    smoothed = crepes.predict(point, y=actual, seed=0)
    assert (conformal_cdf(errors, actual, 0) <= smoothed).all()
    assert (smoothed <= conformal_cdf(errors, actual, 1)).all()
    for tau, side in ((0, "higher_percentiles"), (1, "lower_percentiles")):
        expected = crepes.predict(point[:1], **{side: list(range(1, 100))})[0]
        np.testing.assert_array_equal(conformal_quantiles(errors, tau), expected)


def test_padding_is_ignored_and_an_empty_set_has_no_quantiles():
    errors = np.array([[3, np.nan, 1, 2], [np.nan] * 4])
    quantiles = conformal_quantiles(errors, 0.5)
    np.testing.assert_array_equal(quantiles[0], conformal_quantiles(np.array([1.0, 2, 3]), 0.5))
    assert (quantiles[0, 0], quantiles[0, -1]) == (1, 3)
    assert np.isnan(quantiles[1]).all()
    assert np.isnan(conformal_cdf(errors[0], np.nan, 0.5))


@pytest.mark.parametrize(("rolling", "kept"), [(True, [3, 4, 5]), (False, [1, 2, 3])])
def test_a_full_set_rolls_or_stays(rolling, kept):
    sets = CalibrationSets((2,), 3, rolling=rolling)
    sets.start((0,), np.array([1.0, 2]))
    for error in (3, 4, 5):
        sets.add(np.array([error, np.nan]))
    assert sorted(sets.state["errors"][0]) == kept
    assert sets.sizes.tolist() == [3, 0]


def test_thinning_keeps_the_quantiles_and_the_order():
    errors = np.random.default_rng(4).permutation(10_000).astype(float)
    few = thinned(errors, 99)
    np.testing.assert_array_equal(np.sort(few), (LEVELS * 10_000).round())
    np.testing.assert_array_equal(few, errors[np.isin(errors, few)])


def test_tau_depends_on_the_seed_and_the_step_alone():
    assert seeded_tau(1, -5) == seeded_tau(1, -5)
    assert len({seeded_tau(1, 5), seeded_tau(1, 6), seeded_tau(2, 5)}) == 3
