"""The oscillating temperature model as a stand-in for a missing weather forecast."""

from functools import lru_cache

import numpy as np

from forecastsys.arrays import Floats
from forecastsys.experts.entropy.ensemble import Ensemble
from forecastsys.experts.entropy.models import TemperatureModel
from forecastsys.hours import Hour

DAYS = 7
PATHS = 20 * DAYS


def continue_temperature(known: Floats, first: Hour, steps: int, rng: np.random.Generator) -> Ensemble | None:
    """`steps` hours from `first` on. `known` ends just before it and has no gap; None if it is too short.

    The model learns from the last `DAYS` whole UTC days. On each coming day a path draws the noises of one of them.
    """
    stop = len(known) - first % 24
    if stop < 24 * DAYS + 2:
        return None
    model = _fit(known[stop - 24 * DAYS - 2 : stop].astype(float).tobytes())
    day, hour = np.divmod(first % 24 + np.arange(steps), 24)
    chosen = rng.permuted(np.tile(np.arange(PATHS) % DAYS, (day[-1] + 1, 1)), axis=1)
    return model.ensemble(known, steps, PATHS, rng, 24 * chosen[day].T + hour)


@lru_cache(maxsize=1024)
def _fit(readings: bytes) -> TemperatureModel:
    """Keyed by the readings themselves, which stay the same for a day's ticks."""
    return TemperatureModel.fit(np.frombuffer(readings), phases=np.arange(24 * DAYS) % 24)
