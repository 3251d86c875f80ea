"""A made-up grid of three levels, whose load follows the clock, the calendar and the weather."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from forecastsys.arrays import Floats
from forecastsys.grid.calendar import Calendars
from forecastsys.grid.model import Grid
from forecastsys.hours import Hour

STATIONS = ("inland", "coast")


@dataclass(frozen=True)
class _Feeder:
    size: float
    station: int
    homes: float
    """The share of its load that peaks in the morning and evening. The rest keeps working hours."""
    limit: float


_FEEDERS = {
    "town": _Feeder(420, 0, 0.6, 640),
    "villages": _Feeder(150, 0, 0.9, 260),
    "port": _Feeder(310, 1, 0.1, 400),
    "suburbs": _Feeder(260, 1, 0.8, 410),
}
FEEDERS = tuple(_FEEDERS)


def simulated_grid() -> Grid:
    zones = {
        "total": {"children": ["north", "south"], "stations": STATIONS, "limit": 1650},
        "north": {"children": FEEDERS[:2], "stations": STATIONS[:1]},
        "south": {"children": FEEDERS[2:], "stations": STATIONS[1:]},
        **{name: {"stations": [STATIONS[each.station]], "limit": each.limit} for name, each in _FEEDERS.items()},
    }
    usual = {"timezone": "America/New_York", "holidays": "US", "min": 0}
    return Grid.model_validate({"zones": {name: usual | keys for name, keys in zones.items()}})


@dataclass(frozen=True)
class Simulation:
    """Every array runs from the hour `start` to `stop`. An hour's value does not depend on `stop`."""

    start: Hour

    def temperature(self, stop: Hour) -> Floats:
        """(stations, hours) in °C."""
        hours = np.arange(self.start, stop)
        season, day = -np.cos(2 * np.pi * (hours / 8766 - 0.06)), -np.cos(2 * np.pi * (hours - 9) / 24)
        fronts = self._noise(0, 1, stop, memory=0.985, spread=3.5)
        local = self._noise(1, len(STATIONS), stop, memory=0.9, spread=0.8)
        return 12 + np.array([[1.0], [0.75]]) * (12 * season + 4.5 * day + fronts) + local

    def load(self, stop: Hour) -> Floats:
        """(feeders, hours) in MW."""
        calendar = Calendars([simulated_grid().zones["total"]]).between(self.start, stop)
        hour, working = calendar.hour[0], ~calendar.rest_day[0]

        def bump(centre: Floats | float, width: float) -> Floats:
            return np.exp(-0.5 * (((hour - centre + 12) % 24 - 12) / width) ** 2)

        homes = 0.65 + 0.3 * bump(np.where(working, 7.5, 10.0), 2) + 0.55 * bump(19, 3)
        work = 0.7 + np.where(working, 0.5, 0.1) * bump(13, 4.5)
        air = self.temperature(stop)
        felt = air[:, :1] + lfilter([0.25], [1, -0.75], air - air[:, :1])  # Buildings follow the air slowly.
        comfort = 0.014 * np.maximum(14 - felt, 0) + 0.03 * np.maximum(felt - 20, 0)
        clean = [
            each.size * (each.homes * homes * (1 + comfort[each.station]) + (1 - each.homes) * work)
            for each in _FEEDERS.values()
        ]
        return np.array(clean) * (1 + self._noise(2, len(clean), stop, memory=0.9, spread=0.02))

    def weather_run(self, hour: Hour, leads: int = 96) -> Floats:
        """(stations, leads): a forecast of the temperature from `hour` on, whose error grows with the lead."""
        drift = np.random.default_rng([3, hour]).normal(0, 0.18, leads).cumsum()
        return self.temperature(hour + leads)[:, -leads:] + drift

    def _noise(self, stream: int, series: int, stop: Hour, memory: float, spread: float) -> Floats:
        shocks = np.random.default_rng(stream).normal(size=(stop - self.start, series)).T
        return lfilter([spread * np.sqrt(1 - memory**2)], [1, -memory], shocks)
