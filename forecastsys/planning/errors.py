"""The errors of the paths: unbroken spells of the fit's own, which keep their ties across time and zones."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from forecastsys.arrays import Bools, Floats
from forecastsys.planning.past_days import YEAR_DAYS, columns_of, source_days, spread_shifts

_MOST_SHIFT_WEEKS = 4
_LEVEL_DAYS = 60
"""The zone's present level is the mean of its errors over about this many days."""
_LEVEL_KEPT, _LEVEL_FADING_DAYS = 0.85, 180
_NEWEST_SHARE = 0.3
_TERMS = 60
"""About how many of a fit's terms are free. They make its errors smaller on its own days than on new ones."""
_QUARTER_DAYS = 91
_UNKNOWN_DRIFT, _DOUBTED_YEARS = 0.03, (1, 5)
"""A trend through a few years fits them too well. So growth strays by this much more, fading out over those years."""


def error_paths(errors: Floats, per_day: int, steps: int, paths: int) -> Floats:
    """(paths, steps) from the fit's relative `errors` over the whole days before the plan, with NaN for gaps."""
    by_day = errors.reshape(-1, per_day)
    counts = np.isfinite(by_day).sum(axis=1)
    usable = counts >= 0.75 * counts.max()
    daily = np.where(usable, np.nansum(by_day, axis=1) / np.maximum(counts, 1), np.nan)
    filled = np.nan_to_num(errors).astype(np.float32) * (1 + _TERMS / max(int(usable.sum()), _TERMS))

    days = -(-steps // per_day)
    rng = np.random.default_rng(0)
    # A season's errors come back the next year in part, so newer years lend theirs more often.
    ages = rng.geometric(_NEWEST_SHARE, paths) - 1
    # Shuffled, or a path's errors would be moved the same way as its weather.
    lent = source_days(usable, ages, 7 * rng.permutation(spread_shifts(paths, _MOST_SHIFT_WEEKS)), days, 7)
    leads = len(daily) - np.flatnonzero(usable)[-1] + np.arange(days)
    level = _running_level(np.nan_to_num(by_day), usable)
    # Each spell is moved from the level at which it began to today's, less so as time goes by.
    gap = level[-1] - level[np.maximum(lent[:, :1] - leads[0], 0)]
    slow = gap * _LEVEL_KEPT * np.exp(-leads / _LEVEL_FADING_DAYS)[:, None]
    slow += _drifts(daily, rng, paths)[:, None, None] * np.sqrt(leads / YEAR_DAYS)[:, None]
    return (filled[columns_of(lent, per_day)] + slow.astype(np.float32).reshape(paths, -1))[:, :steps]


def _running_level(by_day: Floats, usable: Bools) -> Floats:
    """(days, per_day): a running mean of the errors at each time of day, which stands still through gaps."""
    memory = 1 - 1 / _LEVEL_DAYS
    means = lfilter([1 - memory], [1, -memory], by_day[usable], axis=0)
    return np.pad(means, ((1, 0), (0, 0)))[np.cumsum(usable)]


def _drifts(daily: Floats, rng: np.random.Generator, paths: int) -> Floats:
    """(paths,): how far a year's growth strays from the trend, either way, as it did between like quarters before.

    The fit's own errors cannot show this, as its trend was drawn through them.
    """
    places, signs = rng.random(paths), np.resize([1, -1], paths)
    places[1::2] = places[::2][: paths // 2]
    parts = np.nan_to_num(daily), np.isfinite(daily)
    total, count = (np.convolve(each, np.ones(_QUARTER_DAYS))[: len(daily)] for each in parts)
    quarters = total / np.where(count > _QUARTER_DAYS / 2, count, np.nan)
    changes = quarters[364:] - quarters[:-364]
    changes = changes[np.isfinite(changes)]
    seen = signs * changes[(places * len(changes)).astype(int)] if len(changes) else 0
    doubt = np.interp(np.isfinite(daily).sum() / YEAR_DAYS, _DOUBTED_YEARS, [_UNKNOWN_DRIFT, 0])
    return seen + doubt * ndtri((rng.permutation(paths) + 0.5) / paths)
