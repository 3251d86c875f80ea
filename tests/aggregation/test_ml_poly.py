import numpy as np
import pytest

from forecastsys.aggregation.ml_poly import MLPoly

AWAKE = np.ones(3)


def play(rule, points, actuals, competence=AWAKE):
    """The forecasts made for `actuals` by experts who always say `points`."""
    points, forecasts = np.array(points, float), []
    for actual in actuals:
        forecasts.append((rule.shares(competence) * np.nan_to_num(points)).sum(axis=-1))
        rule.learn(points, competence, forecasts[-1], np.array(actual, float))
    return np.array(forecasts)


def test_at_first_the_shares_follow_competence():
    assert MLPoly(3).shares(np.array([1, 0.25, 0])) == pytest.approx([0.8, 0.2, 0])


def test_the_shares_equal_a_plain_loop_over_fading_regrets():
    rng, rule, regrets, squares = np.random.default_rng(0), MLPoly(3), [0.0] * 3, [0.0] * 3
    for _ in range(24):
        points, competence, actual = rng.normal(size=3), rng.uniform(0.2, 1, 3), rng.normal()
        weights = [c * r / s if r > 0 else 0 for c, r, s in zip(competence, regrets, squares, strict=True)]
        shares = np.array(weights) / sum(weights) if any(weights) else competence / sum(competence)
        assert rule.shares(competence) == pytest.approx(shares)
        (forecast,) = play(rule, points, [actual], competence)
        for i in range(3):
            regret = competence[i] * (forecast - points[i] if forecast > actual else points[i] - forecast)
            regrets[i], squares[i] = 0.9995 * regrets[i] + regret, 0.9995 * squares[i] + regret**2


def test_it_finds_a_blend_that_beats_every_expert():
    forecasts = play(MLPoly(3), [-1, 3, 10], np.zeros(600))
    assert np.abs(forecasts[-100:]).mean() < 0.1


def test_a_sleeping_expert_changes_nothing():
    actuals = np.random.default_rng(1).normal(size=20)
    with_sleeper = play(MLPoly(3), [-1, 3, np.nan], actuals, np.array([1.0, 1, 0]))
    assert with_sleeper == pytest.approx(play(MLPoly(2), [-1, 3], actuals, np.ones(2)))


def test_each_cell_learns_alone_and_only_when_its_load_is_known():
    actuals = np.random.default_rng(2).normal(size=(100, 2))
    actuals[::2, 1] = np.nan
    together = play(MLPoly(3, (2,)), [-1, 3, 10], actuals)
    assert together[:, 0] == pytest.approx(play(MLPoly(3), [-1, 3, 10], actuals[:, 0]))
    assert together[1::2, 1] == pytest.approx(play(MLPoly(3), [-1, 3, 10], actuals[1::2, 1]))


def test_one_storm_does_not_set_the_weights():
    rule = MLPoly(3)
    play(rule, [-1, 3, 10], np.zeros(500))
    play(rule, [-1e6, 3, 1e6], [1e6])
    assert np.abs(play(rule, [-1, 3, 10], np.zeros(50))[10:]).mean() < 0.2
