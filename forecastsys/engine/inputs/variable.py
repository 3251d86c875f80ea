"""One weather variable at all stations: all that was ever known of it, and what one tick sees."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from forecastsys.arrays import Bools, Floats, Ints
from forecastsys.engine.inputs.timeline import LATEST, Timeline
from forecastsys.engine.issue import WEATHER_LABELS
from forecastsys.experts.base import AHEAD
from forecastsys.hours import MICROSECONDS_PER_HOUR, Hour
from forecastsys.revisions import Revisions

Weather = Literal["forecast", "actual", "none"]
ACTUAL, FORECAST, MODEL, NO_WEATHER = range(len(WEATHER_LABELS))
BRIDGED_HOURS = 24
"""Runs are read from this many hours before the issue time: to stand in for late readings, and to show their error."""


@dataclass(frozen=True)
class VariableInput:
    """By the UTC hour. All arrays end `AHEAD` hours after the last target, and are NaN where there is no value."""

    observed: Floats
    """(stations, past hours + horizon + AHEAD)."""
    run: Floats
    """(stations, BRIDGED_HOURS + horizon + AHEAD): each hour's value in the newest sound run."""
    run_age: Floats
    """Like `run`: the hours from that run's knowledge time to the end of the hour."""
    rejected: Bools
    """(stations,): whether the checks rejected the newest run of some target hour."""

    @classmethod
    def without_runs(cls, observed: Floats, horizon: int) -> "VariableInput":
        none = np.full((len(observed), BRIDGED_HOURS + horizon + AHEAD), np.nan)
        return cls(observed, none, none, np.zeros(len(observed), bool))

    @property
    def horizon(self) -> int:
        return self.run.shape[1] - BRIDGED_HOURS - AHEAD

    @property
    def targets(self) -> slice:
        """The columns of the target hours, in any of the arrays."""
        return slice(-self.horizon - AHEAD, -AHEAD)

    @property
    def values(self) -> Floats:
        """`observed`, with its gaps filled from the runs as they came."""
        values = self.observed.copy()
        recent = values[:, -self.run.shape[1] :]
        np.copyto(recent, self.run[:, -recent.shape[1] :], where=np.isnan(recent))
        return values

    @property
    def source(self) -> Ints:
        """(stations, horizon): where each target hour's value comes from, as a position in `WEATHER_LABELS`."""
        unobserved = np.where(np.isnan(self.run[:, self.targets]), MODEL, FORECAST)
        return np.where(np.isnan(self.observed[:, self.targets]), unobserved, ACTUAL).astype(np.int8)


@dataclass(frozen=True)
class VariableRecords:
    observations: Timeline
    runs: Timeline
    is_known_ahead: bool = False
    """A declared variable, such as a price, whose values are known before their hour."""

    @classmethod
    def of(cls, observations: Timeline, runs: Timeline, is_known_ahead: bool) -> "VariableRecords":
        return cls(observations.changed(_known_in_advance) if is_known_ahead else observations, runs, is_known_ahead)

    def take(self, stations: Sequence[int]) -> "VariableRecords":
        return replace(self, observations=self.observations.take(stations), runs=self.runs.take(stations))

    def as_corrected(self, cutoff: int) -> "VariableRecords":
        return replace(self, observations=self.observations.as_corrected(cutoff))

    def at(self, now: Hour, hours: int, horizon: int, cutoff: int, weather: Weather) -> VariableInput:
        """What was known at `cutoff` of the `hours` before `now`, and of those that follow."""
        stop = now + horizon + AHEAD
        observed = self.observations.between(now - hours, stop, LATEST if weather == "actual" else cutoff)
        if weather != "actual" and not self.is_known_ahead:
            observed[:, hours:] = np.nan
        span = (now - BRIDGED_HOURS, stop, cutoff)
        if weather == "none" or self.runs.stop <= span[0]:
            return VariableInput.without_runs(observed, horizon)
        known_at, newest = self._sound_runs.known_between(*span), self.runs.known_between(*span)
        age = np.arange(span[0], stop) + 1 - known_at / MICROSECONDS_PER_HOUR
        rejected = (np.isfinite(newest) & (newest != known_at))[:, BRIDGED_HOURS:-AHEAD]
        rejected &= np.isnan(observed[:, hours:-AHEAD])
        return VariableInput(observed, self._sound_runs.between(*span), age, rejected.any(axis=1))

    @cached_property
    def _sound_runs(self) -> Timeline:
        return self.runs.changed(lambda rows: rows[sound] if not (sound := np.isfinite(rows.value)).all() else rows)


def _known_in_advance(rows: Revisions) -> Revisions:
    """History is stored as known when its hour ended, but a declared variable was known before that."""
    is_history = rows.known_at == (rows.hour + 1) * MICROSECONDS_PER_HOUR
    return replace(rows, known_at=np.where(is_history, 0, rows.known_at))
