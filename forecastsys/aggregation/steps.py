"""Distribution functions that rise in steps, as conformal ones do."""

from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import LEVELS, Floats

_BETWEEN_LEVELS = np.append((LEVELS[:-1] + LEVELS[1:]) / 2, 1)


@dataclass(frozen=True)
class Steps:
    """A batch of distribution functions."""

    at: Floats
    """(..., jumps), in order."""
    cdf: Floats
    """The value from each jump on, ending in 1. It broadcasts against `at`."""

    @classmethod
    def from_quantiles(cls, quantiles: Floats) -> "Steps":
        """The distributions that jump across each level at its quantile, (..., 99), and hold nothing beyond them."""
        return cls(quantiles, _BETWEEN_LEVELS)

    def mean(self) -> Floats:
        """(...)."""
        return self.at[..., -1] - (self.cdf[..., :-1] * np.diff(self.at)).sum(axis=-1)

    def quantiles(self) -> Floats:
        """(..., 99): the first jump that reaches each level."""
        at = self.at.reshape(-1, self.at.shape[-1])
        bins = len(LEVELS) + 2
        # Equal shares put the function right on a level, where rounding must not decide.
        percent = np.broadcast_to(self.cdf * 100 + 1e-9, self.at.shape).astype(np.intp).reshape(at.shape)
        percent += bins * np.arange(len(at))[:, None]
        below = np.bincount(percent.ravel(), minlength=bins * len(at)).reshape(-1, bins).cumsum(axis=-1)
        return np.take_along_axis(at, below[:, : len(LEVELS)], axis=-1).reshape(*self.at.shape[:-1], len(LEVELS))

    def crps(self, actual: Floats) -> Floats:
        """∫ (F(u) − [u ≥ actual])² du over the whole line, (...)."""
        start, stop, cdf = self.at[..., :-1], self.at[..., 1:], self.cdf[..., :-1]
        split = np.minimum(np.maximum(np.asarray(actual)[..., None], start), stop)
        inside = np.vecdot(split - start, cdf**2) + np.vecdot(stop - split, (1 - cdf) ** 2)
        return inside + np.maximum(self.at[..., 0] - actual, 0) + np.maximum(actual - self.at[..., -1], 0)
