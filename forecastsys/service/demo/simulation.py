"""A made-up grid of three levels, whose load follows the clock, the calendar and the weather."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from forecastsys.arrays import Floats
from forecastsys.grid.calendar import Calendars
from forecastsys.grid.model import Grid
from forecastsys.grid.tables.zone import Zone
from forecastsys.hours import Hour

STATIONS = ("inland", "coast")


@dataclass(frozen=True)
class _Feeder:
    size: float
    station: int
    homes: float
    """The share of its load that peaks in the morning and evening. The rest keeps working hours."""
    headroom: float
    """Its limit, as a multiple of its recent peak."""


_FEEDERS = {
    "town": _Feeder(420, 0, 0.6, 0.96),
    "villages": _Feeder(150, 0, 0.9, 1.15),
    "port": _Feeder(310, 1, 0.1, 1.0),
    "suburbs": _Feeder(260, 1, 0.8, 1.05),
}
FEEDERS = tuple(_FEEDERS)
PARENTS = {"total": ("north", "south"), "north": FEEDERS[:2], "south": FEEDERS[2:]}
_PLACE = {"timezone": "America/New_York", "holidays": "US", "min": 0}


@dataclass(frozen=True)
class Simulation:
    """Every array runs from the hour `start` to `stop`. An hour's value does not depend on `stop`."""

    start: Hour

    def grid(self, now: Hour) -> Grid:
        """Limits lie near the last week's peaks, so that there is some risk to show in any season."""
        week = self.load(now)[:, -168:]
        zones: dict[str, dict[str, object]] = {
            "total": {"children": PARENTS["total"], "stations": STATIONS, "limit": round(week.sum(axis=0).max(), -1)},
            "north": {"children": PARENTS["north"], "stations": STATIONS[:1]},
            "south": {"children": PARENTS["south"], "stations": STATIONS[1:]},
        }
        for (name, each), peak in zip(_FEEDERS.items(), week.max(axis=1), strict=True):
            zones[name] = {"stations": [STATIONS[each.station]], "limit": round(each.headroom * peak)}
        return Grid.model_validate({"zones": {name: _PLACE | keys for name, keys in zones.items()}})

    def temperature(self, stop: Hour) -> Floats:
        """(stations, hours) in °C."""
        hours = np.arange(self.start, stop)
        season, day = -np.cos(2 * np.pi * (hours / 8766 - 0.06)), -np.cos(2 * np.pi * (hours - 9) / 24)
        regional = self._noise(0, 1, stop, persistence=0.985, spread=3.5)
        local = self._noise(1, len(STATIONS), stop, persistence=0.9, spread=0.8)
        return 12 + np.array([[1.0], [0.75]]) * (12 * season + 4.5 * day + regional) + local

    def load(self, stop: Hour) -> Floats:
        """(feeders, hours) in MW."""
        calendar = Calendars([Zone.model_validate(_PLACE)]).between(self.start, stop)
        hour, working = calendar.hour[0], ~calendar.rest_day[0]

        def bump(centre: Floats | float, width: float) -> Floats:
            return np.exp(-0.5 * (((hour - centre + 12) % 24 - 12) / width) ** 2)

        homes = 0.65 + 0.3 * bump(np.where(working, 7.5, 10.0), 2) + 0.55 * bump(19, 3)
        work = 0.7 + np.where(working, 0.5, 0.1) * bump(13, 4.5)
        air = self.temperature(stop)
        smoothed = air[:, :1] + lfilter([0.25], [1, -0.75], air - air[:, :1])  # Buildings follow the air slowly.
        heating_cooling = 0.014 * np.maximum(14 - smoothed, 0) + 0.03 * np.maximum(smoothed - 20, 0)
        clean = [
            each.size * (each.homes * homes * (1 + heating_cooling[each.station]) + (1 - each.homes) * work)
            for each in _FEEDERS.values()
        ]
        return np.array(clean) * (1 + self._noise(2, len(clean), stop, persistence=0.9, spread=0.02))

    def weather_run(self, hour: Hour, leads: int = 96) -> Floats:
        """(stations, leads): a forecast of the temperature from `hour` on, whose error grows with the lead."""
        drift = np.random.default_rng([3, hour]).normal(0, 0.18, leads).cumsum()
        return self.temperature(hour + leads)[:, -leads:] + drift

    def _noise(self, stream: int, series: int, stop: Hour, persistence: float, spread: float) -> Floats:
        shocks = np.random.default_rng(stream).normal(size=(stop - self.start, series)).T
        return lfilter([spread * np.sqrt(1 - persistence**2)], [1, -persistence], shocks)
