import numpy as np
import pytest

from forecastsys.experts.regression.filters import earlier, smoothed


@pytest.mark.parametrize(("memory", "first_hours"), [(0.5, 2), (0.93, 14)])
def test_the_running_mean_equals_a_plain_loop(memory, first_hours):
    series = np.random.default_rng(0).normal(10, 3, (2, 60)).astype(np.float32)
    mean, expected = series[:, :first_hours].mean(axis=1), []
    for value in series.T:
        mean = memory * mean + (1 - memory) * value
        expected.append(mean)
    found = smoothed(series, memory)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found.T, expected, rtol=1e-5)


@pytest.mark.parametrize(("hours", "expected"), [(2, [1, 1, 1, 2]), (-1, [2, 3, 4, 4]), (9, [1] * 4), (-9, [4] * 4)])
def test_a_shifted_series_repeats_its_ends(hours, expected):
    assert earlier(np.array([[1, 2, 3, 4]]), hours).tolist() == [expected]
