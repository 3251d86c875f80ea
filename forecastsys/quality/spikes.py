"""Sudden jumps to a value that is out of character."""

import numpy as np

from forecastsys.arrays import Bools, Floats
from forecastsys.quality.recent_history import Range, earlier


def find_spikes(
    values: Floats, weeks: tuple[Range, Range], *, jump: Floats | float, margin: Floats | float, steps: int
) -> Bools:
    """Values that jump by more than `jump` and land more than `margin` outside the usual range.

    One that stays away is flagged for its first `steps`, and is then taken for a new level.
    """
    # The narrower week decides, so that one spike does not excuse the next.
    low, high = np.fmax(weeks[0].low, weeks[1].low), np.fmin(weeks[0].high, weeks[1].high)
    outside = (values > high + margin) | (values < low - margin)
    at = np.flatnonzero(outside)

    # After a gap there is no last step to jump from: take the nearest value that either week has seen.
    seen = np.fmin(weeks[0].low[at], weeks[1].low[at]), np.fmax(weeks[0].high[at], weeks[1].high[at])
    before = earlier(values, 1)[at]
    before = np.where(np.isnan(before), np.clip(values[at], *seen), before)
    allowed = np.broadcast_to(jump, values.shape)[at]
    jumped = np.abs(values[at] - before) > allowed
    at, before, allowed = at[jumped], before[jumped], allowed[jumped]

    def is_back(after: int) -> Bools:
        """(jumps,): whether the series is where it jumped from, `after` steps later."""
        return np.abs(values.take(at + after, mode="clip") - before) <= allowed

    # In a heat wave the way back from a spike also ends outside the range. It starts no spike of its own.
    returns = np.concatenate([(at + after)[is_back(after)] for after in range(1, steps + 1)])
    starts = ~np.isin(at, returns)
    away = np.concatenate([(at + after)[starts & ~is_back(after)] for after in range(steps)])
    spiking = np.zeros_like(outside)
    spiking[away[away < len(values)]] = True
    return spiking & outside
