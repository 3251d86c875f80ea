"""A meter's register: the running total of energy, read at any times."""

from typing import Literal

import numpy as np

from forecastsys.arrays import Bools, Floats, Ints
from forecastsys.feeds.files.time.clock_changes import last_digit
from forecastsys.feeds.files.time.clocks import HOUR
from forecastsys.feeds.files.values.intervals import StepError, StepSeries

_LONGEST_GAP = 1.5
"""In steps. Across a longer silence, nothing tells when the energy was used."""
_LONGEST_RAMP = 20 * HOUR
"""Load itself never rises for this long without once falling."""
_CAPACITIES = np.sort([*10.0 ** np.arange(3, 13), 2.0**16, 2.0**32])


def _changes(value: Floats) -> Floats:
    """From each reading to the next, less the noise of floating point."""
    change = np.diff(value)
    return np.where(np.abs(change) > 1e-13 * np.abs(value[1:]), change, 0)


def resembles_register(instant: Ints, value: Floats, is_energy: bool) -> Literal["surely", "perhaps", "no"]:
    """Whether a series only rises, but for resets. `instant` rises and `value` is finite."""
    if 5 * np.count_nonzero(np.diff(value[:500]) < 0) > min(len(value), 500):  # nearly all load ends here
        return "no"
    change = _changes(value)
    rises, falls = np.count_nonzero(change > 0), change < 0
    small_falls = np.count_nonzero(falls & (2 * value[1:] > value[:-1]))
    if rises < 10 or rises < 10 * falls.sum() or rises < 100 * small_falls:
        return "no"
    is_long = instant[-1] - instant[0] >= _LONGEST_RAMP
    # A register's rise goes up and down with the load. A line or a smooth curve is rather made-up data.
    slowing = np.diff(change[change > 0]) < -1e-9 * np.abs(value).max()
    if not is_energy and 20 * slowing.sum() < rises:
        return "perhaps" if is_long else "no"
    if is_long or (rises >= 24 and np.ptp(value) < 0.01 * value[0]):
        return "surely"
    return "perhaps" if is_energy and rises >= 24 else "no"


def rise_by_step(instant: Ints, value: Floats, step: int, may_count_down: bool) -> tuple[StepSeries, int]:
    """The mean power of each whole step, and the number of resets. `instant` rises and `value` is finite.

    The register is interpolated at the edges of a step.
    """
    if step < HOUR and len(instant) > 1 and (usual := int(np.median(np.diff(instant)))) > _LONGEST_GAP * step:
        return StepSeries(instant[:0], value[:0], frozenset(), coarse=(len(value), usual)), 0
    sign = -1 if may_count_down and np.sign(_changes(value)).sum() < 0 else 1
    rise = _with_rollovers(instant, sign * value)
    falls = np.count_nonzero(rise < 0)
    if falls > 3 and 2 * falls > np.count_nonzero(rise > 0):
        raise StepError(
            f"it falls at {falls:,} of {len(value):,} readings, so it is no running total; "
            "leave out --cumulative, or give --scale -1 if it counts down"
        )
    broken = (rise < 0) | _beside_stray_readings(sign * value, rise)
    edges = np.arange(-(-instant[0] // step), instant[-1] // step + 1) * step
    total = np.interp(edges, instant, np.cumsum(np.append(0, np.where(broken, 0, rise))))
    whole = np.diff(np.interp(edges, instant, np.cumsum(np.append(0, broken)))) == 0
    # A logger that writes only changes is silent for as long as the last digit stands still.
    silent = (np.diff(instant) > _LONGEST_GAP * step) & (rise > 1.5 * last_digit(value))
    after = np.searchsorted(instant, edges)
    known = (instant[after] == edges) | ~np.append(False, silent)[after]
    whole &= known[:-1] & known[1:]
    power = sign * np.diff(total)[whole] * (HOUR / step)
    return StepSeries(edges[:-1][whole] // step, power, frozenset({step}), int(np.count_nonzero(~whole))), int(falls)


def _with_rollovers(instant: Ints, value: Floats) -> Floats:
    """The rise to each next reading. A fall from all nines is a roll-over if the rise that it implies is usual."""
    rise, seconds = _changes(value), np.diff(instant)
    if not (rise > 0).any():
        return rise
    usual = 3 * np.quantile((rise / seconds)[rise > 0], 0.95, method="lower")
    capacity = _CAPACITIES[np.searchsorted(_CAPACITIES[:-1], value[:-1], side="right")]
    rolled = (rise < 0) & (value[:-1] >= 0.9 * capacity) & (rise + capacity <= usual * seconds)
    return np.where(rolled, rise + capacity, rise)


def _beside_stray_readings(value: Floats, rise: Floats) -> Bools:
    """The rises that only undo a fall, or that a fall undoes, as when a meter reads 0 for a moment."""
    moves = np.flatnonzero(rise)
    first, second = moves[:-1], moves[1:]
    undone = (rise[first] * rise[second] < 0) & (value[second + 1] >= value[first])
    stray = np.zeros(len(rise), bool)
    stray[first[undone]] = stray[second[undone]] = True
    return stray
