"""Hourly series with all their revisions, and what was known of them at any time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from forecastsys.arrays import Floats
from forecastsys.hours import Hour
from forecastsys.revisions import Revisions

NEVER = np.iinfo(np.int64).max
LATEST = NEVER - 1
"""The cutoff by which everything is known."""


class Timeline:
    """Built from parts that each hold a run of whole series, so that a long history is never all in hand as rows.

    A flagged value is NaN.
    """

    def __init__(self, parts: Iterable[Revisions], series_count: int) -> None:
        self._count = series_count
        self._blocks = [_Block(part) for part in parts if len(part)]
        self.start: Hour = min((block.start for block in self._blocks), default=0)
        self.stop: Hour = max((block.stop for block in self._blocks), default=0)

    def between(self, start: Hour, stop: Hour, cutoff: int) -> Floats:
        """(series, hours): the values of [start, stop) as they stood at `cutoff`; NaN where there was none."""
        values = np.full((self._count, stop - start), np.nan)
        for block in self._blocks:
            block.fill(values, start, cutoff)
        return values

    def last_known_at(self, stop: Hour, cutoff: int) -> int:
        """When the last value of an hour before `stop` became known, of those known by `cutoff`; 0 if none was."""
        return max((block.last_known_at(stop, cutoff) for block in self._blocks), default=0)

    def take(self, rows: Sequence[int]) -> "Timeline":
        """These series alone, in this order."""
        position = np.full(self._count, -1)
        position[list(rows)] = np.arange(len(rows))

        def parts() -> Iterator[Revisions]:
            for block in self._blocks:
                if (position[block.rows] >= 0).any():
                    part = block.revisions()
                    yield replace(part, series=position[part.series])[position[part.series] >= 0]

        return Timeline(parts(), len(rows))


class _Block:
    """Hours with one value lie in a matrix. Revised hours lie in a list, with the span in which each value held."""

    def __init__(self, revisions: Revisions) -> None:
        series, hour = (np.asarray(column, np.int64) for column in (revisions.series, revisions.hour))
        self.rows = slice(int(series.min()), int(series.max()) + 1)
        self.start, self.stop = int(hour.min()), int(hour.max()) + 1
        shape = (self.rows.stop - self.rows.start, self.stop - self.start)
        cell = (series - self.rows.start) * shape[1] + (hour - self.start)
        self._value = np.full(shape, np.nan)
        self._known_at = np.full(shape, NEVER)
        self._value.ravel()[cell] = revisions.value
        self._known_at.ravel()[cell] = revisions.known_at

        revised = np.flatnonzero(np.bincount(cell)[cell] > 1)
        self._known_at.ravel()[cell[revised]] = NEVER
        order = revised[np.lexsort((revisions.known_at[revised], cell[revised], hour[revised]))]
        self._revised = revisions[order]
        self._replaced_at = np.full(len(order), NEVER)
        replaced = np.flatnonzero(np.diff(cell[order]) == 0)
        self._replaced_at[replaced] = self._revised.known_at[replaced + 1]

    def fill(self, values: Floats, start: Hour, cutoff: int) -> None:
        """Write what was known at `cutoff` into `values`, (all series, hours from `start`)."""
        first, last = max(start, self.start), min(start + values.shape[1], self.stop)
        if first >= last:
            return
        stored = slice(first - self.start, last - self.start)
        known = self._known_at[:, stored] <= cutoff
        np.copyto(values[self.rows, first - start : last - start], self._value[:, stored], where=known)

        revised = self._revised
        if len(revised):
            span = slice(*np.searchsorted(revised.hour, [first, last]))
            held = span.start + np.flatnonzero((revised.known_at[span] <= cutoff) & (cutoff < self._replaced_at[span]))
            values[revised.series[held], revised.hour[held] - start] = revised.value[held]

    def last_known_at(self, stop: Hour, cutoff: int) -> int:
        times = (self._known_at[:, : max(stop - self.start, 0)], self._revised.known_at[self._revised.hour < stop])
        return max(int(each.max(where=each <= cutoff, initial=0)) for each in times)

    def revisions(self) -> Revisions:
        single = self._known_at != NEVER
        rows, columns = np.nonzero(single)
        unrevised = Revisions(rows + self.rows.start, columns + self.start, self._value[single], self._known_at[single])
        return unrevised + self._revised
