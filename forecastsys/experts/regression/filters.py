"""Filters along the last axis of a series."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from forecastsys.arrays import Floats


def smoothed(series: Floats, memory: float, per_hour: int = 1) -> Floats:
    """The exponential running mean that keeps `memory` of itself each hour, started at the mean of the first hours."""
    memory **= 1 / per_hour
    start = series[..., : round(1 / (1 - memory))].mean(axis=-1, keepdims=True)
    return lfilter([1 - memory], [1, -memory], series, zi=memory * start)[0].astype(series.dtype)


def earlier(series: NDArray[Any], steps: int) -> NDArray[Any]:
    """The series `steps` before, or after if that is negative. Its ends are repeated."""
    shifted = np.empty_like(series)
    if steps > 0:
        shifted[..., steps:], shifted[..., :steps] = series[..., :-steps], series[..., :1]
    else:
        shifted[..., :steps], shifted[..., steps:] = series[..., -steps:], series[..., -1:]
    return shifted
