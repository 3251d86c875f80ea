"""Series with all their revisions, and what was known of them at any time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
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

    def known_between(self, start: Hour, stop: Hour, cutoff: int) -> Floats:
        """(series, hours): when each value of `between` became known, in microseconds; NaN where there was none."""
        times = np.full((self._count, stop - start), np.nan)
        for block in self._blocks:
            block.fill(times, start, cutoff, times=True)
        return times

    def changed(self, change: Callable[[Revisions], Revisions]) -> "Timeline":
        """With `change` applied to each part's rows. A part that it returns as it is shares its memory."""
        blocks = []
        for block in self._blocks:
            rows = block.revisions()
            if len(new := change(rows)):
                blocks.append(block if new is rows else _Block(new))
        result = copy(self)
        result._blocks = blocks
        return result

    def as_corrected(self, cutoff: int) -> "Timeline":
        """As if each hour had come, when it first did, with the value that it had at `cutoff`."""
        result = copy(self)
        result._blocks = [block.as_corrected(cutoff) for block in self._blocks]
        return result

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

    def fill(self, values: Floats, start: Hour, cutoff: int, *, times: bool = False) -> None:
        """Write what was known at `cutoff`, or its `times`, into `values`, (all series, hours from `start`)."""
        first, last = max(start, self.start), min(start + values.shape[1], self.stop)
        if first >= last:
            return
        stored = slice(first - self.start, last - self.start)
        known = self._known_at[:, stored] <= cutoff
        np.copyto(
            values[self.rows, first - start : last - start],
            (self._known_at if times else self._value)[:, stored],
            where=known,
        )

        revised = self._revised
        if len(revised):
            span = slice(*np.searchsorted(revised.hour, [first, last]))
            held = span.start + np.flatnonzero((revised.known_at[span] <= cutoff) & (cutoff < self._replaced_at[span]))
            values[revised.series[held], revised.hour[held] - start] = (revised.known_at if times else revised.value)[
                held
            ]

    def as_corrected(self, cutoff: int) -> "_Block":
        known_at, is_last = self._revised.known_at, self._replaced_at == NEVER
        first = np.maximum.accumulate(np.where(np.roll(is_last, 1), np.arange(len(known_at)), 0))
        block = copy(self)
        block._revised = replace(self._revised, known_at=np.where(known_at <= cutoff, known_at[first], known_at))
        block._replaced_at = np.where(self._replaced_at <= cutoff, known_at[first], self._replaced_at)
        return block

    def last_known_at(self, stop: Hour, cutoff: int) -> int:
        times = (self._known_at[:, : max(stop - self.start, 0)], self._revised.known_at[self._revised.hour < stop])
        return max(int(each.max(where=each <= cutoff, initial=0)) for each in times)

    def revisions(self) -> Revisions:
        single = self._known_at != NEVER
        rows, columns = np.nonzero(single)
        unrevised = Revisions(rows + self.rows.start, columns + self.start, self._value[single], self._known_at[single])
        return unrevised + self._revised
