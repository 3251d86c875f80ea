"""One series, from intervals of any length to the grid's steps."""

from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import Bools, Floats, Ints
from forecastsys.feeds.files.time.clocks import HOUR
from forecastsys.feeds.files.time.dates import DAY

# A coarser step in the middle of a series counts once it has lasted this many hours, or rows. Until then it looks just
# like lost rows.
_MIN_RUN = 24
_MIN_EDGE_RUN = 2


class StepError(Exception):
    """The intervals cannot make steps. The caller knows the file and the line."""


class UnalignedError(StepError):
    """Intervals of `length` seconds start `off` seconds after those that would fill the steps."""

    def __init__(self, edge: int, length: int) -> None:
        self.off, self.length = edge % length, length


@dataclass(frozen=True, eq=False)
class StepSeries:
    step: Ints
    value: Floats
    lengths: frozenset[int] = frozenset({HOUR})
    """Of the intervals, in seconds."""
    partial: int = 0
    """Steps left out because only a part of each is there."""
    coarse: tuple[int, int] | None = None
    """The number of values left out because their intervals are longer than a step, and their usual seconds."""
    known_at: Ints | None = None
    """In an archive of runs: microseconds, for each value."""


def common_step(edges: Ints, step: int) -> int:
    """The longest step that divides `step` and on which all `edges` lie."""
    if (edges // step * step == edges).all():
        return step
    return int(np.gcd.reduce(np.flatnonzero(np.bincount(edges % step, minlength=1)), initial=step))


def group(numbers: Ints) -> tuple[Ints, Ints]:
    """The start and the length of each run of equal numbers."""
    starts = np.flatnonzero(np.diff(numbers, prepend=numbers[0] - 1))
    return starts, np.diff(starts, append=len(numbers))


def refuse_coarse(instant: Ints, longest: int) -> None:
    """A few hours picked here and there are fine, but a regular step longer than `longest` is no hourly data."""
    if len(instant) < 3 or instant[1] - instant[0] <= longest:
        return
    gaps = np.diff(instant)
    if gaps.min() > longest and (
        2 * np.sum(gaps <= gaps.min() + HOUR * (gaps.min() > 6 * HOUR)) > len(gaps) or gaps.min() >= 27 * DAY
    ):
        raise StepError(
            f"its values are {np.median(gaps) / HOUR:g} hours apart; export steps of 1 to 60 minutes, give the column "
            "with the time of day as a second --time, or give --period-minutes 60 if these are single hours"
        )


def coarse_rows(instant: Ints, step: int, ends: bool = False) -> Bools:
    """The rows of the stretches whose stamps are further apart than `step`, and last too long to be lost rows."""
    if len(instant) < 2:
        return np.zeros(len(instant), bool)
    wide = np.diff(instant) > step
    starts, counts = group(wide.astype(np.int64))
    lasting = counts >= _MIN_RUN
    lasting[[0, -1]] |= (counts[[0, -1]] >= _MIN_EDGE_RUN) | (len(starts) == 1)
    coarse = wide & np.repeat(lasting, counts)
    return np.append(coarse[0], coarse) if ends else np.append(coarse, coarse[-1])


def whole_steps(
    instant: Ints, value: Floats, length: Ints | None, ends: bool, energy: bool, table_step: int, step: int
) -> StepSeries:
    """Load: the mean power of each whole step. `instant` rises from a step's start, and `value` is NaN where blank.

    `table_step` is the finest step of the whole table, for a series that is too short to show its own.
    """
    blank = np.isnan(value)
    if table_step == step and length is None and not blank.any():
        return StepSeries(instant // step, value * (HOUR / step) if energy else value, frozenset({step}))
    blank_steps = instant[blank] // step
    instant, value = instant[~blank], value[~blank]
    number, edge = instant // step, (instant + ends) % step
    starts, counts = group(number)
    if length is None:
        own = np.gcd(np.gcd.reduceat(edge, starts), step)
        finest = common_step(edge, step) if len(starts) > 2 or (len(starts) == 2 and not blank.any()) else table_step
        has_blank = np.isin(number[starts], blank_steps)
        whole = (counts * own == step) & _is_true_step(own, finest, has_blank, HOUR // step)
        length = np.repeat(own, counts)
        _refuse_unaligned(instant, edge, whole, step)
    else:
        length = length[~blank]
        if (step % length).any():
            raise _uneven_error(step)
        if (crosses := edge % length != 0).any():
            raise UnalignedError(int(edge[np.argmax(crosses)]), int(length[np.argmax(crosses)]))
        whole = np.add.reduceat(length, starts) == step
    total = np.add.reduceat(value * (HOUR / step) if energy else value * (length / step), starts)
    lengths = frozenset(np.unique(length[starts[whole]]).tolist())
    return StepSeries(number[starts[whole]], total[whole], lengths, int(np.count_nonzero(~whole)))


def _is_true_step(step: Ints, finest: int, has_blank: Bools, per_hour: int) -> Bools:
    """Whether the interval within each step is that of the series at the time, and not what is left of a finer one."""
    starts, counts = group(step)
    lasting = counts >= _MIN_RUN * per_hour
    clean = ~np.logical_or.reduceat(has_blank, starts)
    lasting[[0, -1]] |= ((counts >= _MIN_EDGE_RUN * per_hour) & clean)[[0, -1]]
    return (step == finest) | np.repeat(lasting, counts)


def _refuse_unaligned(instant: Ints, edge: Ints, whole: Bools, step: int) -> None:
    if len(instant) < 2 or 2 * whole.sum() >= len(whole):
        return
    gap = int(np.diff(instant).min())
    if gap <= step and step % gap == 0 and (edge % gap != 0).all() and len(np.unique(edge % gap)) == 1:
        raise UnalignedError(int(edge[0]), gap)
    if len(whole) > 3 and (np.diff(instant) % gap != 0).any() | (step % gap != 0):
        raise _uneven_error(step)


def _uneven_error(step: int) -> StepError:
    whole = "the hour" if step == HOUR else f"{step // 60} minutes"
    return StepError(f"its steps are uneven or do not divide {whole}; export means over a divisor of {whole}")
