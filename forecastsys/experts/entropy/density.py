"""The density of greatest entropy on an interval, given its mean."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forecastsys.arrays import Floats
from forecastsys.errors import ForecastsysError

_FLAT = 1e-2
"""Below this rate × half-width the closed forms cancel, and their series take over."""


class Interval(NamedTuple):
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, ends: tuple[ArrayLike, ArrayLike], shape: tuple[int, ...]) -> "Interval":
        try:
            lower, upper = (np.broadcast_to(np.asarray(end, dtype=float), shape) for end in ends)
        except ValueError:
            raise ForecastsysError(f"an interval does not fit: give (lower, upper), each of shape {shape}") from None
        if not (np.isfinite(upper - lower) & (lower <= upper)).all():
            raise ForecastsysError("an interval is empty or unbounded: give finite ends, the lower one first")
        return cls(lower, upper)

    @property
    def centre(self) -> Floats:
        return (self.lower + self.upper) / 2

    @property
    def radius(self) -> Floats:
        return (self.upper - self.lower) / 2


@dataclass(frozen=True, eq=False)
class TruncatedExponential:
    """Independent variables with densities ∝ exp(−rate·x) on [lower, upper]. The three arrays have one shape."""

    lower: Floats
    upper: Floats
    rate: Floats

    def __getitem__(self, key: Any) -> "TruncatedExponential":
        return TruncatedExponential(self.lower[key], self.upper[key], self.rate[key])

    @property
    def mean(self) -> Floats:
        return self.moments()[0]

    def moments(self) -> tuple[Floats, Floats]:
        """The means and the variances."""
        radius = (self.upper - self.lower) / 2
        tilt = self.rate * radius
        flat = np.abs(tilt) < _FLAT
        inverse, coth = 1 / np.where(flat, 1.0, tilt), 1 / np.tanh(np.where(flat, 1.0, tilt))
        shift = np.where(flat, tilt / 3 - tilt * tilt * tilt / 45, coth - inverse)
        spread = np.where(flat, 1 / 3 - tilt**2 / 15, inverse**2 - (coth**2 - 1))
        return self.lower + radius * (1 - shift), radius**2 * spread

    def quantile(self, level: ArrayLike) -> Floats:
        """The inverse of the distribution function. Given uniform random levels, it gives samples."""
        width, rising = self.upper - self.lower, self.rate < 0
        tilt = np.maximum(np.abs(self.rate) * width, 1e-12)
        # Measured from the end where the density is highest, so that nothing overflows.
        level = np.where(rising, np.subtract(1, level), level)
        with np.errstate(divide="ignore"):
            depth = width * np.minimum(-np.log1p(level * np.expm1(-tilt)) / tilt, 1.0)
        return np.where(rising, self.upper - depth, self.lower + depth)

    def sample(self, rng: np.random.Generator, count: int | None = None) -> Floats:
        """One draw of every variable, or `count` of them on a new first axis."""
        return self.quantile(rng.random(self.rate.shape if count is None else (count, *self.rate.shape)))
