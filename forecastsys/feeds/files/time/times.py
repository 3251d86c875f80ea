"""The instant of each value, from the columns that give its date, time of day and offset."""

from dataclasses import dataclass, replace

import numpy as np

from forecastsys.arrays import Bools, Floats, Ints
from forecastsys.feeds.files.summary import quoted
from forecastsys.feeds.files.table import Column, without_brackets
from forecastsys.feeds.files.time.clocks import HOUR, HOUR_25, SECOND, UNMARKED
from forecastsys.feeds.files.time.dates import DAY, DateParts, midnight
from forecastsys.feeds.files.time.offsets import ClockChanges, TimeZoneResolver
from forecastsys.feeds.files.time.stamps import Stamps, read_clocks, read_stamps, read_zones, time_of_day, to_number
from forecastsys.feeds.files.time.time_columns import TimeColumns, names_end, period_number
from forecastsys.feeds.files.words import MINUTE, PERIOD, START, key, month_number, words
from forecastsys.grid.reading import Reading

_PERIOD_MINUTES = {48: 30, 96: 15, 144: 10, 288: 5}
_JITTER = 10
"""Seconds by which a logger's stamps may miss the minute."""


@dataclass(frozen=True, eq=False)
class Times:
    """When each value was measured: arrays of shape (values,), in seconds.

    A stamp that names the end of its interval is moved one second back, into the interval. That puts it in the right
    hour and on the right side of a clock change before the length of the interval is known.
    """

    instant: Ints
    ends: bool
    length: Ints | None = None
    local: "LocalTimes | None" = None
    """Only where some stamps are on a clock that changes."""
    outside_day: Bools | None = None
    """A period or an hour that its day does not have."""


@dataclass(frozen=True, eq=False)
class LocalTimes:
    """Wall-clock times, with what is needed to resolve those at a clock change."""

    wall: Ints
    ambiguous: Bools
    """The clock skipped or repeated this time."""
    mark: Ints | None
    numbered: bool
    changes: ClockChanges


def read_rows(columns: TimeColumns, reading: Reading, resolver: TimeZoneResolver) -> tuple[Stamps, Ints | None]:
    """Each row's stamp, and its period's number if days are counted in periods."""
    if len(columns.date) == 3:
        stamps = _join_date(*columns.date)
    else:
        stamps = read_stamps(columns.date[0], reading, resolver, alone=not (columns.clock or columns.across))
    periods = None
    if columns.clock:
        if (timed := stamps.valid & (stamps.wall % DAY != 0)).any():
            what = f"{quoted(columns.date[0].title)} has times of day already"
            raise resolver.table.error(f"{what}; give --time only once", int(np.argmax(timed)))
        numbers = _whole_numbers(columns.clock)
        if reading.period_minutes and not columns.minute and 2 * np.isfinite(numbers).sum() > len(numbers):
            periods = np.nan_to_num(numbers).astype(np.int64)
            stamps = Stamps(stamps.wall, stamps.valid & (periods >= 1))
        else:
            _refuse_periods(columns.clock, numbers, resolver)
            stamps = _add_clock(stamps, read_clocks(columns.clock, resolver))
    if columns.minute:
        stamps = _add_minutes(stamps, columns.minute, reading, resolver)
    if columns.end:
        end = read_clocks(columns.end, resolver) if columns.clock else read_stamps(columns.end, reading, resolver)
        length = (end.wall - stamps.wall) % DAY if columns.clock else end.wall - stamps.wall
        stamps = replace(stamps, length=length) if end.valid[stamps.valid].all() and length.any() else stamps
    if columns.zone and stamps.offset is None:
        resolver.summary.note(f"offsets from column {quoted(columns.zone.title)}")
        stamps = replace(stamps, offset=read_zones(columns.zone, stamps.valid, resolver))
    return stamps, periods


def _whole_numbers(column: Column) -> Floats:
    numbers = np.array([to_number(text) for text in column.distinct])
    return np.where((numbers < 1e6) & (numbers == np.floor(numbers)), numbers, np.nan)[column.encoded[1]]


def _refuse_periods(column: Column, numbers: Floats, resolver: TimeZoneResolver) -> None:
    """Periods 1 to 48 must not pass for hours, nor 1 to 288 for times such as 0230."""
    looks_counted = {25, 26, 27} <= set(np.unique(numbers).tolist()) and not (numbers == 0).any()
    if looks_counted or (PERIOD.search(words(column.title)) and np.nan_to_num(numbers).max() in range(1, 24)):
        raise resolver.table.error(
            f"column {quoted(column.title)} counts periods; give their length with --period-minutes"
        )


def _join_date(year: Column, month: Column, day: Column) -> Stamps:
    named = np.array([month_number(key(text).rstrip(".")) or np.nan for text in month.distinct])[month.encoded[1]]
    months = np.fmax(_whole_numbers(month), named)
    parts = np.nan_to_num([_whole_numbers(year), months, _whole_numbers(day)], nan=0).astype(np.int64)
    parts[1:] = parts[1:].clip(0, 99)
    packed, codes = np.unique(parts[0] * 10_000 + parts[1] * 100 + parts[2], return_inverse=True)
    date_parts = (DateParts(number // 10_000, number // 100 % 100, number % 100, "year") for number in packed.tolist())
    days = np.array([midnight(date, "year") if date.first else None for date in date_parts], float)
    return Stamps(np.nan_to_num(days).astype(np.int64), ~np.isnan(days), dates_only=True).take(codes)


def _add_clock(days: Stamps, clock: Stamps) -> Stamps:
    # An offset on a bare date is that of its midnight, which on two days of the year is not that of its hours.
    return replace(clock, wall=days.wall + clock.wall, valid=days.valid & clock.valid)


def _add_minutes(stamps: Stamps, column: Column, reading: Reading, resolver: TimeZoneResolver) -> Stamps:
    numbers = _whole_numbers(column)
    if MINUTE.search(words(column.title)) or not (reading.period_minutes or PERIOD.search(words(column.title))):
        wall = stamps.wall + 60 * np.nan_to_num(numbers).astype(np.int64)
        return replace(stamps, wall=wall, valid=stamps.valid & (numbers <= 60), numbered=False)
    if not reading.period_minutes:
        raise resolver.table.error(
            f"column {quoted(column.title)} counts periods; give their length with --period-minutes"
        )
    step = 60 * reading.period_minutes
    within = np.nan_to_num(numbers).astype(np.int64) * step
    wall = stamps.wall + within - (HOUR if _are_ends(stamps, "", reading, resolver) else step)
    return replace(stamps, wall=wall, valid=stamps.valid & (within > 0) & (within <= HOUR))


def spread_across(days: Stamps, columns: TimeColumns, reading: Reading, resolver: TimeZoneResolver) -> Times:
    """The times of a table with a day a row: one for each cell, row by row."""
    titles = Column.of("", [without_brackets(column.title) for column in columns.across])
    count = len(columns.across)
    row, column = np.repeat(np.arange(len(days.wall)), count), np.tile(np.arange(count), len(days.wall))
    numbers = np.array([period_number(column.title) for column in columns.across])
    if count > 26 and (numbers == np.arange(1, count + 1)).all():
        usual = [minutes for periods, minutes in _PERIOD_MINUTES.items() if periods <= count <= periods * 25 // 24]
        if not (minutes := reading.period_minutes or next(iter(usual), None)):
            raise resolver.table.error(f"a row has {count} periods; give their length with --period-minutes")
        return from_periods(days.take(row), numbers[column], minutes, resolver)
    clock = read_clocks(titles, resolver)
    if not clock.valid.all():
        raise resolver.table.error(f"column {quoted(titles.text(int(np.argmin(clock.valid))))} is no time of day")
    if clock.wall[-1] == 0 < clock.wall[0]:  # 00:30 to 00:00
        clock = replace(clock, wall=np.append(clock.wall[:-1], DAY))
    ends = clock.length is None and (clock.wall.min() > 0 or reading.stamps == "end")
    stamps = _add_clock(days.take(row), clock.take(column))
    times = to_times(replace(stamps, offset=days.take(row).offset if columns.zone else stamps.offset), ends, resolver)
    if clock.mark is None:
        return times
    # The columns for the repeated autumn hour are there on every day.
    spare = ((clock.mark == SECOND) & np.isin(clock.wall, clock.wall[clock.mark == UNMARKED]))[column]
    if times.local:
        to_utc = times.local.changes.to_utc
        spare &= (to_utc(days.wall + DAY)[0] - to_utc(days.wall)[0] <= DAY)[row]
    return replace(times, outside_day=spare if times.outside_day is None else spare | times.outside_day)


def from_periods(days: Stamps, periods: Ints, minutes: int, resolver: TimeZoneResolver) -> Times:
    """Period n starts (n − 1) periods of elapsed time after local midnight, so clock changes need no care."""
    resolver.summary.note(f"periods of {minutes} minutes from midnight")
    changes = ClockChanges.of(resolver.zone, int(days.wall.min()), int(days.wall.max()) + DAY)
    instant = changes.to_utc(days.wall)[0] + (periods - 1) * 60 * minutes
    outside_day = instant >= changes.to_utc(days.wall + DAY)[0]
    return Times(instant, False, np.full(len(instant), 60 * minutes), outside_day=outside_day)


def from_stamps(stamps: Stamps, columns: TimeColumns, reading: Reading, resolver: TimeZoneResolver) -> Times:
    ends = _are_ends(stamps, columns.title, reading, resolver)
    if reading.period_minutes and stamps.length is None:
        stamps = replace(stamps, length=np.full(len(stamps.wall), 60 * reading.period_minutes))
    return to_times(stamps, ends, resolver)


def refuse_unstated_ends(stamps: Stamps, instant: Ints, columns: TimeColumns, resolver: TimeZoneResolver) -> None:
    """Whole days of stamps from one step after midnight to midnight seem to be ends, but may be a window of starts."""
    if START.search(words(columns.title)) or len(instant) < 12:
        return

    def shown(row: int) -> int:
        written = None if columns.clock or stamps.offset is None else time_of_day(columns.date[0].text(row))
        return int(stamps.wall[row] % DAY) if written is None else written

    # In file order too, as some files put the last midnight under the date of the day that it ends.
    for first, last in ((int(instant.argmin()), int(instant.argmax())), (0, len(instant) - 1)):
        step = shown(first)
        if 0 < step <= HOUR and shown(last) == 0 and np.ptp(instant) >= DAY - 2 * HOUR:
            after = instant[instant > instant[first]]
            if not len(after) or after.min() - instant[first] != step or (first == 0 and instant[1] < instant[0]):
                continue
            what = f"the stamps run from {step // HOUR:02}:{step // 60 % 60:02} to midnight"
            if instant[first] % DAY:
                raise resolver.table.error(f"{what}, so they seem to be ends; give --stamps end, or --stamps start")
            resolver.summary.warn(f"{what}, as do the starts of a day in UTC; if they are ends, give --stamps end")


def _are_ends(stamps: Stamps, title: str, reading: Reading, resolver: TimeZoneResolver) -> bool:
    if stamps.length is not None:
        return False
    if reading.stamps:
        if reading.stamps == "start" and names_end(title):
            resolver.summary.warn(f"the header says {quoted(title)}, but --stamps start was followed")
        return reading.stamps == "end"
    if names_end(title or resolver.title):
        return True
    if stamps.late is not None and stamps.late.any():
        raise resolver.table.error(
            "the hours run to 24 and none is 0, so they seem to be ends; give --stamps end, or --stamps start",
            int(np.argmax(stamps.late)),
        )
    return False


def to_times(stamps: Stamps, ends: bool, resolver: TimeZoneResolver) -> Times:
    resolver.summary.note(f"stamps name the {'end' if ends else 'start'} of their interval")
    wall = _on_the_minute(stamps.wall, ends, resolver)
    wall = wall - 1 if ends else wall
    resolver.check_season(wall)
    length = None if stamps.length is None else _true_lengths(stamps.length, resolver)
    extra = None if stamps.mark is None else stamps.mark == HOUR_25
    is_local = np.ones(len(wall), bool) if stamps.offset is None else np.isnan(stamps.offset)
    if stamps.offset is not None and not is_local.any():
        return Times(
            wall - stamps.offset.astype(np.int64) if stamps.offset.any() else wall, ends, length, outside_day=extra
        )
    changes = ClockChanges.of(resolver.zone, int(wall.min()), int(wall.max()))
    instant, ambiguous = changes.to_utc(wall)
    if stamps.offset is not None:
        instant = np.where(is_local, instant, wall - np.nan_to_num(stamps.offset).astype(np.int64))
    if extra is not None:
        day = wall[extra] // DAY * DAY
        extra[extra] = changes.to_utc(day)[0] - changes.to_utc(day - DAY)[0] <= DAY
    local = LocalTimes(wall, ambiguous & is_local, stamps.mark, stamps.numbered, changes) if len(changes.low) else None
    return Times(instant, ends, length, local, extra)


def _on_the_minute(wall: Ints, ends: bool, resolver: TimeZoneResolver) -> Ints:
    seconds = wall - wall // 60 * 60  # NumPy divides several times faster than it takes remainders
    if seconds.any() and ((seconds <= _JITTER) | (seconds >= 60 - _JITTER)).all():
        if not ends and (seconds == 59).all():
            raise resolver.table.error("every stamp is on second 59, so they seem to be ends; give --stamps end", 0)
        resolver.summary.note("stamps rounded to the minute")
        return (wall + 30) // 60 * 60
    # 00:59 as the last minute of the hour.
    return wall + 60 if ends and wall[0] % 300 == 240 and (wall % 300 == 240).all() else wall


def _true_lengths(wall_length: Ints, resolver: TimeZoneResolver) -> Ints:
    """Lengths from wall-clock differences, which are off by an hour across a clock change."""
    if 2 * np.count_nonzero((wall_length > HOUR + _JITTER) | (wall_length == 0)) > len(wall_length):
        raise resolver.table.error("its intervals are longer than an hour; export steps of 1 to 60 minutes", 0)
    length = ((wall_length + _JITTER) // 60 * 60 - 1) % HOUR + 1
    return length + 60 * (length % 300 == 240) * (length > 240)  # 00:00 - 00:14
