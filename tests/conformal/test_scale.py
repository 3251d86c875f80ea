import numpy as np
import pytest

from forecastsys.conformal.scale import ErrorScale

ONES = np.ones((2, 3))
DISTANCES = np.tile(np.arange(3), (2, 1))


def expect(scale, spread=1, weather=0, dissent=0.35, distances=DISTANCES):
    """A dissent of 0.35 of the expected error is the usual one, which changes nothing."""
    return scale.expect(spread * ONES, weather * ONES, dissent * ONES, distances)


def test_at_first_the_fits_error_and_the_weathers_add_in_squares():
    assert expect(ErrorScale(2, 3), 3, 4, 0.35 * 5)[0] == pytest.approx(5 * ONES)


def test_dissent_widens_the_scale_to_half_of_itself_at_least():
    agreed, usual, apart, wild = (expect(ErrorScale(2, 3), dissent=d)[0][0, 0] for d in (0, 0.35, 1, 100))
    assert 0 < agreed < usual < apart
    assert wild == 50


def test_each_zone_and_distance_learns_its_planted_error_size():
    rng, scale, planted, said = np.random.default_rng(0), ErrorScale(2, 3), np.array([[0.5, 1, 2], [4, 3, 0.6]]), []
    for _ in range(1500):
        size, memo = expect(scale)
        scale.learn(memo, rng.exponential(planted))
        said.append(size)
    assert np.mean(said[-500:], axis=0) == pytest.approx(planted, rel=0.15)


def test_the_weathers_factor_is_learnt_apart_from_the_fits():
    scale = ErrorScale(2, 3)
    for weather in [0, 2] * 700:
        scale.learn(expect(scale, weather=weather, dissent=0)[1], np.hypot(1, 2 * weather) * ONES)
    for weather in (0, 5):
        size = expect(scale, weather=weather, dissent=0)[0]
        assert size == pytest.approx(np.hypot(1, 2 * weather) * ONES, rel=0.1)


def test_a_miss_an_hour_ahead_widens_its_own_zone_and_near_leads_most():
    scale = ErrorScale(2, 3)
    scale.learn(expect(scale)[1], np.array([[8, np.nan, np.nan], [np.nan] * 3]))
    missed, other = expect(scale)[0]
    assert missed[0] > missed[1] > missed[2] > 1.1
    assert other == pytest.approx(1)
    assert scale.samples.tolist() == [[1, 0, 0], [0, 0, 0]]


def test_one_absurd_error_moves_the_scale_little():
    scale = ErrorScale(2, 3)
    scale.learn(expect(scale)[1], np.array([[1, 1, 1e9], [1e9, 1, 1]]))
    size = expect(scale)[0]
    assert 1 < size[0, 2] < 1.25
    assert 1 < size[1, 0] < 5


def test_late_load_teaches_and_uses_the_true_distance():
    scale = ErrorScale(2, 3)
    scale.learn(expect(scale, distances=DISTANCES + np.array([[1], [5]]))[1], np.tile([1.0, 1, 3], (2, 1)))
    assert scale.samples.tolist() == [[0, 1, 1], [0, 0, 1]]
    on_time = expect(scale)[0]
    assert (on_time[:, 2] > 1.02).all()
    assert expect(scale, distances=DISTANCES + 1)[0] == pytest.approx(on_time[:, [1, 2, 2]])
