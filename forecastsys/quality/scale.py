"""Changes of a meter's scale or sign that no real load makes. Arrays are (steps,) of whole days."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from forecastsys.arrays import Bools, Floats
from forecastsys.axis import TimeAxis
from forecastsys.quality.recent_history import FEWEST_DAYS, days_before, earlier, steps_since

TOO_LARGE = 8.0
"""Times the highest load of three weeks. It is under 10, so that a slipped decimal mark is caught at the day's peak."""
_OTHER_UNIT = 300.0
_LONGEST_FAULT_DAYS = 8
"""A fault's first day has then become part of the weeks that it is compared with."""


def wrong_scale(values: Floats, axis: TimeAxis) -> Bools:
    """Values far above those of two to four weeks ago, after a jump. A site that grows day by day makes no jump."""
    size = np.abs(values)
    peaks = weekly(size, np.fmax, axis)
    highest = _or_first_days(np.fmax.reduce(peaks[1:]), size, np.fmax, axis)
    # One earlier week in another unit must not excuse the next.
    middle = np.sort(peaks[1:], axis=0)[1]
    steady = (weekly(size, np.fmin, axis)[1:] > 0.1 * peaks[1:]).sum(axis=0) >= 2
    if not ((size > TOO_LARGE * _by_step(highest, axis)) | (size > _OTHER_UNIT * _by_step(middle, axis))).any():
        return np.zeros(len(values), bool)
    limit = _by_step(np.fmin(TOO_LARGE * highest, np.where(steady, _OTHER_UNIT * middle, np.nan)), axis)
    jumped = steps_since(size > TOO_LARGE / 2 * np.abs(_previous(values, axis))) < _LONGEST_FAULT_DAYS * axis.per_day
    return (size > limit) & (limit > 0) & jumped & ~_by_step(_was_noise(values, axis), axis)


def wrong_sign(values: Floats, axis: TimeAxis) -> Bools:
    """Values since a leap to the mirror image of a load that had always kept to one side of zero."""
    flipped = np.zeros(len(values), bool)
    for load in (values, -values):
        if (load < 0).any() and (load > 0).any():
            lowest = _or_first_days(np.fmin.reduce(weekly(load, np.fmin, axis)[1:]), load, np.fmin, axis)
            before = _previous(load, axis)
            leap = (before > 0) & (load < -0.6 * before) & (load > -before / 0.6)
            # In short steps, a net load that sinks through zero lands on its mirror image by chance.
            leap &= ~(load >= -0.6 * earlier(load, axis.per_hour))
            leap |= (before > 0) & (load < 0) & np.isnan(earlier(load, 1))
            since = steps_since(leap)
            lasts = since < np.minimum(steps_since(load >= 0), _LONGEST_FAULT_DAYS * axis.per_day)
            flipped |= (load < 0) & (_by_step(lowest, axis) > 0) & lasts
    return flipped


def back_from_wrong_scale(values: Floats, axis: TimeAxis) -> Bools:
    """Values at the level of four weeks ago, after days far above it. They are no dead meter."""
    size = np.abs(values)
    peaks = weekly(size, np.fmax, axis)
    was_raised = np.fmax(peaks[0], peaks[1]) > TOO_LARGE * peaks[3]
    return _by_step(was_raised & (peaks[3] > 0), axis) & (size > 0.1 * _by_step(peaks[3], axis))


def weekly(values: Floats, extreme: np.ufunc, axis: TimeAxis) -> Floats:
    """(4, days): the `extreme` (np.fmin or np.fmax) of each of the four weeks before a day, the latest first."""
    days = days_before(extreme.reduce(values.reshape(-1, axis.per_day), axis=1), 28)
    return extreme.reduce(days.reshape(-1, 4, 7), axis=2).T[::-1]


def _or_first_days(reference: Floats, values: Floats, extreme: np.ufunc, axis: TimeAxis) -> Floats:
    """`reference`, (days,), or for a zone that is too young to have one, the `extreme` of its first days."""
    days = days_before(extreme.reduce(values.reshape(-1, axis.per_day), axis=1), 7)
    count = np.isfinite(days).cumsum(axis=1)
    first = extreme.reduce(np.where(count <= FEWEST_DAYS, days, np.nan), axis=1)
    return np.where(np.isnan(reference) & (count[:, -1] >= FEWEST_DAYS), first, reference)


def _was_noise(values: Floats, axis: TimeAxis) -> Bools:
    """(days,): whether the sign changed as often as a dead meter's, two to four weeks ago."""
    changes = (values * earlier(values, 1) < 0).reshape(-1, axis.per_day).sum(axis=1).astype(float)
    return np.nansum(days_before(changes, 28)[:, :21], axis=1) > 0.3 * 3 * axis.per_week


def _previous(values: Floats, axis: TimeAxis) -> Floats:
    """The last value before each step, within two weeks."""
    since = steps_since(np.isfinite(values))
    return earlier(
        np.where(since < 2 * axis.per_week, values.take(np.arange(len(values)) - since, mode="clip"), np.nan), 1
    )


def _by_step(daily: NDArray[Any], axis: TimeAxis) -> NDArray[Any]:
    return np.repeat(daily, axis.per_day)
