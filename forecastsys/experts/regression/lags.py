"""Recursions: each hour's error from the errors before it, so that a forecast can be iterated over gaps and leads."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecastsys.arrays import Floats, Ints

REACH = 240
"""Hours of past errors that a forecast looks at."""

PERSISTENCE = 0.85
"""The share of an error that lasts to the next hour, until the data say otherwise."""

LAGS = np.array([1, 2, 3, 4, 22, 23, 24, 25, 26, 48, 49, 167, 168, 169])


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
_BASIS_BY_OFFSET = np.vstack([np.pad(BASIS, ((0, 0), (offset, 24 - offset))) for offset in range(24)]).T


def error_features(errors: Floats) -> Floats:
    """(features, hours) from one zone's (hours,), with 0 for the errors before the first."""
    padded = np.pad(errors.astype(np.float32), (REACH, -len(errors) % 24))
    # One product for each day, with the basis at its 24 offsets, copies a tenth of what a window for each hour would.
    windows = np.ascontiguousarray(sliding_window_view(padded, REACH + 24)[::24])
    return (windows @ _BASIS_BY_OFFSET).reshape(-1, len(BASIS))[: len(errors)].T


def curve_features(fitted: Floats, first: int = 0) -> Floats:
    """(..., 1 + lags, hours from `first`): a structural forecast at each hour and its lags.

    With the errors' lags they span the load's, so a recursion can trust the load more than the structure.
    """
    columns = np.arange(first, fitted.shape[-1]) - np.array([0, *LAGS])[:, None]
    return fitted.take(np.maximum(columns, 0), axis=-1)


def iterate(errors: Floats, drift: Floats, weights: Floats, hour: Ints) -> Floats:
    """Replace each NaN of `errors`, (zones, recursions, hours), by its forecast from the hours before it.

    `weights` is (zones, 24, recursions, REACH) and `hour` is (zones, hours). `drift` is what the other terms add.
    """
    zones, recursions, hours = errors.shape
    missing = np.isnan(errors[:, 0])
    filled = np.zeros((zones, recursions, REACH + hours), np.float32)
    np.copyto(filled[..., REACH:], errors, where=~missing[:, None])
    # Zones that move together, as most do, are read in place.
    together = (missing.all(axis=0) & (hour == hour[0]).all(axis=0)).tolist()
    for column in np.flatnonzero(missing.any(axis=0)).tolist():
        rows = slice(None) if together[column] else np.flatnonzero(missing[:, column])
        own = weights[:, hour[0, column]] if together[column] else weights[rows, hour[rows, column]]
        recalled = np.vecdot(own, filled[rows, :, column : column + REACH])
        filled[rows, :, column + REACH] = drift[rows, :, column] + recalled
    return filled[..., REACH:]
