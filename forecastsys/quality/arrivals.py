"""Check each value against its series as it stood when the value arrived.

Rows are replayed in order of knowledge time. While the steps of a series keep rising, no row can change what an
earlier one saw, so the whole segment is checked at once: a history is one segment, and each correction starts another.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from forecastsys.arrays import Bools, Floats, Ints
from forecastsys.axis import HOURLY, TimeAxis
from forecastsys.quality.flags import Codes
from forecastsys.quality.recent_history import LOOKBACK_DAYS
from forecastsys.revisions import Revisions

BATCH_STEPS = 60_000
"""Segments are laid end to end and checked together up to this length, which stays in the processor's cache."""


@dataclass(frozen=True, eq=False)
class _Segment:
    values: Floats
    """Whole days, from the lookback of the first row to the day of the last."""
    rows: slice
    places: Ints
    """Where each row stands in `values`."""


def lookback_start(step: Ints, axis: TimeAxis = HOURLY) -> Ints:
    """The earliest step on which the flag of `step` can depend."""
    return (step // axis.per_day - LOOKBACK_DAYS) * axis.per_day


def check_as_known(rows: Revisions, wanted: Bools, check: Callable[[Floats], Codes], axis: TimeAxis = HOURLY) -> Codes:
    """The flag that `check` gives each `wanted` row. The others are only its past, and their codes mean nothing."""
    if not _is_in_order(rows):
        order = np.lexsort((rows.hour, rows.known_at, rows.series))
        codes = np.empty(len(rows), np.uint8)
        codes[order] = check_as_known(rows[order], wanted[order], check, axis)
        return codes
    codes = np.zeros(len(rows), np.uint8)
    for batch in _batches(_segments(rows, wanted, axis)):
        found, offset = check(np.concatenate([segment.values for segment in batch])), 0
        for segment in batch:
            codes[segment.rows] = found[offset:][segment.places]
            offset += len(segment.values)
    return codes


def _is_in_order(rows: Revisions) -> bool:
    rising = rows.hour[1:] >= rows.hour[:-1]
    for key in (rows.known_at, rows.series):
        rising = (key[1:] > key[:-1]) | ((key[1:] == key[:-1]) & rising)
    return bool(rising.all())


def _segments(rows: Revisions, wanted: Bools, axis: TimeAxis) -> Iterator[_Segment]:
    if not len(rows):
        return
    day = axis.per_day
    for first, stop in pairwise([0, *np.flatnonzero(np.diff(rows.series)) + 1, len(rows)]):
        places = rows.hour[first:stop] - lookback_start(rows.hour[first:stop].min(), axis)
        known = np.full((places.max() // day + 1) * day, np.nan, np.float32)
        steps = np.diff(places)
        breaks = np.flatnonzero((steps <= 0) | (steps > LOOKBACK_DAYS * day)) + 1
        for start, end in pairwise([0, *breaks, len(places)]):
            here, at = slice(first + start, first + end), places[start:end]
            known[at] = rows.value[here]
            if wanted[here].any():
                skip = int(wanted[here].argmax())
                begin = lookback_start(at[skip], axis)
                days = known[begin : (at[-1] // day + 1) * day].copy()
                yield _Segment(days, slice(here.start + skip, here.stop), at[skip:] - begin)


def _batches(segments: Iterator[_Segment]) -> Iterator[list[_Segment]]:
    batch, steps = [], 0
    for segment in segments:
        batch.append(segment)
        steps += len(segment.values)
        if steps >= BATCH_STEPS:
            yield batch
            batch, steps = [], 0
    if batch:
        yield batch
