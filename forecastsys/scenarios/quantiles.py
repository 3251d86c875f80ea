"""A distribution given by 99 quantiles, read as `forecast.quantile` and `forecast.prob_above` read it in SQL.

It is linear between the quantiles. Its tails are exponential, through the 1% and 5%, or 95% and 99%, quantiles.
"""

import numpy as np

from forecastsys.arrays import LEVELS, Floats

_TAIL = LEVELS[0]
_LOG_RATIO = np.log(LEVELS[4] / _TAIL)


def values_at(quantiles: Floats, levels: Floats) -> Floats:
    """(..., levels) from `quantiles`, (..., 99)."""
    position = np.clip(levels * 100 - 1, 0, 98)
    start = np.minimum(position.astype(np.intp), 97)
    towards, share = start + 1, position - start
    for outside, beyond, edge, inner in (levels < _TAIL, levels, 0, 4), (levels > 1 - _TAIL, 1 - levels, 98, 94):
        start[outside], towards[outside] = edge, inner
        share[outside] = np.log(beyond[outside] / _TAIL) / _LOG_RATIO
    base = quantiles.take(start, axis=-1)
    return base + share.astype(quantiles.dtype) * (quantiles.take(towards, axis=-1) - base)


def prob_above(quantiles: Floats, value: Floats) -> Floats:
    """P(X > value). `value` broadcasts against `quantiles`, (..., 99), without its last axis."""
    reached = (quantiles <= value[..., None]).sum(axis=-1)
    start = np.clip(reached - 1, 0, 97)
    low, high = (np.take_along_axis(quantiles, start[..., None] + step, axis=-1)[..., 0] for step in (0, 1))
    q01, q05, q95, q99 = (quantiles[..., column] for column in (0, 4, 94, 98))
    # Equal quantiles divide by zero, which gives a hard edge or falls in a branch that is not taken.
    with np.errstate(all="ignore"):
        inside = 1 - (reached + (value - low) / (high - low)) / 100
        under = 1 - _TAIL * np.exp((value - q01) / (q05 - q01) * _LOG_RATIO)
        over = np.where(q99 > q95, _TAIL * np.exp((q99 - value) / (q99 - q95) * _LOG_RATIO), 0)
    return np.select([reached == 0, reached == len(LEVELS)], [under, over], inside)


def sample_quantiles(samples: Floats) -> Floats:
    """(..., 99) from equally likely `samples`, (..., count), each standing for the middle of its share."""
    count = samples.shape[-1]
    ordered = np.sort(samples, axis=-1)
    position = np.clip(LEVELS * count - 0.5, 0, count - 1)
    below = np.minimum(position.astype(np.intp), count - 2)
    return ordered[..., below] + (position - below) * np.diff(ordered)[..., below]
