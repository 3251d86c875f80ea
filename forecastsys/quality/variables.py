"""Checks of the weather variables other than temperature, and of declared ones, for one station."""

from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import Bools, Floats, Ints
from forecastsys.axis import HOURLY
from forecastsys.grid.tables.variables import RADIATION, Variable
from forecastsys.quality.flags import Codes, Flag
from forecastsys.quality.recent_history import DAY, WEEK, run_length, steps_since, usual_daily_peak

_PLACEHOLDERS = (-99999, -9999, -999.9, -999, 9999, 99999)
_SUNNY, _FAINT = 200.0, 5.0
"""W/m². Where most days reach the first, none stays under the second, unless it is in kW/m² or MJ/m²."""
_FRACTIONAL_HOURS = 12


@dataclass(frozen=True)
class Tolerances:
    """What is normal for a measured variable, in its unit."""

    overshoot: float
    """By which a sound sensor may leave the bounds."""
    stuck_hours: int
    moving: tuple[float, float]
    """Outside this range a value may stand still: at night, in a calm, in fog, under a clear or overcast sky."""
    routine: float
    """The largest correction that is not worth learning anew for."""


# Cloud may be reported in eighths of the sky, which stay the same for days.
TOLERANCES = {
    RADIATION: Tolerances(overshoot=25, stuck_hours=6, moving=(20, np.inf), routine=600),
    "wind": Tolerances(overshoot=0.5, stuck_hours=DAY, moving=(0.5, np.inf), routine=10),
    "humidity": Tolerances(overshoot=5, stuck_hours=DAY, moving=(-np.inf, 90), routine=40),
    "cloud": Tolerances(overshoot=5, stuck_hours=5 * DAY, moving=(5, 85), routine=100),
}


@dataclass(frozen=True)
class VariableChecks:
    name: str
    variable: Variable

    def of_readings(self, values: Floats) -> Codes:
        """The flag of each hour. `values` is (hours,) of whole UTC days, as in `recent_history`."""
        codes = self._of_each(values, run_length(values))
        values = np.where(codes == Flag.OUT_OF_BOUNDS, np.nan, values)
        if self.name == "cloud":
            fractions = _count_within(_is_fraction(values), np.minimum(steps_since(values > 1), WEEK))
            codes[(fractions >= _FRACTIONAL_HOURS) & (values > 0)] = Flag.WRONG_UNIT
        elif self.name == RADIATION:
            faint = _count_within(values <= _FAINT, np.minimum(steps_since(values > _FAINT), DAY))
            dark = (faint == DAY) & (usual_daily_peak(values, HOURLY) > _SUNNY)
            codes[dark] = np.where(values[dark] > 0, Flag.WRONG_UNIT, Flag.STUCK)
        return codes

    def of_run(self, values: Floats, at: Ints, forecast: Floats, observed: Floats) -> Codes:
        """A `weather_runs.RunCheck`. A run is known as a whole, so a fault is flagged from its first hour."""
        stretch = np.append(0, np.cumsum(np.diff(values) != 0))
        codes = self._of_each(values, np.bincount(stretch)[stretch])
        possible = codes != Flag.OUT_OF_BOUNDS
        highest = values.max(where=possible, initial=0)
        if self.name == "cloud" and highest <= 1 and _is_fraction(values).sum() >= _FRACTIONAL_HOURS:
            codes[possible] = Flag.WRONG_UNIT
        elif self.name == RADIATION and highest <= _FAINT:
            # The sun must have shone at the run's times of day: a run for the night alone is dark.
            past = np.where(np.isnan(observed), forecast, observed)
            sunny = np.bincount(np.flatnonzero(past > _SUNNY) % DAY, minlength=DAY) >= 3
            if sunny[at[possible] % DAY].sum() >= 3:
                codes[possible] = Flag.WRONG_UNIT if highest > 0 else Flag.STUCK
        return codes

    def _of_each(self, values: Floats, hours_unchanged: Ints) -> Codes:
        """The flags that need no other hour, but for how long the value has stood still."""
        codes = np.zeros(len(values), np.uint8)
        if usual := TOLERANCES.get(self.name):
            moving = (values > usual.moving[0]) & (values < usual.moving[1])
            codes[moving & (hours_unchanged >= usual.stuck_hours)] = Flag.STUCK
        if self.name == "humidity":
            codes[values <= 1.05] = Flag.WRONG_UNIT
            codes[values <= 0] = Flag.OUT_OF_BOUNDS  # No air is so dry: it stands for a missing value.
        codes[self._is_impossible(values, usual.overshoot if usual else 0)] = Flag.OUT_OF_BOUNDS
        return codes

    def _is_impossible(self, values: Floats, overshoot: float) -> Bools:
        """Beyond a bound or, on a side that has none, one of the numbers that sources send for a missing value."""
        low, high = self.variable.min, self.variable.max
        is_placeholder = np.isin(values.astype(np.float32), np.array(_PLACEHOLDERS, np.float32))
        below = is_placeholder & (values < 0) if low is None else values < low - overshoot
        above = is_placeholder & (values > 0) if high is None else values > high + overshoot
        return below | above


def _is_fraction(cloud: Floats) -> Bools:
    return (cloud > 0.05) & (cloud < 1)


def _count_within(happened: Bools, hours: Ints) -> Ints:
    """For each hour, how often it happened in the last `hours`, this one included."""
    total, stop = np.append(0, np.cumsum(happened)), np.arange(len(happened)) + 1
    return total[stop] - total[np.maximum(stop - hours, 0)]
