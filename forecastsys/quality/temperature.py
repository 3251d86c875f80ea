"""Checks of one weather station, in °C. Arrays are (hours,) of whole UTC days, as in `recent_history`."""

import numpy as np

from forecastsys.arrays import Bools, Floats
from forecastsys.axis import HOURLY
from forecastsys.quality.flags import Codes, Flag
from forecastsys.quality.recent_history import DAY, WEEK, Range, earlier, is_stuck, run_length, steps_since
from forecastsys.quality.spikes import find_spikes

COLDEST, HOTTEST = -90.0, 57.0
"""Just beyond the records for air at ground level."""
SHARPEST_FRONT = 18.0
"""The largest change in an hour that is taken for weather."""
SPIKE_HOURS = 3
GAP_HOURS = 6
"""A silence this long ends a spell in Fahrenheit."""


def check_temperature(values: Floats) -> Codes:
    """The flag of each hour."""
    possible = (values >= COLDEST) & (values <= HOTTEST)
    air = np.where(possible, values, np.nan)
    codes = np.zeros(len(values), np.uint8)
    # Readings in whole degrees stand still for half a day in fog.
    codes[is_stuck(air, run_length(air), DAY, DAY // 2, HOURLY)] = Flag.STUCK
    weeks = Range.of_two_weeks(air, HOURLY)
    codes[find_spikes(air, weeks, jump=SHARPEST_FRONT, margin=5.0, steps=SPIKE_HOURS)] = Flag.SPIKE
    codes[~possible] = Flag.OUT_OF_BOUNDS
    codes[in_kelvin(values) | _in_fahrenheit(values, air)] = Flag.WRONG_UNIT
    return codes


def in_kelvin(values: Floats) -> Bools:
    return (values >= COLDEST + 273.15) & (values <= HOTTEST + 273.15)


def _in_fahrenheit(values: Floats, air: Floats) -> Bools:
    """From a sign of Fahrenheit until the readings fall back, pause, or give no further sign for a week.

    A sign is a reading too hot for °C, or a leap past the week's high that the conversion would undo.
    """
    celsius = (values - 32) / 1.8
    readable = (celsius >= COLDEST) & (celsius <= HOTTEST)
    values = np.where(readable, values, np.nan)
    before = earlier(values, 1)
    for hours in range(2, GAP_HOURS + 1):
        before = np.where(np.isnan(before), earlier(values, hours), before)

    # Measured from the warmest of the last hours, so that the way back from a spike downwards is no leap.
    warmest = np.fmax.reduce([before, *(earlier(values, hours) for hours in range(2, SPIKE_HOURS + 2))])
    leap = (values - warmest > SHARPEST_FRONT) & (np.abs(celsius - before) < 5)
    for at in np.flatnonzero(leap):
        leap[at] = not (air[max(at - WEEK, 0) : at] >= values[at]).any()
    since_sign = steps_since(leap | (values > HOTTEST))
    since_end = steps_since((before - values > SHARPEST_FRONT) | np.isnan(before))
    return readable & (since_sign <= since_end) & (since_sign < WEEK)
