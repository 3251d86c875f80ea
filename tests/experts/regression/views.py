"""Views of planted load and temperature, in New York's calendar."""

import numpy as np

from forecastsys.experts.base import AHEAD, View
from forecastsys.grid.calendar import Calendars
from tests.simulated import START, small_grid

GRID = small_grid()


def calendar(start, stop, zones=1):
    return Calendars([GRID.zones["north"]] * zones).between(START + start, START + stop)


def view(load, temperature, now, start=0, horizon=0):
    """Every zone has every station. Column 0 of both arrays is `START`."""
    load, stop = np.atleast_2d(load), now + horizon + AHEAD
    stations = [np.arange(len(temperature))] * len(load)
    days = calendar(start, stop, len(load))
    return View(START + start, horizon, load[:, start:now], temperature[:, start:stop], stations, days)
