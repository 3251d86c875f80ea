"""One series, from intervals of any length to hours."""

from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import Bools, Floats, Ints
from forecastsys.feeds.files.time.clocks import HOUR
from forecastsys.feeds.files.time.dates import DAY

STEP = HOUR
"""The seconds to which values are averaged. An `hour` in this package counts such steps from 1970."""

# A coarser step in the middle of a series counts once it has lasted a day. Until then it looks just like lost rows.
_MIN_RUN_HOURS = 24
_MIN_EDGE_RUN_HOURS = 2


class StepError(Exception):
    """The intervals cannot make hours. The caller knows the file and the line."""


@dataclass(frozen=True, eq=False)
class HourlySeries:
    hour: Ints
    value: Floats
    steps: frozenset[int] = frozenset({STEP})
    """The lengths of the intervals, in seconds."""
    partial: int = 0
    """Hours left out because only a part of each is there."""


def common_step(edges: Ints) -> int:
    """The longest step that divides the hour and on which all `edges` lie."""
    if (edges // STEP * STEP == edges).all():
        return STEP
    return int(np.gcd.reduce(np.flatnonzero(np.bincount(edges % STEP, minlength=1)), initial=STEP))


def _group(hour: Ints) -> tuple[Ints, Ints]:
    """The start and the length of each run of equal numbers."""
    starts = np.flatnonzero(np.diff(hour, prepend=hour[0] - 1))
    return starts, np.diff(starts, append=len(hour))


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


def mean_readings(instant: Ints, value: Floats) -> HourlySeries:
    """Temperatures: the mean of whatever readings an hour has. `instant` rises and `value` is finite."""
    hour = instant // STEP
    starts, counts = _group(hour)
    return HourlySeries(
        hour[starts], np.add.reduceat(value, starts) / counts, frozenset({STEP if counts.max() == 1 else 0})
    )


def whole_hours(
    instant: Ints, value: Floats, length: Ints | None, ends: bool, energy: bool, table_step: int
) -> HourlySeries:
    """Load: the mean power of each whole hour. `instant` rises, and `value` is NaN where blank.

    `table_step` is the finest step of the whole table, for a series that is too short to show its own.
    """
    blank = np.isnan(value)
    if table_step == STEP and length is None and not blank.any():
        return HourlySeries(instant // STEP, value * (HOUR / STEP) if energy else value)
    blank_hours = instant[blank] // STEP
    instant, value = instant[~blank], value[~blank]
    hour, edge = instant // STEP, (instant + ends) % STEP
    starts, counts = _group(hour)
    if length is None:
        step = np.gcd(np.gcd.reduceat(edge, starts), STEP)
        finest = common_step(edge) if len(starts) > 2 or (len(starts) == 2 and not blank.any()) else table_step
        whole = (counts * step == STEP) & _is_true_step(step, finest, np.isin(hour[starts], blank_hours))
        length = np.repeat(step, counts)
        _refuse_unaligned(instant, edge, whole)
    else:
        length = length[~blank]
        if (crosses := edge % length != 0).any() or (STEP % length).any():
            raise _unaligned_error(int(edge[np.argmax(crosses)]), int(length[np.argmax(crosses)]))
        whole = np.add.reduceat(length, starts) == STEP
    total = np.add.reduceat(value * (HOUR / STEP) if energy else value * (length / STEP), starts)
    steps = frozenset(np.unique(length[starts[whole]]).tolist())
    return HourlySeries(hour[starts[whole]], total[whole], steps, int(np.count_nonzero(~whole)))


def _is_true_step(step: Ints, finest: int, has_blank: Bools) -> Bools:
    """Whether each hour's own step is that of the series at the time, and not what is left of a finer one."""
    starts, counts = _group(step)
    lasting = counts >= _MIN_RUN_HOURS
    clean = ~np.logical_or.reduceat(has_blank, starts)
    lasting[[0, -1]] |= ((counts >= _MIN_EDGE_RUN_HOURS) & clean)[[0, -1]]
    return (step == finest) | np.repeat(lasting, counts)


def _refuse_unaligned(instant: Ints, edge: Ints, whole: Bools) -> None:
    if len(instant) < 2 or 2 * whole.sum() >= len(whole):
        return
    gap = int(np.diff(instant).min())
    if gap <= STEP and STEP % gap == 0 and (edge % gap != 0).all() and len(np.unique(edge % gap)) == 1:
        raise _unaligned_error(int(edge[0]), gap)
    if len(whole) > 3 and (np.diff(instant) % gap != 0).any() | (STEP % gap != 0):
        raise StepError("its steps are uneven or do not divide the hour; export means over 1 to 60 minutes")


def _unaligned_error(edge: int, length: int) -> StepError:
    return StepError(
        f"its {length / 60:g}-minute intervals start {edge % length / 60:g} minutes off the hours of UTC, "
        "as on a clock with a half-hour offset, and cannot be split; "
        "export steps of 15 or 30 minutes, or check --timezone and --stamps"
    )
