"""Recursions: each step's error from the errors before it, so that a forecast can be iterated over gaps and leads."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecastsys.arrays import Floats, Ints

REACH = 240
"""Hours of past errors that a forecast looks at."""

PERSISTENCE = 0.85
"""The share of an error that lasts to the next hour, until the data say otherwise."""

LAGS = np.array([1, 2, 3, 4, 22, 23, 24, 25, 26, 48, 49, 167, 168, 169])


def short_lags(per_hour: int) -> Ints:
    """The lags, in steps, that are no whole hours: the newest steps, and how the load moved a day and a week ago."""
    if per_hour == 1:
        return np.empty(0, int)
    near = [lag for lag in range(1, 2 * per_hour) if lag != per_hour]
    return np.array([*near, *(hours * per_hour + side for hours in (24, 168) for side in (-1, 1))])


def all_lags(per_hour: int) -> Ints:
    """The single lags in steps. The first is 1."""
    return np.concatenate([short_lags(per_hour), LAGS * per_hour])


def _basis() -> Floats:
    """(features, REACH): single lags, then means over spans and over the same hours of earlier days. Oldest first."""
    days = np.arange(2, REACH // 24)
    means = [(np.array([lag]), 1.0) for lag in LAGS]
    means += [(np.arange(first, stop), 1.0) for first, stop in ((5, 11), (11, 22), (27, 48))]
    means += [(np.arange(49, REACH + 1), 0.99), *((24 * days + offset, 0.87) for offset in (-1, 0, 1, 2))]
    basis = np.zeros((len(means), REACH), np.float32)
    for row, (lags, fading) in zip(basis, means, strict=True):
        weights = fading ** np.arange(len(lags))
        row[REACH - lags] = weights / weights.sum()
    return basis


BASIS = _basis()
_MEANS = BASIS[len(LAGS) :]
_MEANS_BY_OFFSET = np.vstack([np.pad(_MEANS, ((0, 0), (offset, 24 - offset))) for offset in range(24)]).T


def error_features(errors: Floats, per_hour: int = 1) -> Floats:
    """(features, steps) from one zone's (steps,), with 0 for the errors before the first: `short_lags`, then BASIS.

    BASIS reads whole hours back, so its cost grows only in proportion to the number of steps.
    """
    features = np.zeros((len(short_lags(per_hour)) + len(BASIS), len(errors)), np.float32)
    for row, lag in zip(features, all_lags(per_hour), strict=False):
        row[lag:] = errors[:-lag]
    for first in range(per_hour):
        features[-len(_MEANS) :, first::per_hour] = _hourly_means(errors[first::per_hour])
    return features


def _hourly_means(errors: Floats) -> Floats:
    padded = np.pad(errors.astype(np.float32), (REACH, -len(errors) % 24))
    # One product for each day, with the means at its 24 offsets, copies a tenth of what a window for each hour would.
    windows = np.ascontiguousarray(sliding_window_view(padded, REACH + 24)[::24])
    return (windows @ _MEANS_BY_OFFSET).reshape(-1, len(_MEANS))[: len(errors)].T


def lag_weights(coefficients: Floats) -> Floats:
    """From coefficients of `error_features`, (..., features), to weights of `short_lags` and of REACH whole hours."""
    short, hours = coefficients[..., : -len(BASIS)], np.ascontiguousarray(coefficients[..., -len(BASIS) :]) @ BASIS
    return np.concatenate([short, hours], axis=-1) if short.size else hours


def curve_features(fitted: Floats, first: int = 0, per_hour: int = 1) -> Floats:
    """(..., 1 + lags, steps from `first`): a structural forecast at each step and its lags.

    With the errors' lags they span the load's, so a recursion can trust the load more than the structure.
    """
    lags, steps = [0, *all_lags(per_hour).tolist()], fitted.shape[-1]
    padding = max(max(lags) - first, 0)
    padded = np.concatenate([fitted[..., :1].repeat(padding, axis=-1), fitted], axis=-1) if padding else fitted
    return np.stack([padded[..., padding + first - lag : padding + steps - lag] for lag in lags], axis=-2)


def iterate(errors: Floats, drift: Floats, weights: Floats, step: Ints, per_hour: int = 1) -> Floats:
    """Replace each NaN of `errors`, (zones, recursions, steps), by its forecast from the steps before it.

    `weights` is (zones, per_day, recursions, lags), by `lag_weights`, and `step`, that of the local day, is
    (zones, steps). `drift` is what the other terms add.
    """
    zones, recursions, steps = errors.shape
    missing, reach, short = np.isnan(errors[:, 0]), REACH * per_hour, short_lags(per_hour)
    filled = np.zeros((zones, recursions, reach + steps), np.float32)
    np.copyto(filled[..., reach:], errors, where=~missing[:, None])
    # Zones that move together, as most do, are read in place.
    together = (missing.all(axis=0) & (step == step[0]).all(axis=0)).tolist()
    for column in np.flatnonzero(missing.any(axis=0)).tolist():
        rows = slice(None) if together[column] else np.flatnonzero(missing[:, column])
        own = weights[:, step[0, column]] if together[column] else weights[rows, step[rows, column]]
        recalled = np.vecdot(own[..., len(short) :], filled[rows, :, column : column + reach : per_hour])
        if len(short):
            recalled += np.vecdot(own[..., : len(short)], filled.take(column + reach - short, axis=-1)[rows])
        filled[rows, :, column + reach] = drift[rows, :, column] + recalled
    return filled[..., reach:]
