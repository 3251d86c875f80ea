"""Projection under a divergence that is a sum over zones, by semi-smooth Newton on the dual.

Given the multipliers λ of the sums, each zone's best value is explicit: f′(x) = f′(x̂) − (Sᵀλ)/w, clipped to its
bounds. So the bounds always hold, and what remains is S·x(λ) = 0, with the sparse Jacobian −S·diag(h)·Sᵀ.
"""

from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.reconciliation.constraints import Constraints
from forecastsys.reconciliation.divergences import Separable
from forecastsys.reconciliation.line_search import step_lengths

_STEPS = 300
_BOUND_SHARE = 0.03
"""The largest share of its inverse curvature that a zone keeps on a bound. More slows Newton; less costs searches."""


@dataclass(frozen=True)
class Objective:
    """The weighted divergence of a batch of forecasts from their base. Arrays are (batch, zones)."""

    divergence: Separable
    base: Floats
    weights: Floats
    slack: Floats | None = None
    """Where above 0, the zone's term is (x − base)² / (2·slack) instead, which has no domain."""

    def primal_at(self, rows: Ints, dual: Floats) -> Floats:
        """Each zone's best value for the dual term Sᵀλ, ignoring bounds."""
        x = self.divergence.moved(self.base[rows], -dual / self.weights[rows])
        if self.slack is None:
            return x
        return np.where(self.slack[rows] > 0, self.base[rows] - self.slack[rows] * dual, x)

    def dual_at(self, rows: Ints, x: Floats) -> Floats:
        """The inverse of `primal_at`."""
        dual = self.weights[rows] * (self.divergence.gradient(self.base[rows]) - self.divergence.gradient(x))
        if self.slack is None:
            return dual
        return np.where(self.slack[rows] > 0, (self.base[rows] - x) / self.slack[rows], dual)

    def inverse_curvature(self, rows: Ints, x: Floats) -> Floats:
        """h = 1 / (w·f″(x)): how far each zone moves from `x` for one more unit of the dual term."""
        h = 1 / (self.weights[rows] * self.divergence.curvature(x))
        return h if self.slack is None else np.where(self.slack[rows] > 0, self.slack[rows], h)


def project_separable(
    objective: Objective, constraints: Constraints, dual: Floats | None = None
) -> tuple[Floats, Floats]:
    """The projections, and their dual terms Sᵀλ, each (batch, zones). `dual` is a first guess."""
    # Trial steps leave the domain on purpose: the line search reads inf and NaN as "too far".
    with np.errstate(all="ignore"):
        dual = np.zeros_like(objective.base) if dual is None else dual.copy()
        todo = np.arange(len(dual))
        unbounded = objective.primal_at(todo, dual)
        for _ in range(_STEPS):
            x = constraints.clip(unbounded[todo])
            if not np.isfinite(x).all():
                break
            gaps = constraints.gaps(x)
            still = ~constraints.closed(gaps, np.abs(x) + np.abs(objective.base[todo]))
            if not still.any():
                return constraints.clip(unbounded), dual
            todo = todo[still]
            _step(objective, constraints, todo, gaps[still], unbounded, dual)
    raise constraints.failure()


def _step(
    objective: Objective, constraints: Constraints, rows: Ints, gaps: Floats, unbounded: Floats, dual: Floats
) -> None:
    """One damped Newton step for `rows`, written into `unbounded` and `dual`."""
    x = constraints.clip(unbounded[rows])
    inverse_curvature, on_bound = objective.inverse_curvature(rows, x), x != unbounded[rows]
    if on_bound.any():
        # A zone on its bound does not move, which would leave a sum of such zones singular. It keeps a share of its
        # inverse curvature instead, large while the gaps around it could free it, and vanishing as they close.
        usual = objective.inverse_curvature(rows, objective.base[rows])
        beyond = np.abs(dual[rows] - objective.dual_at(rows, x)) * usual
        around = constraints.gaps_around(gaps)
        inverse_curvature = np.where(
            on_bound, usual * np.fmax(_BOUND_SHARE * (around / (around + beyond)) ** 2, 1e-12), inverse_curvature
        )
    before, change = dual[rows], constraints.spread(constraints.solve(inverse_curvature, gaps[:, None])[:, 0])
    # Slopes are summed over zones, not sums: where rows are dependent, the step in λ holds magnified rounding.
    start = np.vecdot(inverse_curvature * change, change)

    def slope_at(some: Ints, length: Floats) -> Floats:
        dual[rows[some]] = tried = before[some] + length[:, None] * change[some]
        unbounded[rows[some]] = moved = objective.primal_at(rows[some], tried)
        return start[some] + np.vecdot(change[some], constraints.clip(moved) - x[some])

    step_lengths(slope_at, start)
