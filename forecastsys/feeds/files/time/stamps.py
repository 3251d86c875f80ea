"""A column of dates or times as numbers. Each distinct text is parsed once."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from forecastsys.arrays import Bools, Floats, Ints
from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.formats import arrow
from forecastsys.feeds.files.summary import quoted
from forecastsys.feeds.files.table import Column
from forecastsys.feeds.files.time import clocks, dates
from forecastsys.feeds.files.time.clocks import HOUR, Clock
from forecastsys.feeds.files.time.dates import DAY, DateParts, Order
from forecastsys.feeds.files.time.offsets import TimeZoneResolver
from forecastsys.feeds.files.words import key
from forecastsys.grid.reading import Reading

MANY_STAMPS = 2000
"""Above this many distinct stamps, Arrow's ISO 8601 parser is tried first."""
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:[eE]\+?\d\d?)?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[-+]\d\d(?::?\d\d)?)?")
_EXCEL_1970 = 25_569
_EARLIEST, _LATEST = -69 * 365 * DAY, 230 * 365 * DAY


@dataclass(frozen=True, eq=False)
class Stamps:
    """Arrays of shape (rows,). One that is None says nothing for any row."""

    wall: Ints
    """Wall-clock seconds, from 1970 or, for times without a date, from midnight."""
    valid: Bools
    offset: Floats | None = None
    """Seconds east of UTC; NaN for local time."""
    mark: Ints | None = None
    length: Ints | None = None
    """Seconds to the end of the interval."""
    late: Bools | None = None
    """The time of day is 24:00 or later, and no other stamp is at 00:00."""
    numbered: bool = False
    dates_only: bool = False

    def take(self, rows: Ints | Bools) -> "Stamps":
        wall = self.wall[rows]
        arrays = {
            name: np.broadcast_to(array[0], wall.shape) if (array == array[0]).all() else array[rows]
            for name, array in vars(self).items()
            if isinstance(array, np.ndarray) and array is not self.wall
        }
        return replace(self, wall=wall, **arrays)  # type: ignore[arg-type]


def is_stamp(text: str) -> bool:
    """Whether `text` is spelt like a date, with or without a time. It may still be the 30th of February."""
    parts = dates.split(text) if 6 <= len(text) <= 100 else None
    return bool(parts and dates.parse(parts[0]) and _clock_after_date(parts[1], True))


def is_numeric_stamp(text: str) -> bool:
    """Whether `text` is a number that could be an Excel date or a Unix time."""
    return _numeric_unit(to_number(text)) is not None


def has_clock(text: str) -> bool:
    """Whether a stamp has a time of day other than midnight."""
    if parts := dates.split(text) if is_stamp(text) else None:
        clock = _clock_after_date(parts[1], True)
        return bool(clock and (clock.seconds or clock.length))
    return is_numeric_stamp(text) and (to_number(text) > 1e6 or not to_number(text).is_integer())


def time_of_day(text: str) -> int | None:
    """The seconds from midnight that a stamp shows, whatever its offset."""
    clock = _clock_after_date(parts[1], False) if (parts := dates.split(text)) else None
    return clock.seconds % DAY if clock else None


def to_number(text: str) -> float:
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else np.nan


def _numeric_unit(number: float) -> float | None:
    """The seconds in one unit of a count of time: days for Excel, and seconds to nanoseconds for Unix."""
    if _EXCEL_1970 <= number < 73_000:
        return DAY
    return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if 3e8 <= number * unit < 4.2e9), None)


def _clock_after_date(rest: str, hyphen_range: bool) -> Clock | None:
    if not rest.strip(" .,г"):
        return Clock()
    return clocks.parse(rest, hyphen_range) or clocks.parse(rest)


def read_stamps(column: Column, reading: Reading, resolver: TimeZoneResolver, alone: bool = True) -> Stamps:
    """Dates, with any time of day. `alone` says that no other column adds to them."""
    cells, codes = column.encoded
    stamps = _read_iso(column) if alone and len(cells) > MANY_STAMPS else None
    if stamps is None:
        numbers = [text for text in column.distinct if _NUMBER.fullmatch(text)]
        date_count = sum(is_stamp(re.sub(r"\.0+$", "", text)) for text in numbers[:500])
        if 2 * len(numbers) >= sum(map(bool, column.distinct)) and date_count < 0.9 * len(numbers[:500]):
            stamps = _read_numeric(column, resolver)
        else:
            stamps = _read_text(column, reading, resolver)
    return stamps.take(codes)


def _read_iso(column: Column) -> Stamps | None:
    found = _ISO.fullmatch(column.sample[0])
    if not found or clocks.are_hyphen_ranges(text[11:] for text in column.encoded[0][:48].to_pylist()):
        return None
    try:
        parsed = column.encoded[0].cast(pa.timestamp("us", "UTC" if found[1] else None))
    except pa.ArrowInvalid:
        return None
    wall = (arrow.to_numpy(parsed, np.int64) + 500_000) // 1_000_000
    return Stamps(wall, (wall > _EARLIEST) & (wall < _LATEST), np.zeros(len(wall), np.float32) if found[1] else None)


def _read_numeric(column: Column, resolver: TimeZoneResolver) -> Stamps:
    numbers = np.array([to_number(text) for text in column.distinct])
    unit = _numeric_unit(float(np.nanmedian(numbers)))
    valid = np.array([unit is not None and _numeric_unit(number) == unit for number in numbers.tolist()])
    seconds = np.rint(np.where(valid, numbers, 0) * (unit or 0)).astype(np.int64)
    if unit == DAY:
        resolver.summary.note("dates as Excel's day numbers")
        return Stamps(seconds - _EXCEL_1970 * DAY, valid)
    resolver.summary.note("times counted from 1970 in UTC")
    return Stamps(seconds, valid, np.zeros(len(seconds)))


def _read_text(column: Column, reading: Reading, resolver: TimeZoneResolver) -> Stamps:
    texts = [text.partition(".")[0] if _NUMBER.fullmatch(text) else text for text in column.distinct]
    parts = [(dates.split(text) if len(text) <= 100 else None) or ("", "?") for text in texts]
    rests = {rest for _, rest in parts}
    hyphen_range = clocks.are_hyphen_ranges(rests)
    clock_of = {rest: _clock_after_date(rest, hyphen_range) for rest in rests}
    first_with = {day: code for code, (day, rest) in reversed(list(enumerate(parts))) if clock_of[rest]}
    date_parts = {day: numbers for day in first_with if (numbers := dates.parse(day))}
    ambiguous = {day: numbers for day, numbers in date_parts.items() if numbers.order is None}
    order = _date_order(ambiguous, first_with, column, reading, resolver) if ambiguous else "year"
    midnights = {day: dates.midnight(numbers, order) for day, numbers in date_parts.items()}
    days = np.array([midnights.get(day) for day, _ in parts], float)
    stamps = _from_clocks([clock_of[rest] for _, rest in parts], column, resolver)
    valid = stamps.valid & ~np.isnan(days)
    wall = stamps.wall + np.nan_to_num(days).astype(np.int64)
    return replace(stamps, wall=wall, valid=valid, dates_only=not any(rest.strip() for rest in rests if clock_of[rest]))


def _first_row(column: Column, code: int) -> int:
    return int(np.argmax(column.encoded[1] == code))


def _date_order(
    days: dict[str, DateParts], codes: dict[str, int], column: Column, reading: Reading, resolver: TimeZoneResolver
) -> Order:
    """Which number comes first in dates such as 01/02/2024, judged on all of them."""

    def row(texts: Sequence[str]) -> int:
        return _first_row(column, min(codes[text] for text in texts))

    def ask(why: str) -> ForecastsysError:
        first = row(list(days))
        return resolver.table.error(f"{quoted(column.text(first))} {why}; give --day-first or --month-first", first)

    day_first = [text for text, day in days.items() if day.first > 12 >= day.second]
    month_first = [text for text, day in days.items() if day.second > 12 >= day.first]
    order: Order = "month" if reading.month_first or (month_first and not reading.day_first) else "day"
    if reading.day_first or reading.month_first:
        if against := day_first if reading.month_first else month_first:
            raise resolver.table.error(f"{quoted(against[0])} is no date with --{order}-first", row(against))
    elif _year_comes_first(list(days.values()), order):
        order = "year"
    elif day_first and month_first:
        locations = resolver.table.locations(row(day_first), row(month_first))
        raise ForecastsysError(f"{locations}: one date is day-first and the other month-first; write them all one way")
    elif len(days) == 1 and all("-" in text and day.third <= 31 for text, day in days.items()):
        raise ask("could start with the day, the month or the year")
    elif not (day_first or month_first or all("." in text or day.first == day.second for text, day in days.items())):
        raise ask("could start with the day or the month, and no other date tells")
    resolver.summary.note(f"dates {order} first")
    return order


def _year_comes_first(days: list[DateParts], otherwise: Order) -> bool:
    """Whether dates with short years lie close together as 24-01-30, 24-01-31, and years apart if read otherwise."""
    spans = []
    for order in ("year", otherwise):
        midnights = [dates.midnight(day, order) for day in days]
        real = [midnight for midnight in midnights if midnight is not None]
        spans.append(max(real) - min(real) if len(real) == len(days) else np.inf)
    return all(day.third <= 31 for day in days) and spans[0] < spans[1]


def read_clocks(column: Column, resolver: TimeZoneResolver) -> Stamps:
    """Times of day: 13:00, an interval, an hour's number, 1300, or Excel's fraction of a day."""
    texts = [key(text) for text in column.distinct]
    numbers = np.array([to_number(text) for text in texts])
    known = numbers[~np.isnan(numbers)]
    fractional = (known % 1 != 0).any()
    if fractional and known.max() <= 1:
        parsed = [None if np.isnan(number) else Clock(round(number * DAY)) for number in numbers.tolist()]
    elif fractional and (known * 4 % 1 == 0).all():  # 13.5 and 13.25; a true 13.30 is no multiple of a quarter
        parsed = [Clock(round(number * HOUR)) if number <= 24 else None for number in numbers.tolist()]
    else:
        if len(known) and not fractional:
            digits = 6 if known.max() > 2500 else 4 if known.max() >= 100 else 1
            texts = [text if np.isnan(n) else f"{n:0{digits}.0f}" for text, n in zip(texts, numbers, strict=True)]
        elif fractional:  # a workbook holds 13.30 as 13.3
            texts = [text if np.isnan(n) else f"{n:.2f}" for text, n in zip(texts, numbers, strict=True)]
        hyphen_range = clocks.are_hyphen_ranges(texts, least=1)
        parsed = [clocks.parse(text, hyphen_range) for text in texts]
    return _from_clocks(parsed, column, resolver).take(column.encoded[1])


def _from_clocks(parsed: Sequence[Clock | None], column: Column, resolver: TimeZoneResolver) -> Stamps:
    """Stamps for the distinct cells of a column."""
    position: dict[Clock | None, int] = {}
    codes = np.array([position.setdefault(clock, len(position)) for clock in parsed])
    each = [clock or Clock() for clock in position]
    real = [clock for clock in position if clock]
    offsets: dict[int | str | None, float] = {}
    for index, clock in enumerate(each):
        if clock.zone not in offsets:
            offsets[clock.zone] = resolver.offset(clock.zone, _first_row(column, int(np.argmax(codes == index))))
    seconds = np.array([clock.seconds for clock in each], np.int64)
    has_zero = any(clock.seconds == 0 for clock in real)
    marks = [clocks.HOUR_25 if c.seconds == (24 if has_zero and c.numbered else 25) * HOUR else c.mark for c in each]
    return Stamps(
        wall=seconds,
        valid=np.array([clock is not None for clock in position]),
        offset=np.array([offsets[clock.zone] for clock in each]) if set(offsets) != {None} else None,
        mark=np.array(marks, np.int8) if any(marks) else None,
        length=np.array([c.length or 0 for c in each]) if real and all(c.length is not None for c in real) else None,
        late=seconds >= DAY if seconds.max() >= DAY and not has_zero else None,
        numbered=all(clock.numbered or clock.seconds == 25 * HOUR for clock in real),
    ).take(codes)


def read_zones(column: Column, wanted: Bools, resolver: TimeZoneResolver) -> Floats:
    """Seconds east of UTC from a column of offsets or abbreviations; NaN for a blank or local time."""
    codes = column.encoded[1]
    offsets = np.full(len(column.distinct), np.nan)
    for code in np.unique(codes[wanted]).tolist():
        text, row = key(column.distinct[code]), _first_row(column, code)
        in_seconds = "second" in column.title.lower() and re.fullmatch(r"[-+]?\d{1,5}(?:\.0)?", text)
        zone = int(float(text)) if in_seconds else clocks.parse_zone(text)
        if zone is None and text:
            raise resolver.table.error(f"{quoted(column.text(row))} is no offset from UTC or zone abbreviation", row)
        offsets[code] = resolver.offset(zone, row)
    return offsets[codes]
