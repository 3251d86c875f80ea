"""Projection under a covariance V + UᵀU, diagonal plus low rank, at a cost linear in the zones.

The move from the base is Uᵀz, shared through the factors, plus a part of each zone's own. For a given z the rest is
a weighted Euclidean projection of x̂ + Uᵀz, so Newton's method runs on z alone, which has `rank` entries.
"""

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.reconciliation.constraints import Constraints
from forecastsys.reconciliation.divergences import Euclidean
from forecastsys.reconciliation.line_search import step_lengths
from forecastsys.reconciliation.separable import Pull, project_separable

_STEPS = 50
_TOLERANCE = 1e-7
"""On the gradient in z, whose unit is one standard deviation."""
_CHUNK_ENTRIES = 4_000_000


def project_correlated(base: Floats, variance: Floats, factors: Floats, constraints: Constraints) -> Floats:
    """`base` is (metrics, count, zones), `variance` (metrics, zones) and `factors` (metrics, rank, zones)."""
    x, z, force = project_unbounded(base, variance, factors, constraints)
    within = ((x >= constraints.lower) & (x <= constraints.upper)).all(axis=-1)
    metric, column = np.nonzero(~(within & constraints.closed(constraints.gaps(x), np.abs(base))))
    chunk = max(1, _CHUNK_ENTRIES // (factors[0].size + constraints.zones))
    for start in range(0, len(metric), chunk):
        own = metric[start : start + chunk]
        cells = own, column[start : start + chunk]
        x[cells] = _Bounded(base[cells], variance[own], factors[own], constraints).solve(z[cells], force[cells])
    return x


def project_unbounded(
    base: Floats, variance: Floats, factors: Floats, constraints: Constraints
) -> tuple[Floats, Floats, Floats]:
    """The closed form without bounds, by Woodbury's identity: x, z and the forces Sᵀλ."""
    rank = factors.shape[1]
    gaps = constraints.gaps(np.concatenate([factors, base], axis=1))
    solved = constraints.solve(variance, gaps)
    factor_gaps, per_factor, multipliers = gaps[:, :rank], solved[:, :rank], solved[:, rank:]
    coupling = per_factor.mT @ factor_gaps if constraints.sums < rank else None
    if coupling is None:
        z = -np.linalg.solve(np.eye(rank) + per_factor @ factor_gaps.mT, factor_gaps @ multipliers.mT).mT
        multipliers = multipliers + z @ per_factor
    else:
        # With fewer sums than factors, the same system is smaller in λ.
        multipliers = np.linalg.solve(np.eye(constraints.sums) + coupling, multipliers.mT).mT
        z = -multipliers @ factor_gaps.mT
    force = constraints.spread(multipliers)
    return base + z @ factors - variance[:, None] * force, z, force


class _Bounded:
    """Minimises ½|z|² + ½·dist²(x̂ + Uᵀz) for a batch of forecasts, each with its own metric."""

    def __init__(self, base: Floats, variance: Floats, factors: Floats, constraints: Constraints) -> None:
        self.base, self.variance, self.factors, self.constraints = base, variance, factors, constraints
        self.x, self.force = np.empty_like(base), np.empty_like(base)
        self.held = np.empty(base.shape, dtype=bool)
        self.z, self.gradient = np.empty(factors.shape[:2]), np.empty(factors.shape[:2])

    def solve(self, z: Floats, force: Floats) -> Floats:
        todo = np.arange(len(z))
        self._move(todo, z, force)
        for _ in range(_STEPS):
            size = 1 + np.linalg.norm(self.z[todo], axis=1)
            todo = todo[np.linalg.norm(self.gradient[todo], axis=1) > _TOLERANCE * size]
            if not len(todo):
                return self.x
            self._step(todo)
        raise self.constraints.failure()

    def _move(self, rows: Ints, z: Floats, force: Floats) -> None:
        factors, variance = self.factors[rows], self.variance[rows]
        centre = self.base[rows] + (z[:, None] @ factors)[:, 0]
        x, force = project_separable(Pull(Euclidean(), centre, 0.5 / variance), self.constraints, force)
        held = (x == self.constraints.lower) | (x == self.constraints.upper)
        tension = np.where(held, (centre - x) / variance, force)
        self.x[rows], self.force[rows], self.held[rows], self.z[rows] = x, force, held, z
        self.gradient[rows] = z + (factors @ tension[..., None])[..., 0]

    def _step(self, rows: Ints) -> None:
        """A Newton step, exact if the same zones stay on their bounds."""
        factors, variance, held = self.factors[rows], self.variance[rows], self.held[rows]
        gaps = self.constraints.gaps(factors * ~held[:, None])
        per_factor = self.constraints.solve(variance * np.where(held, 1e-12, 1.0), gaps)
        hessian = np.eye(factors.shape[1]) + per_factor @ gaps.mT + (factors * (held / variance)[:, None]) @ factors.mT
        z, force, gradient = self.z[rows], self.force[rows], self.gradient[rows]
        direction = -np.linalg.solve(hessian, gradient[..., None])[..., 0]
        change = self.constraints.spread((direction[:, None] @ per_factor)[:, 0])

        def slope_at(some: Ints, length: Floats) -> Floats:
            step = length[:, None]
            self._move(rows[some], z[some] + step * direction[some], force[some] + step * change[some])
            return -np.vecdot(direction[some], self.gradient[rows[some]])

        step_lengths(slope_at, -np.vecdot(direction, gradient))
