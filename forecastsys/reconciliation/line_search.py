"""Step lengths for a batch of convex problems, from slopes alone: values would cancel long before slopes do."""

from collections.abc import Callable

import numpy as np

from forecastsys.arrays import Floats, Ints

_TRIALS = 60


def step_lengths(slope_at: Callable[[Ints, Floats], Floats], start: Floats) -> Floats:
    """For each problem, 1 if its Newton step does not overshoot, else a length near the minimum along the step.

    `slope_at(problems, lengths)` gives the rate of descent, which falls from `start` > 0 at length 0, and may be
    NaN outside the domain. Its last call for each problem is at the length returned, so it can keep what it found.
    """
    length, low, high = np.ones_like(start), np.zeros_like(start), np.ones_like(start)
    low_slope, high_slope = np.ones_like(start), np.full_like(start, -np.inf)
    todo = np.arange(len(start))
    for trial in range(_TRIALS):
        if trial:
            length[todo] = _between(low[todo], high[todo], low_slope[todo], high_slope[todo], trial)
        slope = slope_at(todo, length[todo]) / start[todo]
        slope[~np.isfinite(slope)] = -np.inf
        short, long = (slope > 0.3) & (trial > 0), slope < -0.01
        low[todo[short]], low_slope[todo[short]] = length[todo[short]], slope[short]
        high[todo[long]], high_slope[todo[long]] = length[todo[long]], slope[long]
        todo = todo[(short | long) & (start[todo] > 0)]
        if not len(todo):
            break
    return length


def _between(low: Floats, high: Floats, low_slope: Floats, high_slope: Floats, trial: int) -> Floats:
    """The secant's root and the middle by turns, the middle on a log scale: a step may be many orders too long."""
    middle = np.where(low > 0, np.sqrt(low * high), high / trial**2 / 2)
    if trial % 2 == 0:
        return middle
    secant = low + (high - low) * low_slope / (low_slope - high_slope)
    return np.where(high_slope > -100, secant, middle)
