"""Holds the memos whose target hour is still to come."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from forecastsys.arrays import Ints
from forecastsys.hours import Hour

Cells = NDArray[Any]
"""Records with a memo's fields, "waiting", and "hour": the target. A cell that is not waiting is all zeros."""


class MemoRing:
    """A forecast made n hours ahead waits n + 1 hours, so its lead needs that many places, which it takes in turns.

    That is half the room of a whole table of leads for each hour, and memos are most of a zone's memory.
    """

    def __init__(self, zones: int, horizon: int, per_hour: int, dtype: np.dtype[Any]) -> None:
        self.dtype, self.ahead = dtype, np.arange(horizon) // per_hour
        self._starts = np.cumsum(self.ahead + 1) - (self.ahead + 1)
        self._leads = np.arange(horizon).repeat(self.ahead + 1)
        # Plain bytes, which NumPy moves several times faster than records. With a place's zones side by side,
        # a tick changes few pages, and a shard that is kept in a file writes only those.
        self._bytes = np.zeros((len(self._leads), zones), f"V{dtype.itemsize}")

    def put(self, issue: Hour, cells: Cells) -> None:
        """(zones, leads). All the hours before `issue` must have been taken."""
        self._bytes[self._places(issue + self.ahead)] = cells.view(self._bytes.dtype).T

    def take(self, hour: Hour) -> Cells:
        """(zones, leads): those that aim at `hour`, which leave the ring."""
        places = self._places(hour)
        taken = self._bytes.take(places, axis=0)
        is_other, nothing = taken.view(self.dtype)["hour"] != hour, np.zeros((), self._bytes.dtype)
        self._bytes[places] = np.where(is_other, taken, nothing)
        taken[is_other] = nothing
        return taken.T.copy().view(self.dtype)

    def of_zone(self, row: int) -> tuple[Cells, Ints]:
        """Its waiting cells, and their leads."""
        own = self._bytes[:, row].copy()
        places = np.flatnonzero(own.view(self.dtype)["waiting"])
        return own.take(places).view(self.dtype), self._leads[places]

    def set_zone(self, row: int, cells: Cells, leads: Ints) -> None:
        """None of `cells` may aim at an hour before the newest of their issue times."""
        self._bytes[self._places(cells["hour"], leads), row] = cells.view(self._bytes.dtype)

    def clear_zone(self, row: int) -> None:
        self._bytes[:, row] = np.zeros((), self._bytes.dtype)

    def _places(self, hours: Hour | Ints, leads: Ints | slice = slice(None)) -> Ints:
        return self._starts[leads] + hours % (self.ahead[leads] + 1)
