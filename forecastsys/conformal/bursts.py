"""Runs of huge errors, as when load is switched to another feeder. They say little about the weeks that follow."""

import numpy as np

from forecastsys.arrays import Floats

_HUGE = 5.0
"""Times the expected error. About one ordinary error in a hundred is as large."""
_HOURS = 8
_LEAST_WEIGHT = 0.05


def follow(bursts: Floats, error_ratio: Floats) -> Floats:
    """The share of the latest errors that were huge, from 0 to 1, after one more. `error_ratio` is absolute."""
    return bursts + ((error_ratio > _HUGE) - bursts) / _HOURS


def weight(bursts: Floats) -> Floats:
    """How much an error counts: fully, unless it comes within a burst. A burst that never ends still teaches."""
    return np.clip((0.55 - bursts) / 0.3, _LEAST_WEIGHT, 1)
