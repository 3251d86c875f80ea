import numpy as np
import pytest
import scoringrules
from scipy import stats

from forecastsys.arrays import LEVELS
from forecastsys.scenarios.paths import sample_paths
from forecastsys.scenarios.quantiles import prob_above, sample_quantiles, values_at
from forecastsys.scenarios.templates import PERSISTENCE, SHARED, templates
from forecastsys.scenarios.variogram import variogram_score

NORMAL = stats.norm.ppf(LEVELS)


def random(seed=0):
    return np.random.default_rng(seed)


def normal_quantiles(zones=3, leads=12):
    return np.broadcast_to(100 + 10 * NORMAL, (zones, leads, 99)).astype(np.float32)


def opposed_errors(issues, seed=1):
    """Three zones and twelve leads. Zone 1 errs against zone 0, and an error lasts through all leads."""
    lasting = random(seed).standard_normal((issues, 3, 1))
    lasting[:, 1] = -lasting[:, 0]
    return lasting + 0.1 * random(seed + 1).standard_normal((issues, 3, 12))


def correlation(a, b):
    return np.corrcoef(a, b)[0, 1]


def test_paths_take_the_ranks_of_past_errors():
    errors = random().permuted(np.tile(np.arange(100.0)[:, None, None], (1, 50, 12)), axis=0)
    paths = sample_paths(normal_quantiles(zones=50), errors, 100, random())
    np.testing.assert_array_equal(paths.argsort(axis=0), errors.argsort(axis=0))


@pytest.mark.parametrize("issues", [0, 1, 7, 100, 300])
def test_every_cell_keeps_its_distribution(issues):
    paths = sample_paths(normal_quantiles(), opposed_errors(issues), 200, random())
    expected = 100 + 10 * stats.norm.ppf((np.arange(200) + 0.5) / 200)
    assert np.abs(np.sort(paths, axis=0) - expected[:, None, None]).max() < 1.2


def test_more_paths_than_past_issues_keep_the_dependence():
    paths = sample_paths(normal_quantiles(), opposed_errors(100), 1000, random())
    assert correlation(paths[:, 0, 0], paths[:, 1, 11]) < -0.85
    assert len(np.unique(paths.reshape(1000, -1), axis=0)) == 1000


@pytest.mark.parametrize("errors", [np.empty((0, 3, 12)), np.full((50, 3, 12), np.nan), np.full((50, 3, 12), 0.1)])
def test_without_usable_errors_the_assumed_dependence_holds(errors):
    paths = sample_paths(normal_quantiles(), errors, 2000, random())
    assert correlation(paths[:, 0, 3], paths[:, 0, 4]) == pytest.approx(PERSISTENCE, abs=0.02)
    assert correlation(paths[:, 0, 3], paths[:, 2, 3]) == pytest.approx(SHARED, abs=0.06)


def test_a_gap_continues_the_lead_before_it():
    errors = opposed_errors(400)
    errors[:200, :, 6:] = np.nan
    filled = templates(errors, 400, random())
    assert np.isfinite(filled).all()
    assert correlation(filled[:200, 0, 5], filled[:200, 0, 6]) > 0.8
    assert filled[:200, 0, 11].std() == pytest.approx(1, abs=0.2)


def test_a_new_zone_moves_with_the_others():
    errors = np.repeat(opposed_errors(400)[:, :1], 3, axis=1)
    errors[:, 2] = np.nan
    filled = templates(errors, 400, random())
    assert correlation(filled[:, 0, 6], filled[:, 2, 6]) > 0.5


def test_a_skipped_zone_has_no_paths_and_breaks_no_other():
    quantiles, errors = normal_quantiles(), opposed_errors(100)
    quantiles[1] = errors[:, 1] = np.nan
    paths = sample_paths(quantiles, errors, 100, random())
    assert np.isnan(paths[:, 1]).all()
    assert np.isfinite(paths[:, [0, 2]]).all()


def test_the_seed_fixes_the_paths():
    first, again, other = (sample_paths(normal_quantiles(), opposed_errors(9), 50, random(seed)) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert (first != other).any()


def test_paths_beat_independent_draws_on_the_variogram_score():
    paths = sample_paths(normal_quantiles(), opposed_errors(100), 100, random()).reshape(100, -1)
    independent = random().permuted(paths, axis=0)
    actuals = 100 + 10 * opposed_errors(30, seed=5).reshape(30, -1)
    ours, theirs = (np.mean([variogram_score(p, actual) for actual in actuals]) for p in (paths, independent))
    assert ours < 0.7 * theirs


def test_the_variogram_score_agrees_with_scoringrules():
    paths, actual = random().normal(size=(40, 7)), random(1).normal(size=7)
    expected = scoringrules.vs_ensemble(actual[1:], paths[:, 1:], p=0.5, backend="numpy")
    actual[0] = np.nan
    assert variogram_score(paths, actual) == pytest.approx(expected)


def test_prob_above_undoes_values_at_in_the_tails_too():
    quantiles = np.sort(random().gamma(2, size=99))
    levels = np.array([1e-4, 0.005, 0.01, 0.0137, 0.5, 0.985, 0.99, 0.9975])
    chance = prob_above(np.tile(quantiles, (len(levels), 1)), values_at(quantiles, levels))
    np.testing.assert_allclose(chance, 1 - levels, atol=1e-12)


def test_a_constant_does_not_exceed_itself():
    assert prob_above(np.full((3, 99), 5.0), np.array([4.9, 5.0, 5.1])).tolist() == [1, 0, 0]


def test_sample_quantiles_agree_with_numpy():
    samples = random().normal(size=(4, 37))
    np.testing.assert_allclose(sample_quantiles(samples), np.quantile(samples, LEVELS, axis=1, method="hazen").T)


def test_zones_move_together_across_the_blocks_that_they_are_drawn_in():
    errors = np.repeat(opposed_errors(300)[:, :1], 150, axis=1)
    errors[::3], errors[:, -1] = np.nan, np.nan
    paths = sample_paths(normal_quantiles(zones=150), errors, 400, random())
    assert correlation(paths[:, 0, 6], paths[:, 100, 6]) > 0.95
    assert correlation(paths[:, 0, 6], paths[:, -1, 6]) > 0.5
    np.testing.assert_array_equal(np.sort(paths[:, 0], axis=0), np.sort(paths[:, -1], axis=0))
