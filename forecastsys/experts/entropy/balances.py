"""The densities of greatest entropy under which a linear model reproduces its data in the mean.

The balances are E[X·a + Σ noises] = y. With a multiplier θ for each, parameter k has the rate (Xᵀθ)_k and each
noise of row n the rate θ_n, where θ minimises the convex dual Σ ln Z + θ·y.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from forecastsys.arrays import Floats, Ints
from forecastsys.errors import ForecastsysError
from forecastsys.experts.entropy.density import Interval, TruncatedExponential
from forecastsys.reconciliation.line_search import step_lengths

_STEPS = 80
_TOLERANCE = 1e-8
"""On each balance, relative to the width of its noise."""


class UnsolvableBalancesError(ForecastsysError):
    """No densities on the intervals reproduce the data. The noise would have to be over `widening` times as wide."""

    def __init__(self, widening: float) -> None:
        super().__init__(
            f"the balances have no solution within these intervals: make the noise over {widening:.3g} times as wide, "
            "or take the intervals from the data"
        )
        self.widening = widening


def solve_balances(design: Floats, data: Floats, parameters: Interval, noises: Sequence[Interval]) -> Floats:
    """The multipliers θ, (rows,), for X (rows, parameters), y (rows,) and each noise's intervals, (rows,)."""
    noise = Interval(*np.sum(noises, axis=0))
    if not (noise.radius > 0).all():
        raise ForecastsysError("a balance has no noise: give every step a noise interval of some width")
    dual = _Dual(design, data, parameters, noises)
    rounding = 1e-13 * (np.abs(data) + np.abs(design) @ np.abs(parameters.centre))
    for _ in range(_STEPS):
        if (np.abs(dual.excess) <= _TOLERANCE * noise.radius + rounding).all():
            return dual.theta
        # Farkas: along θ, even the least value that the intervals allow is above the data.
        rate = dual.theta @ design
        least = rate @ parameters.centre - np.abs(rate) @ parameters.radius
        if least + dual.theta @ (noise.centre - data) - np.abs(dual.theta) @ noise.radius > 0:
            break
        dual.step()
    raise UnsolvableBalancesError(least_widening(design, data, parameters, noise))


def least_widening(design: Floats, data: Floats, parameters: Interval, noise: Interval) -> float:
    """The least factor on the noise's width with which some parameters fit every row. Below 1, the balances solve."""
    from scipy.optimize import linprog  # Slow to import, and needed only here.

    scaled, target = design / noise.radius[:, None], (data - noise.centre) / noise.radius
    rows = sparse.csr_array(np.column_stack([np.vstack([scaled, -scaled]), -np.ones(2 * len(data))]))
    cost = np.append(np.zeros(design.shape[1]), 1.0)
    return float(
        linprog(cost, rows, np.append(target, -target), bounds=[*zip(*parameters, strict=True), (0, None)]).fun
    )


class _Dual:
    def __init__(self, design: Floats, data: Floats, parameters: Interval, noises: Sequence[Interval]) -> None:
        self._design, self._data, self._noises = design, data, len(noises)
        self._lower, self._upper = (np.concatenate(ends) for ends in zip(parameters, *noises, strict=True))
        self._move(np.zeros(len(data)))

    def _move(self, theta: Floats) -> None:
        count = self._design.shape[1]
        rate = np.concatenate([theta @ self._design, *[theta] * self._noises])
        mean, variance = TruncatedExponential(self._lower, self._upper, rate).moments()
        self.theta = theta
        self.excess = self._design @ mean[:count] + mean[count:].reshape(self._noises, -1).sum(axis=0) - self._data
        self._deviation = np.sqrt(variance[:count])
        self._noise_variance = variance[count:].reshape(self._noises, -1).sum(axis=0)

    def step(self) -> None:
        """Newton's step. The Hessian is diagonal plus the rank of the parameters, which Woodbury's identity inverts."""
        loads = self._design * self._deviation
        weighted = loads / self._noise_variance[:, None]
        shared = np.linalg.lstsq(np.eye(loads.shape[1]) + loads.T @ weighted, self.excess @ weighted)[0]
        start, direction = self.theta, self.excess / self._noise_variance - weighted @ shared

        def slope_at(_: Ints, length: Floats) -> Floats:
            self._move(start + length[0] * direction)
            return np.array([direction @ self.excess])

        step_lengths(slope_at, np.array([direction @ self.excess]))
