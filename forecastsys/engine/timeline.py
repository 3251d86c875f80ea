"""Hourly series with all their revisions, and what was known of them at any time."""

from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.hours import Hour

NEVER = np.iinfo(np.int64).max
LATEST = NEVER - 1
"""The cutoff by which everything is known."""


@dataclass(frozen=True)
class Revisions:
    """Values in order of arrival, as arrays of one length. Of two known at the same time, the later row counts."""

    series: Ints
    """The row in `Grid.all_zones` or `Grid.station_names`."""
    hour: Ints
    value: Floats
    """NaN if flagged."""
    known_at: Ints
    """Microseconds from the epoch."""

    @classmethod
    def empty(cls) -> "Revisions":
        nothing = np.empty(0, np.int64)
        return cls(nothing, nothing, np.empty(0), nothing)


class Timeline:
    """Hours with one value lie in a matrix. Revised hours lie in a list, with the span in which each value held."""

    def __init__(self, revisions: Revisions, series_count: int) -> None:
        hour = np.asarray(revisions.hour, np.int64)
        self.start: Hour = int(hour.min()) if len(hour) else 0
        self.stop: Hour = int(hour.max()) + 1 if len(hour) else 0
        shape = (series_count, self.stop - self.start)
        cell = np.asarray(revisions.series, np.int64) * shape[1] + (hour - self.start)
        self._value = np.full(shape, np.nan)
        self._known_at = np.full(shape, NEVER)
        self._value.ravel()[cell] = revisions.value
        self._known_at.ravel()[cell] = revisions.known_at

        revised = np.flatnonzero(np.bincount(cell)[cell] > 1)
        self._known_at.ravel()[cell[revised]] = NEVER
        order = revised[np.lexsort((revisions.known_at[revised], cell[revised], hour[revised]))]
        self._revised = Revisions(
            revisions.series[order], hour[order], revisions.value[order], revisions.known_at[order]
        )
        self._replaced_at = np.full(len(order), NEVER)
        replaced = np.flatnonzero(np.diff(cell[order]) == 0)
        self._replaced_at[replaced] = self._revised.known_at[replaced + 1]

    def between(self, start: Hour, stop: Hour, cutoff: int) -> Floats:
        """(series, hours): the values of [start, stop) as they stood at `cutoff`; NaN where there was none."""
        values = np.full((len(self._value), stop - start), np.nan)
        first, last = max(start, self.start), min(stop, self.stop)
        if first >= last:
            return values
        stored = slice(first - self.start, last - self.start)
        known = self._known_at[:, stored] <= cutoff
        np.copyto(values[:, first - start : last - start], self._value[:, stored], where=known)

        revised = self._revised
        if len(revised.hour):
            span = slice(*np.searchsorted(revised.hour, [first, last]))
            held = span.start + np.flatnonzero((revised.known_at[span] <= cutoff) & (cutoff < self._replaced_at[span]))
            values[revised.series[held], revised.hour[held] - start] = revised.value[held]
        return values
