"""The forecast of last resort, for a zone that has some load but no expert that forecasts it."""

import numpy as np

from forecastsys.arrays import Bools, Floats


def naive_forecast(load: Floats, horizon: int) -> tuple[Floats, Floats]:
    """The mean and the expected absolute error, (zones, leads), from (zones, hours). NaN for a zone with no load.

    The mean is that of the same hour on the latest three days that have it, else that of all there is.
    """
    zones, hours = load.shape
    days = load[:, hours % 24 :].reshape(zones, -1, 24)[:, ::-1]
    seen = np.isfinite(days)
    latest = seen & (seen.cumsum(axis=1) <= 3)
    level = _mean(days, seen, (1, 2))
    profile = np.where(seen.any(axis=1), _mean(days, latest, 1), level[:, None])

    # A day or two says little of the days to come, so a share of the level is added, which shrinks as they pass.
    scatter = _mean(np.abs(days - profile[:, None]), seen, (1, 2))
    size = _mean(np.abs(days), seen, (1, 2))
    error = scatter + size * (0.03 + 0.25 / (1 + seen.sum(axis=(1, 2)) / 24))
    return profile[:, np.arange(horizon) % 24], np.repeat(error[:, None], horizon, axis=1)


def _mean(values: Floats, where: Bools, axis: int | tuple[int, ...]) -> Floats:
    count = where.sum(axis=axis)
    return np.where(count > 0, np.where(where, values, 0.0).sum(axis=axis) / np.maximum(count, 1), np.nan)
