"""One series across the clock changes: the hour that autumn repeats, and the hour that spring skips."""

from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import Bools, Floats, Ints
from forecastsys.feeds.files.summary import Summary
from forecastsys.feeds.files.time.clocks import DST_MARK, FIRST, HOUR, HOUR_25, SECOND
from forecastsys.feeds.files.time.dates import DAY
from forecastsys.feeds.files.time.times import LocalTimes

_FIXED_OFFSET = "the file may be on a fixed offset; if so, give one such as --timezone Etc/GMT+5 for UTC-5"


@dataclass(frozen=True, eq=False)
class _Day:
    """The values of one series on the day of a change, in the order of the file."""

    wall: Ints
    value: Floats
    mark: Ints
    ambiguous: Bools
    low: int
    """The clock skips or repeats [low, high)."""
    high: int
    midnight: int
    ends: bool
    numbered: bool

    def between(self, start: int, stop: int) -> Bools:
        return (self.wall >= start) & (self.wall < stop)

    def hour_at(self, start: int) -> Floats:
        """The values of the hour that starts at `start`, in the order of time."""
        inside = self.between(start, start + HOUR)
        return self.value[inside][np.argsort(self.wall[inside], kind="stable")]


def resolve_clock_changes(
    local: LocalTimes, at: Ints | slice, instant: Ints, value: Floats, ends: bool, summary: Summary
) -> tuple[Ints, Bools]:
    """The true instants of the series at `at`, and which of its values to keep."""
    kept, ambiguous = np.ones(len(value), bool), local.ambiguous[at]
    if not ambiguous.any():
        return instant, kept
    wall, instant, changes = local.wall[at], instant.copy(), local.changes
    mark = np.zeros(len(wall), np.int8) if local.mark is None else local.mark[at]
    if ((mark == DST_MARK) & ~ambiguous).any():  # there it marks summer time, and not the repeated hour
        mark = np.where(mark == DST_MARK, FIRST, mark)
    for change in np.unique(np.searchsorted(changes.high, wall[ambiguous], side="right")).tolist():
        low, high = int(changes.low[change]), int(changes.high[change])
        before, after = changes.offsets[change : change + 2].tolist()
        midnight = low // DAY * DAY
        rows = np.flatnonzero((wall >= min(midnight, low - 2 * HOUR)) & (wall < max(midnight + DAY, high) + 2 * HOUR))
        day = _Day(wall[rows], value[rows], mark[rows], ambiguous[rows], low, high, midnight, ends, local.numbered)
        shift, kept[rows] = _autumn(day, summary) if after < before else _spring(day, summary)
        instant[rows] += shift
    return instant, kept


def _autumn(day: _Day, summary: Summary) -> tuple[Ints, Bools]:
    """Seconds to add to each instant, given that the repeated hour was so far taken as the first of the two."""
    span, kept = day.high - day.low, np.ones(len(day.wall), bool)
    extra = (day.mark == HOUR_25) & day.between(day.midnight + DAY, day.midnight + DAY + HOUR)
    if extra.any():
        kept[extra] = np.isfinite(day.value[extra])
        if kept[extra].any():
            return _hour_25(day, extra, summary), kept
    wall, shift = day.wall.copy(), np.zeros(len(day.wall), np.int64)
    falling = _is_falling(day)
    boundaries = np.flatnonzero(wall == day.low - 1)
    if day.ends and len(boundaries) == 2 and np.count_nonzero(wall == day.high - 1) < 2:
        # The first pass ends at 03:00 summer time, and some files call that 02:00 winter time.
        boundary = boundaries[0 if falling else 1]
        wall[boundary], shift[boundary] = day.high - 1, span
    rows = np.flatnonzero(day.ambiguous | (shift > 0))
    rows = rows[::-1] if falling else rows
    if np.isin(day.mark[rows], (SECOND, DST_MARK, FIRST)).any():
        marked_second = np.isin(day.mark[rows], (SECOND, DST_MARK))
        second = marked_second if marked_second.any() else day.mark[rows] != FIRST
        summary.note("the repeated autumn hour as marked")
    else:
        second = _second_pass(wall[rows], day.value[rows])
        if not second.any():
            # A file that starts in this hour and goes on past it can only start in the second.
            second[:] = day.wall.min() >= day.low and day.wall.max() >= day.high
            which = "second" if second.any() else "first"
            summary.note(f"an autumn hour that the clock repeats comes once, and is taken as the {which}")
        else:
            summary.note(f"the repeated autumn hour in file order{', newest first' if falling else ''}")
    shift[rows[second]] += span
    return shift, kept


def _is_falling(day: _Day) -> bool:
    steps = np.diff(day.wall[~day.ambiguous])
    return len(steps) > 0 and bool((steps <= 0).all() and (steps < 0).any())


def _second_pass(wall: Ints, value: Floats) -> Bools:
    """Which rows of a repeated hour belong to its second pass."""
    back = np.flatnonzero(np.diff(wall) <= 0)
    is_irregular = len(wall) > 2 and ((wall + 1) % 300 > 1).any()  # such stamps go back without repeating
    if len(back) == 1 and (is_irregular or len(np.unique(wall)) < len(wall)):
        return np.arange(len(wall)) > back[0]
    second = np.zeros(len(wall), bool)
    for time in np.unique(wall):
        same = np.flatnonzero(wall == time)
        differs = ~np.isclose(value[same], value[same[0]], rtol=0, atol=0, equal_nan=True)
        second[same] = differs if differs.any() else np.arange(len(same)) > 0  # rows may also come twice over
    return second


def _hour_25(day: _Day, extra: Bools, summary: Summary) -> Ints:
    """Most publishers count the long day from 1 to 25. Some call the repeated hour 25, and put it in its place."""
    span = day.high - day.low
    position = int(np.argmax(extra))
    if (
        0 < position < len(extra) - 1
        and day.ambiguous[position - 1]
        and day.wall[position + 1] // HOUR == day.high // HOUR
    ):
        summary.note("hour 25 as the repeated autumn hour")
        return np.where(extra, day.low - day.midnight - DAY, 0)
    summary.warn("the hours of a 25-hour day were counted from midnight; check that hour 25 is not the repeated hour")
    return np.where(day.between(day.high, day.midnight + DAY) | extra, -span, 0)


def _spring(day: _Day, summary: Summary) -> tuple[Ints, Bools]:
    """Seconds to add to each instant, and the values to keep, on a day with a stamp that the clock skipped.

    So far such a stamp has the offset from before the change, and so the instant of the hour after it.
    """
    span, kept = day.high - day.low, ~day.ambiguous
    shift = np.zeros(len(day.wall), np.int64)
    if np.isnan(day.value[day.ambiguous]).all():
        return shift, kept
    if day.ends and (day.wall[day.ambiguous] == day.high - 1).all() and not (day.wall == day.low - 1).any():
        return -span * day.ambiguous, np.ones(
            len(kept), bool
        )  # the hour before the change, ending at 03:00 summer time
    last = day.midnight + DAY - HOUR
    is_short = day.numbered and not len(day.hour_at(last)) and len(day.hour_at(last - HOUR)) > 0
    filler = last if is_short else _filler_hour(day, last)
    if is_short or (filler == last and day.numbered):
        summary.note("the hours of a 23-hour day counted from midnight")
    else:
        clock = f"{np.datetime64(filler, 's')}"[:16]
        summary.warn(f"a 23-hour day has 24 hours of values, and the one from {clock} was dropped: {_FIXED_OFFSET}")
    if filler < day.low:
        shift[day.ambiguous] = -span
    else:
        shift[day.between(day.high, filler)] = span
    return shift, ~day.between(filler, filler + span)


def _filler_hour(day: _Day, last: int) -> int:
    """The start of the filler hour that pads a 23-hour day to 24: next to the change, or at the end of the day."""
    near = (day.low, day.low - HOUR, day.high)
    hours = {start + step: day.hour_at(start + step) for start in (*near, last) for step in (-HOUR, 0, HOUR)}

    def neighbours(start: int) -> list[Floats]:
        return [other for other in (hours[start - HOUR], hours[start + HOUR]) if len(other) == len(hours[start])]

    def is_blank(start: int) -> bool:
        return bool(np.isnan(hours[start]).all() and np.isfinite(hours[start - HOUR]).any())

    def is_zero(start: int) -> bool:
        return not hours[start].any() and (start == day.low or bool(hours[start - HOUR].any()))

    def is_copy(start: int) -> bool:
        return any(np.array_equal(hours[start], other) for other in neighbours(start))

    def is_mean(start: int) -> bool:
        both = neighbours(start)
        rounding = last_digit(np.concatenate([hours[start], *both]))
        return len(both) == 2 and bool((np.abs(hours[start] - (both[0] + both[1]) / 2) <= 0.501 * rounding).all())

    for test, starts in ((is_blank, (*near, last)), (is_zero, (*near, last)), (is_copy, near), (is_mean, near)):
        for start in starts:
            if len(hours[start]) and test(start):
                return start
    return day.low


def last_digit(values: Floats) -> float:
    """The place value to which numbers were rounded."""
    exact = (places for places in range(7) if np.allclose(values, values.round(places), rtol=0, atol=1e-9))
    return 10.0 ** -next(exact, 6)
