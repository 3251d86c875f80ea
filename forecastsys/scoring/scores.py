"""Scores of distributions given by quantiles. `quantiles` is (..., levels) and `actual` is (...); NaN gives NaN."""

import numpy as np

from forecastsys.arrays import LEVELS, Floats
from forecastsys.axis import TimeAxis


def naive_lag(axis: TimeAxis) -> int:
    """The naive forecast, against which skill is measured, is the load this many steps earlier."""
    return axis.per_week


def losses(quantiles: Floats, actual: Floats, naive: Floats) -> dict[str, Floats]:
    """The columns of `forecast.loss`, each (...). Ticks and backtests both score with this."""
    return {
        "actual": actual,
        "crps": crps(quantiles, actual),
        "absolute_error": np.abs(actual - quantiles[..., len(LEVELS) // 2]),
        "pit": pit(quantiles, actual),
        "naive_error": np.abs(actual - naive),
    }


def pinball(quantiles: Floats, actual: Floats, levels: Floats = LEVELS) -> Floats:
    """The mean over the levels p of max(p·(y − q), (p − 1)·(y − q)), in the load's unit."""
    miss = np.asarray(actual, np.float64)[..., None] - quantiles
    return (miss * (levels - (miss < 0))).mean(axis=-1)


def crps(quantiles: Floats, actual: Floats, levels: Floats = LEVELS) -> Floats:
    """The continuous ranked probability score, estimated as twice the mean pinball loss."""
    return 2 * pinball(quantiles, actual, levels)


def pit(quantiles: Floats, actual: Floats) -> Floats:
    """The forecast's probability of a load below `actual`, which is uniform if forecasts are calibrated.

    It is linear between the 99 quantiles, 0.005 or 0.995 beyond them, and the middle of a run of equal ones.
    """
    value = np.asarray(actual, np.float64)[..., None]
    below, up_to = (quantiles < value).sum(axis=-1), (quantiles <= value).sum(axis=-1)
    inner = np.clip(below, 1, len(LEVELS) - 1)[..., None]
    low, high = np.take_along_axis(quantiles, inner - 1, -1), np.take_along_axis(quantiles, inner, -1)
    between = (inner + (value - low) / np.where(high > low, high - low, 1))[..., 0]
    outside = (up_to == 0) | (below == len(LEVELS))
    percent = np.select([up_to > below, outside], [(below + 1 + up_to) / 2, below + 0.5], between)
    return np.where(np.isnan(value[..., 0] + quantiles[..., 0]), np.nan, percent / 100)
