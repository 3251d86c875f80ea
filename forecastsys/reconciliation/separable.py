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
_HELD = 0.03
"""The most of its compliance that a zone keeps on a bound. More slows Newton down; less costs line searches."""


@dataclass(frozen=True)
class Pull:
    """What holds a batch of forecasts near their base. Arrays are (batch, zones)."""

    divergence: Separable
    base: Floats
    weights: Floats
    slack: Floats | None = None
    """Where above 0, the zone is held by (x − base)² / (2·slack) instead, which has no domain."""

    def response(self, rows: Ints, force: Floats) -> Floats:
        """Where a force Sᵀλ takes each zone, bounds aside."""
        x = self.divergence.moved(self.base[rows], -force / self.weights[rows])
        if self.slack is None:
            return x
        return np.where(self.slack[rows] > 0, self.base[rows] - self.slack[rows] * force, x)

    def force_for(self, rows: Ints, x: Floats) -> Floats:
        """The inverse of `response`."""
        force = self.weights[rows] * (self.divergence.gradient(self.base[rows]) - self.divergence.gradient(x))
        if self.slack is None:
            return force
        return np.where(self.slack[rows] > 0, (self.base[rows] - x) / self.slack[rows], force)

    def compliance(self, rows: Ints, x: Floats) -> Floats:
        """How far one more unit of force would move each zone from `x`."""
        h = 1 / (self.weights[rows] * self.divergence.curvature(x))
        return h if self.slack is None else np.where(self.slack[rows] > 0, self.slack[rows], h)


def project_separable(pull: Pull, constraints: Constraints, force: Floats | None = None) -> tuple[Floats, Floats]:
    """The projections, and the forces Sᵀλ that hold them there, each (batch, zones). `force` is a first guess."""
    # Trial steps leave the domain on purpose: the line search reads inf and NaN as "too far".
    with np.errstate(all="ignore"):
        force = np.zeros_like(pull.base) if force is None else force.copy()
        todo = np.arange(len(force))
        unbounded = pull.response(todo, force)
        for _ in range(_STEPS):
            x = constraints.clip(unbounded[todo])
            if not np.isfinite(x).all():
                break
            gaps = constraints.gaps(x)
            still = ~constraints.closed(gaps, np.abs(x) + np.abs(pull.base[todo]))
            if not still.any():
                return constraints.clip(unbounded), force
            todo = todo[still]
            _step(pull, constraints, todo, gaps[still], unbounded, force)
    raise constraints.failure()


def _step(pull: Pull, constraints: Constraints, rows: Ints, gaps: Floats, unbounded: Floats, force: Floats) -> None:
    """One damped Newton step for `rows`, written into `unbounded` and `force`."""
    x = constraints.clip(unbounded[rows])
    compliance, held = pull.compliance(rows, x), x != unbounded[rows]
    if held.any():
        # A zone on its bound does not move, which would leave a sum of such zones singular. It keeps a share of its
        # compliance instead, large while the gaps around it could free it, and vanishing as they close.
        usual = pull.compliance(rows, pull.base[rows])
        beyond = np.abs(force[rows] - pull.force_for(rows, x)) * usual
        around = constraints.gaps_around(gaps)
        compliance = np.where(held, usual * np.fmax(_HELD * (around / (around + beyond)) ** 2, 1e-12), compliance)
    before, change = force[rows], constraints.spread(constraints.solve(compliance, gaps[:, None])[:, 0])
    # Slopes are summed over zones, not sums: where rows are dependent, the step in λ holds magnified rounding.
    start = np.vecdot(compliance * change, change)

    def slope_at(some: Ints, length: Floats) -> Floats:
        force[rows[some]] = tried = before[some] + length[:, None] * change[some]
        unbounded[rows[some]] = moved = pull.response(rows[some], tried)
        return start[some] + np.vecdot(change[some], constraints.clip(moved) - x[some])

    step_lengths(slope_at, start)
