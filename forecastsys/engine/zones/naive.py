"""The forecast of last resort, for a zone that has some load but no expert that forecasts it."""

import numpy as np

from forecastsys.arrays import Bools, Floats


def naive_forecast(load: Floats, horizon: int, per_day: int = 24) -> tuple[Floats, Floats]:
    """The mean and the expected absolute error, (zones, leads), from (zones, steps). NaN for a zone with no load.

    The mean is that of the same step on the latest three days that have it, else that of all there is.
    """
    zones, steps = load.shape
    days = load[:, steps % per_day :].reshape(zones, -1, per_day)[:, ::-1]
    seen = np.isfinite(days)
    latest = seen & (seen.cumsum(axis=1) <= 3)
    level = _mean(days, seen, (1, 2))
    profile = np.where(seen.any(axis=1), _mean(days, latest, 1), level[:, None])

    # A day or two says little of the days to come, so a share of the level is added, which shrinks as they pass.
    scatter = _mean(np.abs(days - profile[:, None]), seen, (1, 2))
    size = _mean(np.abs(days), seen, (1, 2))
    error = scatter + size * (0.03 + 0.25 / (1 + seen.sum(axis=(1, 2)) / per_day))
    return profile[:, np.arange(horizon) % per_day], np.repeat(error[:, None], horizon, axis=1)


def _mean(values: Floats, where: Bools, axis: int | tuple[int, ...]) -> Floats:
    count = where.sum(axis=axis)
    return np.where(count > 0, np.where(where, values, 0.0).sum(axis=axis) / np.maximum(count, 1), np.nan)
