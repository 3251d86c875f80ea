"""An ensemble of paths, its summaries, and the paper's error δ."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from forecastsys.arrays import LEVELS, Floats


@dataclass(frozen=True, eq=False)
class Ensemble:
    paths: Floats
    """(paths, steps, ...)."""

    @property
    def mean(self) -> Floats:
        return self.paths.mean(axis=0)

    @property
    def median(self) -> Floats:
        return np.median(self.paths, axis=0)

    @property
    def spread(self) -> Floats:
        """The standard deviation at each step."""
        return self.paths.std(axis=0)

    @property
    def quantiles(self) -> Floats:
        """(steps, ..., 99). The k-th of n paths stands at k / (n + 1), the chance that a new path falls below it."""
        ordered = np.sort(np.moveaxis(self.paths, 0, -1), axis=-1)
        position = np.clip(LEVELS * (len(self.paths) + 1) - 1, 0, len(self.paths) - 1)
        below, above = ordered[..., np.floor(position).astype(int)], ordered[..., np.ceil(position).astype(int)]
        return below + (above - below) * (position % 1)


def delta(forecast: ArrayLike, actual: ArrayLike) -> float:
    """Σ(f − y)² / (Σf² + Σy²): 0 for a perfect forecast, and at most 1 for values of one sign."""
    size = np.sum(np.square(forecast)) + np.sum(np.square(actual))
    return float(np.sum(np.square(np.subtract(forecast, actual))) / size) if size else 0.0
