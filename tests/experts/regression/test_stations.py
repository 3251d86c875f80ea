import numpy as np
import pytest
from scipy.signal import lfilter

from forecastsys.experts.regression.stations import station_mix
from tests.experts.regression.views import view

NOW = 24 * 90
STATIONS = 15 + lfilter([2], [1, -0.9], np.random.default_rng(0).normal(size=(3, NOW + 24)))


def load_of(weights):
    return 100 + 0.2 * (np.array(weights) @ STATIONS - 16) ** 2


@pytest.mark.parametrize("weights", [[0, 0, 1], [0.5, 0, 0.5], [0.25, 0.75, 0]])
def test_a_planted_blend_of_stations_is_found_despite_gaps(weights):
    load = load_of(weights)
    load[100:200] = np.nan
    assert station_mix(view(load, STATIONS, NOW))[0] == pytest.approx([*weights, 0])


def test_contrasts_are_centred_uncorrelated_and_blind_to_warming_everywhere():
    mix = station_mix(view(load_of([0.5, 0, 0.5]), STATIONS, NOW))[1:3]
    contrasts = mix[:, :-1] @ STATIONS[:, :NOW] + mix[:, -1:]
    assert contrasts.mean(axis=1) == pytest.approx([0, 0], abs=1e-9)
    assert np.cov(contrasts)[0] == pytest.approx([1, 0], abs=1e-9)
    assert mix[:, :-1].sum(axis=1) == pytest.approx([0, 0], abs=1e-9)


def test_a_short_history_weighs_the_stations_equally():
    assert station_mix(view(load_of([0, 0, 1]), STATIONS, 24 * 20))[0, :-1] == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize(("stations", "expected"), [(0, [15]), (1, [1, 0])])
def test_with_under_two_stations_there_is_nothing_to_choose(stations, expected):
    mix = station_mix(view(load_of([1, 0, 0]), STATIONS[:stations], NOW))
    assert mix[0].tolist() == expected
    assert not mix[1:].any()
