"""Projection under a covariance V + UᵀU, diagonal plus low rank, at a cost linear in the zones.

The move from the base is Uᵀz, shared through the factors, plus a part of each zone's own. For a given z the rest is
a weighted Euclidean projection of x̂ + Uᵀz, so Newton's method runs on z alone, which has `rank` entries.
"""

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.reconciliation.constraints import Constraints
from forecastsys.reconciliation.divergences import Euclidean
from forecastsys.reconciliation.line_search import step_lengths
from forecastsys.reconciliation.separable import Objective, project_separable

_STEPS = 50
_TOLERANCE = 1e-7
"""On the gradient in z, whose unit is one standard deviation."""
_CHUNK_ENTRIES = 500_000
"""Factors are worked through in pieces of about this size, which stay in the cache."""


def project_correlated(base: Floats, variance: Floats, factors: Floats, constraints: Constraints) -> Floats:
    """`base` is (metrics, count, zones), `variance` (metrics, zones) and `factors` (metrics, rank, zones)."""
    size = max(1, _CHUNK_ENTRIES // (factors[0].size + constraints.zones))
    cuts = [slice(start, start + size) for start in range(0, len(base), size)]
    pieces = [_project(base[cut], variance[cut], factors[cut], constraints, size) for cut in cuts]
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _project(base: Floats, variance: Floats, factors: Floats, constraints: Constraints, size: int) -> Floats:
    """The closed form for all, then Newton's method for those that it leaves out of bounds."""
    x, z, multipliers = _ignoring_bounds(base, variance, factors, constraints)
    unfinished = ~constraints.closed(constraints.gaps(x), np.abs(base))
    metric, column = np.nonzero(unfinished | constraints.outside(x))
    for start in range(0, len(metric), size):
        own = metric[start : start + size]
        cells = own, column[start : start + size]
        bounded = _Bounded(base[cells], variance[own], factors[own], constraints)
        x[cells] = bounded.solve(z[cells], constraints.spread(multipliers[cells]))
    return x


def _ignoring_bounds(
    base: Floats, variance: Floats, factors: Floats, constraints: Constraints
) -> tuple[Floats, Floats, Floats]:
    """x, z and the multipliers λ, by Woodbury's identity in the smaller of the rank and the number of sums."""
    rank, sums = factors.shape[1], constraints.sums
    factor_gaps = constraints.gaps(factors)
    solved = constraints.solve(variance, np.concatenate([factor_gaps, constraints.gaps(base)], axis=1))
    per_factor, multipliers = solved[:, :rank], solved[:, rank:]
    x: Floats
    z: Floats
    if sums <= max(rank, 1):
        multipliers = multipliers @ np.linalg.inv(np.eye(sums) + factor_gaps.mT @ per_factor)
        z = -multipliers @ factor_gaps.mT
        x = -multipliers @ (factor_gaps.mT @ factors + variance[:, None] * constraints.spread(np.eye(sums)))
    else:
        z = -np.linalg.solve(np.eye(rank) + per_factor @ factor_gaps.mT, factor_gaps @ multipliers.mT).mT
        multipliers = multipliers + z @ per_factor
        x = z @ factors - variance[:, None] * constraints.spread(multipliers)
    x += base
    return x, z, multipliers


class _Bounded:
    """Minimises ½|z|² + ½·dist²(x̂ + Uᵀz) for a batch of forecasts, each with its own metric."""

    def __init__(self, base: Floats, variance: Floats, factors: Floats, constraints: Constraints) -> None:
        self.base, self.variance, self.factors, self.constraints = base, variance, factors, constraints
        self.x, self.dual = np.empty_like(base), np.empty_like(base)
        self.on_bound = np.empty(base.shape, dtype=bool)
        self.z, self.gradient = np.empty(factors.shape[:2]), np.empty(factors.shape[:2])

    def solve(self, z: Floats, dual: Floats) -> Floats:
        todo = np.arange(len(z))
        self._move(todo, z, dual)
        for _ in range(_STEPS):
            size = 1 + np.linalg.norm(self.z[todo], axis=1)
            todo = todo[np.linalg.norm(self.gradient[todo], axis=1) > _TOLERANCE * size]
            if not len(todo):
                return self.x
            self._step(todo)
        raise self.constraints.failure()

    def _move(self, rows: Ints, z: Floats, dual: Floats) -> None:
        factors, variance = self.factors[rows], self.variance[rows]
        centre = self.base[rows] + (z[:, None] @ factors)[:, 0]
        x, dual = project_separable(Objective(Euclidean(), centre, 0.5 / variance), self.constraints, dual)
        on_bound = (x == self.constraints.lower) | (x == self.constraints.upper)
        effective_dual = np.where(on_bound, (centre - x) / variance, dual)
        self.x[rows], self.dual[rows], self.on_bound[rows], self.z[rows] = x, dual, on_bound, z
        self.gradient[rows] = z + (factors @ effective_dual[..., None])[..., 0]

    def _step(self, rows: Ints) -> None:
        """A Newton step, exact if the same zones stay on their bounds."""
        factors, variance, on_bound = self.factors[rows], self.variance[rows], self.on_bound[rows]
        gaps = self.constraints.gaps(factors * ~on_bound[:, None])
        per_factor = self.constraints.solve(variance * np.where(on_bound, 1e-12, 1.0), gaps)
        hessian = (
            np.eye(factors.shape[1]) + per_factor @ gaps.mT + (factors * (on_bound / variance)[:, None]) @ factors.mT
        )
        z, dual, gradient = self.z[rows], self.dual[rows], self.gradient[rows]
        direction = -np.linalg.solve(hessian, gradient[..., None])[..., 0]
        change = self.constraints.spread((direction[:, None] @ per_factor)[:, 0])

        def slope_at(some: Ints, length: Floats) -> Floats:
            step = length[:, None]
            self._move(rows[some], z[some] + step * direction[some], dual[some] + step * change[some])
            return -np.vecdot(direction[some], self.gradient[rows[some]])

        step_lengths(slope_at, -np.vecdot(direction, gradient))
