"""Checks of one meter against its own past. Arrays are (steps,) of whole days, as in `recent_history`."""

from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import Bools, Floats
from forecastsys.axis import TimeAxis
from forecastsys.grid.tables.checks import Rules
from forecastsys.quality.flags import Codes, Flag
from forecastsys.quality.recent_history import (
    DAY,
    Range,
    earlier,
    is_familiar,
    is_stuck,
    recurring_peak,
    run_length,
    usual_daily_peak,
)
from forecastsys.quality.scale import TOO_LARGE, back_from_wrong_scale, wrong_scale, wrong_sign
from forecastsys.quality.spikes import find_spikes

SMALLEST_STEP = 0.05
"""However smooth a zone is, a step of this share of its peak counts as usual."""
STEADY = 0.2
"""A week is steady at a time of day if its smallest value is at least this share of its largest."""


@dataclass(frozen=True)
class LoadChecks:
    """The checks of a meter under one set of rules."""

    rules: Rules
    axis: TimeAxis

    def __call__(self, values: Floats) -> Codes:
        rules, axis = self.rules, self.axis
        codes = np.zeros(len(values), np.uint8)
        weeks = Range.of_two_weeks(values, axis)
        peak = usual_daily_peak(np.abs(values), axis)
        if rules.stuck:
            codes[_stuck(values, rules.stuck_hours, axis)] = Flag.STUCK
        dead = _dead(values, weeks, rules.dead_share)
        if dead.any():
            dead &= ~back_from_wrong_scale(values, axis)
        if rules.spike:
            codes[_spiking(values, weeks, peak, dead, rules, axis) & ~dead] = Flag.SPIKE
        if rules.dead:
            codes[dead] = Flag.DEAD
        codes[np.isnan(peak)] = Flag.SOUND
        if rules.sign:
            codes[wrong_sign(values, axis)] = Flag.WRONG_SIGN
        if rules.scale:
            codes[wrong_scale(values, axis)] = Flag.WRONG_SCALE
        return codes

    @property
    def probes(self) -> tuple[int, ...]:
        """The steps before a value that `is_plainly_sound` needs."""
        day, week = self.axis.per_day, self.axis.per_week
        return (*range(self.rules.spike_hours * self.axis.per_hour + 1), day, day + week, day + 2 * week)

    def is_plainly_sound(self, probed: Floats) -> Bools:
        """(values,) from (values, probes): True only where no check can flag the value, whatever else came before.

        Most values pass, which saves reading four weeks of history for each.
        """
        rules, size = self.rules, np.abs(probed)
        steps = np.abs(np.diff(probed[:, :-3], axis=1))
        smooth = (steps < rules.spike_factor * SMALLEST_STEP * size[:, 1:-3]).all(axis=1)
        alive = size[:, 0] > rules.dead_share * size[:, -3:-1].max(axis=1)
        in_scale = (size[:, 0] <= TOO_LARGE * size[:, -2:].min(axis=1)) & (probed[:, 0] * probed[:, -2] > 0)
        return smooth & alive & in_scale & (steps[:, 0] > 0)


def _dead(values: Floats, weeks: tuple[Range, Range], share: float) -> Bools:
    """Near zero at a time of day when the zone kept well clear of zero throughout one of the last two weeks."""
    size = np.abs(values)
    dead = np.zeros(len(values), bool)
    for week in weeks:
        smallest, largest = np.maximum(week.low, -week.high), np.maximum(week.high, -week.low)
        dead |= (size < share * smallest) & (smallest >= STEADY * largest)
    return dead


def _spiking(
    values: Floats, weeks: tuple[Range, Range], peak: Floats, dead: Bools, rules: Rules, axis: TimeAxis
) -> Bools:
    before = earlier(values, 1)
    peak = np.where(peak > 0, peak, np.nan)
    steps = np.abs(values - before)
    step = np.fmax.reduce([usual_daily_peak(steps, axis), recurring_peak(steps, axis), SMALLEST_STEP * peak])
    # Steps grow with the level, so a zone that has just quadrupled may take steps four times as large.
    jump = rules.spike_factor * step * np.maximum(np.fmax(np.abs(before), peak) / peak, 1)
    # A load that switches between known levels at odd times is erratic, not broken.
    jump *= 1 + is_familiar(values, SMALLEST_STEP * peak, axis).astype(jump.dtype)
    jump[1:][dead[:-1]] = np.inf
    return find_spikes(values, weeks, jump=jump, margin=step, steps=rules.spike_hours * axis.per_hour)


def _stuck(values: Floats, hours: int, axis: TimeAxis) -> Bools:
    """The same value for `hours`, or for a day, unless nearly as long a run is usual. Zeros are left to `_dead`."""
    run = run_length(values) * (values != 0)
    return is_stuck(values, run, hours, max(hours - 2, 2), axis) | is_stuck(values, run, DAY, DAY // 2, axis)
