"""Bregman divergences D(u, v) = F(u) − F(v) − (u − v)·∇F(v), where u is the outcome and v the forecast.

All but `Mahalanobis` are sums over zones of one convex f, and calling one gives its terms zone by zone.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import kl_div

from forecastsys.arrays import Floats
from forecastsys.errors import ForecastsysError


class Separable(ABC):
    positive = False
    """Whether forecasts must be above zero."""

    @abstractmethod
    def __call__(self, u: Floats, v: Floats) -> Floats: ...

    @abstractmethod
    def gradient(self, u: Floats) -> Floats:
        """f′(u), up to a constant."""

    @abstractmethod
    def moved(self, v: Floats, push: Floats) -> Floats:
        """The u with f′(u) = f′(v) + push; ±inf where f′ never gets that far."""

    @abstractmethod
    def curvature(self, u: Floats) -> Floats:
        """f″(u)."""


@dataclass(frozen=True)
class Euclidean(Separable):
    """f = u²."""

    def __call__(self, u: Floats, v: Floats) -> Floats:
        return (u - v) ** 2

    def gradient(self, u: Floats) -> Floats:
        return 2 * u

    def moved(self, v: Floats, push: Floats) -> Floats:
        return v + push / 2

    def curvature(self, u: Floats) -> Floats:
        return np.full_like(u, 2.0)


@dataclass(frozen=True)
class KullbackLeibler(Separable):
    """f = u·ln u − u."""

    positive = True

    def __call__(self, u: Floats, v: Floats) -> Floats:
        return kl_div(u, v)

    def gradient(self, u: Floats) -> Floats:
        return np.log(u)

    def moved(self, v: Floats, push: Floats) -> Floats:
        return v * np.exp(push)

    def curvature(self, u: Floats) -> Floats:
        return 1 / u


@dataclass(frozen=True)
class ItakuraSaito(Separable):
    """f = −ln u."""

    positive = True

    def __call__(self, u: Floats, v: Floats) -> Floats:
        return u / v - np.log(u / v) - 1

    def gradient(self, u: Floats) -> Floats:
        return -1 / u

    def moved(self, v: Floats, push: Floats) -> Floats:
        return v / np.maximum(1 - v * push, 0.0)

    def curvature(self, u: Floats) -> Floats:
        return 1 / u**2


@dataclass(frozen=True)
class Homogeneous(Separable):
    """f = |u|^a, for a > 1."""

    a: float = 1.5

    def __post_init__(self) -> None:
        if not self.a > 1:
            raise ForecastsysError(f"the homogeneous divergence is not convex for a = {self.a}: choose a above 1")

    def __call__(self, u: Floats, v: Floats) -> Floats:
        return np.abs(u) ** self.a - np.abs(v) ** self.a - self.gradient(v) * (u - v)

    def gradient(self, u: Floats) -> Floats:
        return self.a * _signed_power(u, self.a - 1)

    def moved(self, v: Floats, push: Floats) -> Floats:
        return _signed_power(_signed_power(v, self.a - 1) + push / self.a, 1 / (self.a - 1))

    def curvature(self, u: Floats) -> Floats:
        # At zero it is 0 or infinite, and a Newton step needs neither.
        floor = 1e-8 * np.abs(u).max(axis=-1, keepdims=True) + 1e-30
        return self.a * (self.a - 1) * np.maximum(np.abs(u), floor) ** (self.a - 2)


@dataclass(frozen=True)
class NonHomogeneous(Separable):
    """f = 2·exp(a·u) / a², for a ≠ 0 in the reciprocal of the load's unit. It nears `Euclidean` as a nears 0."""

    a: float

    def __post_init__(self) -> None:
        if self.a == 0 or not np.isfinite(self.a):
            raise ForecastsysError(f"the non-homogeneous divergence is undefined for a = {self.a}: choose another a")

    def __call__(self, u: Floats, v: Floats) -> Floats:
        step = self.a * (u - v)
        return self.curvature(v) * (np.expm1(step) - step) / self.a**2

    def gradient(self, u: Floats) -> Floats:
        return 2 * np.expm1(self.a * u) / self.a

    def moved(self, v: Floats, push: Floats) -> Floats:
        return v + np.log1p(np.maximum(self.a * push / self.curvature(v), -1.0)) / self.a

    def curvature(self, u: Floats) -> Floats:
        return 2 * np.exp(self.a * u)


@dataclass(frozen=True, eq=False)
class Mahalanobis:
    """½·(u − v)ᵀ·Σ⁻¹·(u − v), with Σ = diag(variance) + factorsᵀ·factors.

    `variance` is (zones,) and `factors` (rank, zones). A leading axis on both gives each forecast its own Σ.
    """

    variance: Floats
    factors: Floats

    @classmethod
    def of(cls, covariance: Floats) -> "Mahalanobis":
        """From a dense, positive definite Σ."""
        deviation = np.sqrt(np.abs(np.diag(covariance)))
        if (deviation > 0).all() and np.allclose(covariance, covariance.T):
            values, vectors = np.linalg.eigh(covariance / np.outer(deviation, deviation))
            if values[0] > 1e-12:
                return cls(values[0] * deviation**2, (vectors * np.sqrt(values - values[0])).T * deviation)
        raise ForecastsysError("the covariance is not symmetric and positive definite: shrink it towards its diagonal")

    def __call__(self, u: Floats, v: Floats) -> Floats:
        """The whole divergence of each forecast, since it has no terms by zone."""
        error = u - v
        scaled = self.factors / self.variance[..., None, :]
        shared = scaled @ error[..., None]
        explained = shared * np.linalg.solve(np.eye(scaled.shape[-2]) + scaled @ self.factors.mT, shared)
        return ((error**2 / self.variance).sum(axis=-1) - explained.sum(axis=(-1, -2))) / 2


def _signed_power(u: Floats, power: float) -> Floats:
    return np.sign(u) * np.abs(u) ** power
