"""All that was ever known of a grid, and the part of it that one forecast may see."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from forecastsys.arrays import Arrays, Bools, Floats, Ints
from forecastsys.engine.inputs.timeline import LATEST, Timeline
from forecastsys.engine.issue import WEATHER_LABELS
from forecastsys.experts.base import AHEAD, WINDOW
from forecastsys.grid.hierarchy import Hierarchy
from forecastsys.grid.model import Grid, remainder_name
from forecastsys.hours import MICROSECONDS_PER_HOUR, Hour
from forecastsys.revisions import Revisions

Weather = Literal["forecast", "actual", "none"]
ACTUAL, FORECAST, MODEL, NO_WEATHER = range(len(WEATHER_LABELS))


@dataclass(frozen=True)
class TickInput:
    """The whole input of one tick."""

    issue: Hour
    load: Floats
    """(zones, hours before the issue time), NaN where unknown, flagged or excluded."""
    temperature: Floats
    """(stations, hours + horizon + AHEAD), NaN where the temperature model must stand in."""
    source: Ints
    """(stations, horizon): where each target hour's temperature came from, as a position in `WEATHER_LABELS`."""
    bad_weather: Bools
    """(stations,): whether the checks rejected the newest weather forecast of some target hour."""

    @property
    def start(self) -> Hour:
        return self.issue - self.load.shape[1]

    def to_arrays(self) -> Arrays:
        return {name: np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "TickInput":
        # The journal of an earlier release lacks the later fields.
        bad_weather = arrays.get("bad_weather", np.zeros(len(arrays["source"]), bool))
        return cls(int(arrays["issue"]), arrays["load"], arrays["temperature"], arrays["source"], bad_weather)


class Records:
    """Load, temperature and weather-forecast runs, each value with the time at which it became known."""

    def __init__(
        self, grid: Grid, load: Revisions | Timeline, temperature: Revisions | Timeline, runs: Revisions | Timeline
    ) -> None:
        self.grid = grid
        self._load = _timeline(load, len(grid.all_zones))
        self._temperature = _timeline(temperature, len(grid.station_names))
        self._runs = _timeline(runs, len(grid.station_names))
        row = grid.zone_rows
        self._splits = Hierarchy.of(grid).splits
        self._remainders = {row[name]: row[remainder_name(name)] for name, z in grid.zones.items() if z.remainder}
        self._excluded = [(row[name], *span) for name, zone in grid.zones.items() for span in zone.excluded_hours]

    @property
    def load_hours(self) -> range:
        """From the first to the last hour for which any zone has a value."""
        return range(self._load.start, self._load.stop)

    @property
    def first_hour(self) -> Hour:
        """The first with any load or temperature."""
        return min((each.start for each in (self._load, self._temperature) if each.stop > each.start), default=0)

    def around(self, zones: Iterable[str]) -> "Records":
        """The records of `Grid.around` these zones."""
        if (part := self.grid.around(zones)) is self.grid:
            return self
        stations = [self.grid.station_rows[name] for name in part.station_names]
        load = self._load.take([self.grid.zone_rows[name] for name in part.zone_names])
        return Records(part, load, self._temperature.take(stations), self._runs.take(stations))

    def cutoff(self, issue: Hour) -> int:
        """The cutoff of a replayed forecast, in microseconds."""
        return issue * MICROSECONDS_PER_HOUR + self.grid.forecast.issue_delay_minutes * 60_000_000

    def past(
        self, issue: Hour, weather: Weather = "forecast", cutoff: int | None = None, hours: int = WINDOW
    ) -> TickInput:
        """What a forecast issued at `issue` sees. Only `weather="actual"` looks past the cutoff, at temperature."""
        cutoff = self.cutoff(issue) if cutoff is None else cutoff
        horizon = self.grid.forecast.horizon_hours
        start, stop = issue - hours, issue + horizon + AHEAD
        temperature = self._temperature.between(start, stop, LATEST if weather == "actual" else cutoff)
        if weather != "actual":
            temperature[:, hours:] = np.nan
        targets = temperature[:, hours : hours + horizon]
        source = np.where(np.isnan(targets), MODEL, ACTUAL).astype(np.int8)
        if weather != "none" and self._runs.stop > start:
            # Runs also bridge the last hours before the issue time, whose readings may not be in yet.
            recent = temperature[:, max(hours - 24, 0) :]
            np.copyto(recent, self._runs.between(stop - recent.shape[1], stop, cutoff), where=np.isnan(recent))
            source[(source == MODEL) & ~np.isnan(targets)] = FORECAST
        return TickInput(
            issue, self.load_between(start, issue, cutoff), temperature, source, np.zeros(len(source), bool)
        )

    def load_between(self, start: Hour, stop: Hour, cutoff: int | None = None) -> Floats:
        """(zones, hours) as known at `cutoff`, or the newest values. Parents and remainders are filled in."""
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

    def _exclude(self, load: Floats, start: Hour) -> None:
        for row, first, last in self._excluded:
            load[row, max(first - start, 0) : max(last - start, 0)] = np.nan


def _timeline(values: Revisions | Timeline, series_count: int) -> Timeline:
    return values if isinstance(values, Timeline) else Timeline([values], series_count)
