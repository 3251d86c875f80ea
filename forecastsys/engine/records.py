"""All that was ever known of a grid, and the part of it that one forecast may see."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from forecastsys.arrays import Arrays, Bools, Floats, Ints
from forecastsys.axis import HOURLY, Step, TimeAxis
from forecastsys.engine.inputs.corrections import Corrections
from forecastsys.engine.inputs.timeline import LATEST, Timeline
from forecastsys.engine.issue import WEATHER_LABELS
from forecastsys.experts.base import AHEAD, WINDOW
from forecastsys.grid.hierarchy import Hierarchy
from forecastsys.grid.model import Grid, remainder_name
from forecastsys.hours import MICROSECONDS_PER_HOUR, Hour
from forecastsys.revisions import Revisions

Weather = Literal["forecast", "actual", "none"]
ACTUAL, FORECAST, MODEL, NO_WEATHER = range(len(WEATHER_LABELS))
BRIDGED_HOURS = 24
"""Runs also stand in for this many hours before the issue time, whose readings may not be in yet."""


@dataclass(frozen=True)
class TickInput:
    """The whole input of one tick."""

    issue: Step
    load: Floats
    """(zones, steps before the issue time), NaN where unknown, flagged or excluded."""
    temperature: Floats
    """(stations, hours + horizon + AHEAD) by the UTC hour, NaN where the temperature model must stand in."""
    source: Ints
    """(stations, horizon): where each target hour's temperature came from, as a position in `WEATHER_LABELS`."""
    bad_weather: Bools
    """(stations,): whether the checks rejected the newest weather forecast of some target hour."""
    run_age: Floats
    """(stations, BRIDGED_HOURS + horizon + AHEAD): for the last columns of `temperature`, the hours from the knowledge
    time of the run that gave a value to the end of its hour. NaN where no run did."""
    axis: TimeAxis = HOURLY

    @property
    def start(self) -> Step:
        return self.issue - self.load.shape[1]

    @property
    def hours(self) -> int:
        """The columns of the weather before the hour that holds the issue time."""
        return self.load.shape[1] // self.axis.per_hour

    @property
    def first_hour(self) -> Hour:
        """That of the weather's first column."""
        return self.axis.hour_of(self.start)

    def hour_columns(self, first: Step, count: int) -> Floats:
        """(count,): where the middle of each step from `first` lies among the weather's columns, as a fraction."""
        middles = self.axis.minutes(first + np.arange(count)) + self.axis.step_minutes / 2
        return middles / 60 - 0.5 - self.first_hour

    def by_lead(self, hourly: NDArray[Any]) -> NDArray[Any]:
        """From (..., target hours) to (..., leads): each lead takes the value of the hour that it starts in."""
        hours = self.axis.hour_of(self.issue + np.arange(hourly.shape[-1] * self.axis.per_hour))
        return hourly[..., np.minimum(hours - self.axis.hour_of(self.issue), hourly.shape[-1] - 1)]

    def to_arrays(self) -> Arrays:
        return {name: np.asarray(value) for name, value in (vars(self) | {"axis": astuple(self.axis)}).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "TickInput":
        # The journal of an earlier release lacks the later fields.
        source = arrays["source"]
        run_age = np.full((len(source), BRIDGED_HOURS + source.shape[1] + AHEAD), np.nan)
        run_age[:, BRIDGED_HOURS:-AHEAD] = np.where(source == FORECAST, np.arange(1, source.shape[1] + 1), np.nan)
        later = arrays.get("bad_weather", np.zeros(len(source), bool)), arrays.get("run_age", run_age)
        return cls(
            int(arrays["issue"]),
            arrays["load"],
            arrays["temperature"],
            source,
            *later,
            TimeAxis(*map(int, arrays.get("axis", ()))),
        )


class Records:
    """Load, temperature and weather-forecast runs, each value with the time at which it became known."""

    def __init__(
        self,
        grid: Grid,
        load: Revisions | Timeline,
        temperature: Revisions | Timeline,
        runs: Revisions | Timeline,
        *,
        corrections: Corrections | None = None,
        further: Mapping[str, tuple[Revisions | Timeline, Revisions | Timeline]] | None = None,
    ) -> None:
        """`further` has the observations and runs, by station, of each other variable that has any."""
        self._further = further or {}
        self.grid = grid
        self._load = _timeline(load, len(grid.all_zones))
        if grid.load_delays.any():
            self._load = self._load.changed(self._hold_back)
        self._corrections = corrections or Corrections()
        self._temperature = _timeline(temperature, len(grid.station_names))
        self._runs = _timeline(runs, len(grid.station_names))
        row = grid.zone_rows
        self._splits = Hierarchy.of(grid).splits
        self._remainders = {row[name]: row[remainder_name(name)] for name, z in grid.zones.items() if z.remainder}
        self._excluded = [(row[name], *span) for name in grid.zones for span in grid.excluded_steps(name)]

    @property
    def load_steps(self) -> range:
        """From the first to the last step for which any zone has a value."""
        return range(self._load.start, self._load.stop)

    @property
    def first_hour(self) -> Hour:
        """The first with any load or temperature."""
        timelines = ((self._load, self.grid.axis), (self._temperature, HOURLY))
        return min((axis.hour_of(each.start) for each, axis in timelines if each.stop > each.start), default=0)

    def around(self, zones: Iterable[str]) -> "Records":
        """The records of `Grid.around` these zones, without the record of corrections."""
        if (part := self.grid.around(zones)) is self.grid:
            return self
        stations = [self.grid.station_rows[name] for name in part.station_names]
        load = self._load.take([self.grid.zone_rows[name] for name in part.zone_names])
        return Records(part, load, self._temperature.take(stations), self._runs.take(stations))

    def as_corrected(self, cutoff: int) -> "Records":
        """As if load and temperature had come with the values that they had at `cutoff`."""
        records = copy(self)
        records._load, records._temperature = self._load.as_corrected(cutoff), self._temperature.as_corrected(cutoff)
        return records

    def corrected(self, cutoff: int) -> dict[str, int]:
        """See `Corrections.totals`."""
        return self._corrections.totals(self.grid, cutoff)

    def cutoff(self, issue: Step) -> int:
        """The cutoff of a replayed forecast, in microseconds."""
        return self.grid.axis.microseconds(issue) + self.grid.forecast.issue_delay_minutes * 60_000_000

    def past(
        self, issue: Step, weather: Weather = "forecast", cutoff: int | None = None, hours: int = WINDOW
    ) -> TickInput:
        """What a forecast issued at `issue` sees. Only `weather="actual"` looks past the cutoff, at temperature."""
        cutoff = self.cutoff(issue) if cutoff is None else cutoff
        axis, horizon = self.grid.axis, self.grid.forecast.horizon_hours
        start, stop = axis.hour_of(issue) - hours, axis.hour_of(issue) + horizon + AHEAD
        temperature = self._temperature.between(start, stop, LATEST if weather == "actual" else cutoff)
        if weather != "actual":
            temperature[:, hours:] = np.nan
        targets = temperature[:, hours : hours + horizon]
        source = np.where(np.isnan(targets), MODEL, ACTUAL).astype(np.int8)
        run_age = np.full((len(source), BRIDGED_HOURS + horizon + AHEAD), np.nan)
        bad_weather = np.zeros(len(source), bool)
        if weather != "none" and self._runs.stop > start:
            recent = temperature[:, max(hours - BRIDGED_HOURS, 0) :]
            run_age[:, -recent.shape[1] :], rejected = self._fill_from_runs(recent, stop, cutoff)
            bad_weather[:] = rejected[:, -horizon - AHEAD : -AHEAD].any(axis=1)
            source[(source == MODEL) & ~np.isnan(targets)] = FORECAST
        load = self.load_between(issue - hours * axis.per_hour, issue, cutoff)
        return TickInput(issue, load, temperature, source, bad_weather, run_age, axis)

    def load_between(self, start: Step, stop: Step, cutoff: int | None = None) -> Floats:
        """(zones, steps) as known at `cutoff`, or the newest values. Parents and remainders are filled in."""
        load = self._load.between(start, stop, LATEST if cutoff is None else cutoff)
        self._exclude(load, start)
        for parent, children in self._splits:
            if (gap := self._remainders.get(parent)) is not None:
                derived, value = gap, load[parent] - load[children[children != gap]].sum(axis=0)
            else:
                derived, value = parent, load[children].sum(axis=0)
            np.copyto(load[derived], value, where=np.isnan(load[derived]))
        self._exclude(load, start)
        return load

    def temperature_between(self, start: Hour, stop: Hour) -> Floats:
        """(stations, hours): the newest readings."""
        return self._temperature.between(start, stop, LATEST)

    def _hold_back(self, rows: Revisions) -> Revisions:
        """History is stored as known when its step ended, but a zone with a delay would have had it later."""
        delays = np.array([zone.load_delay_hours for zone in self.grid.all_zones.values()])[rows.series]
        delays[rows.known_at != self.grid.axis.microseconds(rows.hour + 1)] = 0
        return replace(rows, known_at=rows.known_at + delays * MICROSECONDS_PER_HOUR) if delays.any() else rows

    @cached_property
    def _sound_runs(self) -> Timeline:
        return self._runs.changed(lambda rows: rows[sound] if not (sound := np.isfinite(rows.value)).all() else rows)

    def _fill_from_runs(self, temperature: Floats, stop: Hour, cutoff: int) -> tuple[Floats, Bools]:
        """Fill the gaps of `temperature`, (stations, hours before `stop`), in place from the newest sound runs.

        Returns, in that shape, the age of each value filled in, and the gaps whose newest run was rejected.
        """
        span, gaps = (stop - temperature.shape[1], stop, cutoff), np.isnan(temperature)
        np.copyto(temperature, self._sound_runs.between(*span), where=gaps)
        known_at, newest = self._sound_runs.known_between(*span), self._runs.known_between(*span)
        age = np.arange(span[0], stop) + 1 - known_at / MICROSECONDS_PER_HOUR
        return np.where(gaps, age, np.nan), gaps & np.isfinite(newest) & (newest != known_at)

    def _exclude(self, load: Floats, start: Step) -> None:
        for row, first, last in self._excluded:
            load[row, max(first - start, 0) : max(last - start, 0)] = np.nan


def _timeline(values: Revisions | Timeline, series_count: int) -> Timeline:
    return values if isinstance(values, Timeline) else Timeline([values], series_count)
