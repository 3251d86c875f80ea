import numpy as np
import pytest

from forecastsys.experts.regression import levels

SIZE = np.array([[0.02]])
WAVE = np.sin(np.arange(240) * np.pi / 12)


def noise(days):
    return np.random.default_rng(0).normal(0, 0.02, 24 * days)


def test_an_ordinary_load_is_measured_against_its_mean():
    assert levels.reference(100 + 20 * WAVE) == pytest.approx([0, 100])


@pytest.mark.parametrize(
    "load",
    [100 + 20 * WAVE, 50 * WAVE, np.maximum(WAVE, 0), 0 * WAVE, 0 * WAVE - 5],
    ids=["ordinary", "net", "solar", "zero", "negative"],
)
def test_load_comes_back_from_both_scales(load):
    references, is_log = levels.reference(load)[None], np.array([True, False])
    values = levels.to_scale(load[None], references, is_log)
    np.testing.assert_allclose(np.exp(values[0]), values[1] + 1, atol=1e-5)
    back = levels.to_load(np.moveaxis(values, 0, -1), references, is_log)
    np.testing.assert_allclose(back[0].T, [load, load], atol=1e-4)


def test_a_zone_is_off_scale_once_half_of_its_last_day_is():
    load = np.full((4, 48), 100.0)
    load[0, -12:], load[1, -12:], load[2, -11:], load[3, :24] = 0, 1e5, 0, 0
    assert levels.off_scale(load, np.tile([0.0, 100], (4, 1))).tolist() == [True, True, False, False]


@pytest.mark.parametrize(("column", "step"), [(731, 0.4), (500, -0.3), (24 * 54, 0.4)])
def test_a_planted_step_is_found_to_the_hour_despite_gaps(column, step):
    errors = noise(60)
    errors[column:] += step
    errors[100:131] = np.nan
    assert levels.find_step(errors) == column


@pytest.mark.parametrize(
    ("days", "first", "stop", "step"),
    [(60, 30, 60, 0.1), (60, 56, 60, 0.5), (60, 30, 33, -1), (18, 9, 18, 0.5)],
    ids=["small", "four days old", "outage", "short history"],
)
def test_other_changes_are_not_steps(days, first, stop, step):
    errors = noise(days)
    errors[24 * first : 24 * stop] += step
    assert levels.find_step(errors) is None or not levels.is_step(step, noise(days))


@pytest.mark.parametrize(("hours", "step", "expected"), [(36, 0.4, 1), (36, -0.4, 1), (24, 0.4, 0), (36, 0.1, 0)])
def test_a_new_level_is_sure_after_36_known_hours_far_from_the_model(hours, step, expected):
    errors = noise(10)
    errors[-hours:] += step
    shift, sure = levels.recent_shift(np.append(errors, [np.nan] * 20)[None], SIZE)
    assert shift.item() == pytest.approx(step, abs=0.03)
    assert sure.item() == expected


def test_load_coming_back_from_an_outage_is_no_new_level():
    assert levels.recent_shift(np.linspace(-2, -0.3, 36)[None], SIZE)[1].item() == 0


def test_only_load_far_below_the_usual_errors_is_an_outage():
    share = levels.outage_share(np.array([[1, -0.1, -0.5, np.nan, -2]]), np.array([[0.02], [0.1]]))
    assert share.tolist() == [[0, 0, 1, 0, 1], [0, 0, 0, 0, 1]]


def test_the_longer_an_outage_has_lasted_the_slower_it_ends():
    share = np.zeros((3, 48))
    share[:2, -2:] = share[1, :30] = share[2, -20:] = 1
    short, after_an_earlier_one, long = levels.outage_remaining(share, 24)
    np.testing.assert_array_equal(short, after_an_earlier_one)
    assert ((short > 0) & (short < long) & (long < 1)).all()
    assert (np.diff(long) < 0).all()


def test_errors_around_a_new_level_forget_the_old_one_but_keep_the_last_hours():
    errors = np.array([[0, np.nan, 0.51, 0.6, 0.9, 0.5, 0.1]])
    assert levels.around(errors, np.array([[0.5]]), SIZE)[0] == pytest.approx([0, 0, 0.01, 0.06, 0.4, 0, -0.4])
