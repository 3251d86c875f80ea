"""Changes of a meter's scale or sign that no real load makes. Arrays are (hours,) of whole UTC days."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from forecastsys.arrays import Bools, Floats
from forecastsys.quality.recent_history import DAY, FEWEST_DAYS, WEEK, days_before, earlier, hours_since

TOO_LARGE = 8.0
"""Times the highest load of three weeks. It is under 10, so that a slipped decimal mark is caught at the day's peak."""
_OTHER_UNIT = 300.0
_LONGEST_FAULT = 8 * DAY
"""A fault's first day has then become part of the weeks that it is compared with."""


def wrong_scale(values: Floats) -> Bools:
    """Values far above those of two to four weeks ago, after a jump. A site that grows day by day makes no jump."""
    size = np.abs(values)
    peaks = weekly(size, np.fmax)
    highest = _or_first_days(np.fmax.reduce(peaks[1:]), size)
    # One earlier week in another unit must not excuse the next.
    middle = np.sort(peaks[1:], axis=0)[1]
    steady = (weekly(size, np.fmin)[1:] > 0.1 * peaks[1:]).sum(axis=0) >= 2
    if not ((size > TOO_LARGE * _hourly(highest)) | (size > _OTHER_UNIT * _hourly(middle))).any():
        return np.zeros(len(values), bool)
    limit = _hourly(np.fmin(TOO_LARGE * highest, np.where(steady, _OTHER_UNIT * middle, np.nan)))
    jumped = hours_since(size > TOO_LARGE / 2 * np.abs(_previous(values))) < _LONGEST_FAULT
    return (size > limit) & (limit > 0) & jumped & ~_hourly(_was_noise(values))


def wrong_sign(values: Floats) -> Bools:
    """Values since a leap to the mirror image of a load that had always kept to one side of zero."""
    flipped = np.zeros(len(values), bool)
    for load in (values, -values):
        if (load < 0).any() and (load > 0).any():
            lowest = _or_first_days(np.fmin.reduce(weekly(load, np.fmin)[1:]), load, np.fmin)
            before = _previous(load)
            leap = (before > 0) & (load < -0.6 * before) & (load > -before / 0.6)
            leap |= (before > 0) & (load < 0) & np.isnan(earlier(load, 1))
            since = hours_since(leap)
            flipped |= (load < 0) & (_hourly(lowest) > 0) & (since < np.minimum(hours_since(load >= 0), _LONGEST_FAULT))
    return flipped


def back_from_wrong_scale(values: Floats) -> Bools:
    """Values at the level of four weeks ago, after days far above it. They are no dead meter."""
    size = np.abs(values)
    peaks = weekly(size, np.fmax)
    was_raised = np.fmax(peaks[0], peaks[1]) > TOO_LARGE * peaks[3]
    return _hourly(was_raised & (peaks[3] > 0)) & (size > 0.1 * _hourly(peaks[3]))


def weekly(values: Floats, extreme: np.ufunc) -> Floats:
    """(4, days): the `extreme` (np.fmin or np.fmax) of each of the four weeks before a day, the latest first."""
    days = days_before(extreme.reduce(values.reshape(-1, DAY), axis=1), 28)
    return extreme.reduce(days.reshape(-1, 4, 7), axis=2).T[::-1]


def _or_first_days(reference: Floats, values: Floats, extreme: np.ufunc = np.fmax) -> Floats:
    """`reference`, (days,), or for a zone that is too young to have one, the `extreme` of its first days."""
    days = days_before(extreme.reduce(values.reshape(-1, DAY), axis=1), 7)
    count = np.isfinite(days).cumsum(axis=1)
    first = extreme.reduce(np.where(count <= FEWEST_DAYS, days, np.nan), axis=1)
    return np.where(np.isnan(reference) & (count[:, -1] >= FEWEST_DAYS), first, reference)


def _was_noise(values: Floats) -> Bools:
    """(days,): whether the sign changed as often as a dead meter's, two to four weeks ago."""
    changes = (values * earlier(values, 1) < 0).reshape(-1, DAY).sum(axis=1).astype(float)
    return np.nansum(days_before(changes, 28)[:, :21], axis=1) > 0.3 * 3 * WEEK


def _previous(values: Floats) -> Floats:
    """The last value before each hour, within two weeks."""
    since = hours_since(np.isfinite(values))
    return earlier(np.where(since < 2 * WEEK, values.take(np.arange(len(values)) - since, mode="clip"), np.nan), 1)


def _hourly(daily: NDArray[Any]) -> NDArray[Any]:
    return np.repeat(daily, DAY)
