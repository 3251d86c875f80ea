"""The experts of this family. Each corrects one of three structural fits, directly or by a recursion."""

from typing import NamedTuple

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.experts.competence import trapezoid
from forecastsys.grid.calendar import Calendar

LOG, LEVEL, PLAIN = range(3)
"""The structural fits: of log load, of load, and of log load with few terms, for short history and rough weather."""
IS_LOG = np.array([True, False, True])


class Recursion(NamedTuple):
    name: str
    structure: int
    seasonal: bool
    """A specialist in the season of its fit."""


DIRECT = ("structural-log", "structural-level", "structural-plain")
SHIFTED = "new-level"
RECURSIONS = (
    Recursion("recursive-log", LOG, seasonal=False),
    Recursion("recursive-level", LEVEL, seasonal=False),
    Recursion("recursive-plain", PLAIN, seasonal=False),
    Recursion("season-log", LOG, seasonal=True),
    Recursion("season-level", LEVEL, seasonal=True),
)
BOOSTED = "boosted"
SIMPLE = ("recent-days", "recent-errors", "empirical")
"""For load that the fits do not explain. They come last, and sleep in most zones."""


def in_season(calendar: Calendar, fitted_at: Ints) -> Floats:
    """(zones, hours): a trapezoid over the 90 days around the week after each zone's fit, with slopes of 50 days."""
    middle = (fitted_at[:, None] / 24 + 7) / 365.2425 % 1 * 365
    return trapezoid(calendar.year_phase * 365, middle - 45, middle + 45, 50, period=365)
