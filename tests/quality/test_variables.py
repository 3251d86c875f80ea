"""Faults of radiation, wind, humidity, cloud and declared variables are flagged, and real weather is not."""

import numpy as np
import pytest

from forecastsys.grid.model import Grid
from forecastsys.quality.flagging import flag_weather
from forecastsys.quality.flags import FLAG_NAMES
from forecastsys.quality.variables import VariableChecks
from forecastsys.quality.weather_runs import flag_runs
from forecastsys.revisions import Revisions
from tests.simulated import START, history

GRID = Grid(zones={"a": {"timezone": "UTC", "stations": ["s"]}}, variables={"price": {"max": 10_000}})
PAST, HOURS = 24 * 60, 144


def real(name):
    """With dark nights, a calm, fog, and days of clear and of overcast sky."""
    hour = np.arange(PAST + HOURS)
    sun, noise = np.sin(2 * np.pi * (hour - 6) / 24), np.random.default_rng(0).random(len(hour))
    still = (hour > PAST - 30) & (hour < PAST + 50)
    return {
        "radiation": np.where(sun > 0.01, 700 * sun * (0.6 + 0.4 * noise), -3),
        "wind": np.where(still, 0, 2 + 5 * noise),
        "humidity": np.where(still, 101, 70 - 20 * sun + noise),
        "cloud": np.where(still, 100, np.where(hour < 100, 0, 10 + 80 * noise)),
        "price": np.where(still, 9999, -20),
    }[name].astype(float)


def flags(name, values):
    """Those of the last hours as readings, and as one run."""
    rows = history(values[None])
    codes = flag_weather(GRID, *vars(rows).values(), variable=name)
    assert not codes[:PAST].any()
    run = rows[np.arange(PAST, len(rows))]
    run.known_at[:] = rows.known_at[PAST - 1]
    of_run = flag_runs(run, Revisions.empty(), rows, VariableChecks(name, GRID.all_variables[name]).of_run)
    return [[FLAG_NAMES[code] for code in each] for each in (codes[PAST:], of_run)]


@pytest.mark.parametrize("name", ["radiation", "wind", "humidity", "cloud", "price"])
def test_only_the_placeholders_in_real_weather_are_flagged(name):
    values = real(name)
    values[PAST + 60 : PAST + 62] = -999, 99999
    assert flags(name, values) == [[None] * 60 + ["out_of_bounds"] * 2 + [None] * 82] * 2


@pytest.mark.parametrize(
    ("name", "spoil", "flag"),
    [
        ("radiation", lambda values: 0 * values + 350, "stuck"),
        ("radiation", lambda values: 0 * values, "stuck"),
        ("radiation", lambda values: values / 1000, "wrong_unit"),
        ("wind", lambda values: 0 * values + 4, "stuck"),
        ("humidity", lambda values: 0 * values + 60, "stuck"),
        ("humidity", lambda values: 0 * values, "out_of_bounds"),
        ("humidity", lambda values: values / 100, "wrong_unit"),
        ("cloud", lambda values: 0 * values + 50, "stuck"),
        ("cloud", lambda values: values / 100, "wrong_unit"),
    ],
)
def test_a_lasting_fault_is_found_in_readings_and_in_a_whole_run(name, spoil, flag):
    values = real(name)
    values[PAST:] = spoil(values[PAST:])
    readings, run = flags(name, values)
    assert (readings[132], set(run)) == (flag, {flag})


def test_a_polar_night_and_a_run_for_the_night_are_no_fault():
    values = real("radiation").clip(0) * np.clip(1 - np.arange(PAST + HOURS) / PAST, 0, 1) ** 2
    assert flags("radiation", values) == [[None] * HOURS] * 2
    rows, check = history(real("radiation")[None]), VariableChecks("radiation", GRID.all_variables["radiation"])
    hours = START + PAST + np.arange(-5, 6)
    night = Revisions(0 * hours, hours, np.zeros(11), np.full(11, rows.known_at[PAST - 6]))
    assert not flag_runs(night, Revisions.empty(), rows, check.of_run).any()
