"""Weather forecasts are corrected by what their past has shown, and are never worse than having none."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from forecastsys.engine.inputs.variable import FORECAST
from forecastsys.engine.records import Records
from forecastsys.engine.weather.fitting import fit_stations, skill_rows
from forecastsys.engine.weather.model import WeatherModel
from forecastsys.experts.base import WINDOW
from forecastsys.hours import MICROSECONDS_PER_HOUR
from forecastsys.revisions import Revisions
from tests.simulated import START, history, simulate, small_grid

GRID = small_grid(horizon_hours=24)
LOAD, AIR = simulate(GRID, 260)
NOW = START + 24 * 220
NIGHT = np.cos(2 * np.pi * (np.arange(AIR.shape[1]) - 8) / 24)
NOISE = lfilter([0.15], [1, -0.95], np.random.default_rng(1).normal(size=AIR.shape[1]))
PROVIDERS = {
    "good": AIR[0] + NOISE,
    "too warm at night": AIR[0] + NOISE + 3 + 2 * NIGHT,
    "of another place": simulate(GRID, 260, seed=9)[1][0] + 8 * NOISE,
}


def records_with(provider, first_day=0):
    """A run each midnight for the next three days."""
    known = np.arange(first_day, 256).repeat(72) * 24
    column = known + np.tile(np.arange(72), len(known) // 72)
    runs = Revisions(0 * column, START + column, PROVIDERS[provider][column], (START + known) * MICROSECONDS_PER_HOUR)
    return Records(GRID, history(LOAD), history(AIR), runs)


def fitted(records):
    return fit_stations(records, records.past(NOW, "none", hours=NOW - START), records.cutoff(NOW), {}, {"airport"})


def errors(records, weather):
    """The root mean square error over the next month, and the one that the model expects."""
    model, found, expected = WeatherModel(GRID, fitted(records)), [], []
    for hour in range(NOW, NOW + 24 * 30, 7):
        filled = model.fill(records.past(hour, weather))["temperature"]
        found.append(filled.values[0, WINDOW:][:24] - AIR[0, hour - START :][:24])
        expected.append(filled.error[0])
    return np.sqrt(np.mean(np.square(found))), np.sqrt(np.mean(np.square(expected)))


@pytest.mark.parametrize(("provider", "most"), [("good", 0.35), ("too warm at night", 0.4), ("of another place", 1.03)])
def test_the_error_that_is_left_is_small_and_known(provider, most):
    records = records_with(provider)
    found, expected = errors(records, "forecast")
    assert found < most * errors(records, "none")[0]
    assert expected == pytest.approx(found, rel=0.35)


def test_with_no_archive_a_run_is_used_with_caution():
    records = records_with("good", first_day=220)
    found, expected = errors(records, "forecast")
    assert found < 0.6 * errors(records, "none")[0] and expected > found


def test_the_skill_shows_the_bias_before_and_after():
    rows = list(skill_rows(fitted(records_with("too warm at night"))))
    assert [row[:3] for row in rows] == [("airport", "temperature", lead) for lead in range(1, 25)]
    bias, error, new_bias, new_error = np.mean([row[3:] for row in rows], axis=0)
    assert (bias, error) == pytest.approx((3, 3), abs=0.2) and abs(new_bias) < 0.2 and new_error < 0.7


def test_a_correction_learns_nothing_from_what_came_after_its_fit():
    records, spoilt = records_with("good"), AIR + 9 * (np.arange(AIR.shape[1]) >= NOW - START)
    later = Records(GRID, history(LOAD), history(spoilt), records.weather["temperature"].runs)
    np.testing.assert_equal(fitted(later), fitted(records))


def test_good_runs_are_used_where_the_weather_hardly_varies():
    runs = records_with("good").weather["temperature"].runs.changed(lambda rows: replace(rows, value=rows.value / 4))
    records = Records(GRID, history(LOAD), history(AIR / 4), runs)
    assert (WeatherModel(GRID, fitted(records)).fill(records.past(NOW))["temperature"].source == FORECAST).all()
