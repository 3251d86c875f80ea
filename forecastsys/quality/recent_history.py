"""What a series usually does, from its last few weeks.

Every function takes (steps,) of whole days of its axis, NaN where there is no value, and looks only backwards.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecastsys.arrays import Bools, Floats, Ints
from forecastsys.axis import TimeAxis

DAY = 24
WEEK = 7 * DAY
"""In hours."""
LOOKBACK_DAYS = 29
"""No check looks further back than this many days before the day of a value."""
FEWEST_DAYS = 3
"""With less history than this in the last two weeks, nothing is known to be unusual."""


def earlier(values: Floats, steps: int) -> Floats:
    """The value `steps` before each step."""
    shifted = np.empty_like(values)
    shifted[:steps] = np.nan
    shifted[steps:] = values[:-steps]
    return shifted


def steps_since(happened: Bools) -> Ints:
    """Steps since it last happened: 0 in such a step, and more than any lookback before the first."""
    index = np.arange(len(happened), dtype=np.int32)
    return index - np.maximum.accumulate(np.where(happened, index, np.int32(-(2**20))))


def run_length(values: Floats) -> Ints:
    """For how many steps in a row the value has been the same, this one included."""
    return steps_since(values != earlier(values, 1)) + 1


def over_last_week(values: Floats, extreme: np.ufunc, axis: TimeAxis) -> Floats:
    """The `extreme` (np.fmin or np.fmax) at this time of day on the seven days before.

    The hour on either side counts too, for clock changes and the drift of dawn and dusk.
    """
    day = axis.per_day
    found = earlier(values, day - axis.per_hour)
    for steps in (*[1] * 2 * axis.per_hour, day, 2 * day, 3 * day):
        found[steps:] = extreme(found[steps:], found[:-steps])
    return found


def is_stuck(values: Floats, run: Ints, hours: int, usual_run: int, axis: TimeAxis) -> Bools:
    """Runs of `hours`, unless each of the last two weeks had a run of `usual_run` hours at this time of day.

    `run` is in steps. A week with too little data to tell is given the benefit of the doubt.
    """
    stuck, usual_run = run >= hours * axis.per_hour, usual_run * axis.per_hour
    if not stuck.any():
        return stuck
    can_tell = steps_since(np.isnan(values)) >= usual_run
    last_week = over_last_week(np.where(can_tell, run >= usual_run, np.float32(np.nan)), np.fmax, axis)
    return stuck & ((last_week == 0) | (earlier(last_week, axis.per_week) == 0))


def days_before(daily: Floats, days: int) -> Floats:
    """(all days, `days`): for each day, the values of the days before it, oldest first."""
    return sliding_window_view(np.concatenate([np.full(days, np.nan, daily.dtype), daily[:-1]]), days)


def daily_peaks(values: Floats, axis: TimeAxis, days: int = 14) -> Floats:
    """(all days, `days`): the maxima of the days before each day."""
    return days_before(np.fmax.reduce(values.reshape(-1, axis.per_day), axis=1), days)


def recurring_peak(values: Floats, axis: TimeAxis) -> Floats:
    """For each step, the maximum that five days of the last four weeks have reached."""
    return np.repeat(-np.sort(-daily_peaks(values, axis, 28), axis=1)[:, 4], axis.per_day)


def is_familiar(values: Floats, margin: Floats, axis: TimeAxis) -> Bools:
    """Whether the value lies within `margin` of the range of the 14 days before, at whatever time of day."""
    high, low = np.fmax.reduce(daily_peaks(values, axis), axis=1), -np.fmax.reduce(daily_peaks(-values, axis), axis=1)
    return (values >= np.repeat(low, axis.per_day) - margin) & (values <= np.repeat(high, axis.per_day) + margin)


def usual_daily_peak(values: Floats, axis: TimeAxis) -> Floats:
    """The upper quartile of `daily_peaks`, for each step: weekends and a few faulty days do not move it."""
    ranked = np.sort(daily_peaks(values, axis), axis=1)
    days = np.count_nonzero(~np.isnan(ranked), axis=1)
    quartile = ranked[np.arange(len(ranked)), 3 * np.maximum(days - 1, 0) // 4]
    return np.repeat(np.where(days >= FEWEST_DAYS, quartile, np.nan), axis.per_day)


@dataclass(frozen=True, eq=False)
class Range:
    """The lowest and highest value at each step's time of day, within one week."""

    low: Floats
    high: Floats

    @classmethod
    def of_two_weeks(cls, values: Floats, axis: TimeAxis) -> tuple["Range", "Range"]:
        low, high = over_last_week(values, np.fmin, axis), over_last_week(values, np.fmax, axis)
        return cls(low, high), cls(earlier(low, axis.per_week), earlier(high, axis.per_week))
