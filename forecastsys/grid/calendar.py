"""Each zone's local calendar, step by step."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import holidays
import numpy as np
import pandas as pd

from forecastsys.arrays import Bools, Floats, Ints
from forecastsys.axis import HOURLY, Step, TimeAxis
from forecastsys.grid.tables.zone import Zone, split_holiday_code
from forecastsys.hours import EPOCH

_BLOCK_STEPS = 8192
_DAYS_PER_YEAR = 365.2425


@dataclass(frozen=True)
class Calendar:
    """Local time at the start of each step. Every array is (zones, steps)."""

    hour: Ints
    """0 to 23."""
    day: Ints
    """Local days from 1970-01-01."""
    weekday: Ints
    """Monday is 0."""
    holiday: Ints
    """0 on an ordinary day, else a number that is the same for that holiday every year."""
    weekend: Ints
    """1 on the days of the country's weekend, except those that are worked in exchange for a day off."""
    summer_time: Ints
    """1 while the clock is put forward."""
    step: Ints
    """Of the local day, from 0 at midnight. On an hourly grid it is the hour."""

    @property
    def rest_day(self) -> Bools:
        return (self.weekend > 0) | (self.holiday > 0)

    @property
    def year_phase(self) -> Floats:
        """0 to 1 through the year, from 1 January."""
        return (self.day + self.hour / 24) / _DAYS_PER_YEAR % 1

    def __getitem__(self, key: slice | tuple[slice | Ints, slice | Ints]) -> "Calendar":
        return Calendar(*(array[key] for array in vars(self).values()))


class Calendars:
    """The calendars of some zones, computed once for all the zones that share one."""

    def __init__(self, zones: Sequence[Zone], axis: TimeAxis = HOURLY) -> None:
        self._axis = axis
        keys = [(zone.timezone, zone.holidays, zone.extra_holidays) for zone in zones]
        position = {key: index for index, key in enumerate(dict.fromkeys(keys))}
        self._keys = list(position)
        self._rows = np.array([position[key] for key in keys], dtype=np.intp)

    def between(self, start: Step, stop: Step) -> Calendar:
        """The steps of [start, stop)."""
        blocks = range(start // _BLOCK_STEPS, (stop - 1) // _BLOCK_STEPS + 1)
        spans = {block: slice(max(start - block * _BLOCK_STEPS, 0), stop - block * _BLOCK_STEPS) for block in blocks}
        distinct = [
            np.hstack([_block(*key, self._axis, b)[:, span] for b, span in spans.items()]) for key in self._keys
        ]
        return Calendar(*np.stack(distinct, axis=1)[:, self._rows])


def public_holidays(code: str, years: Sequence[int] = ()) -> holidays.HolidayBase:
    """The holidays of a zone's `holidays` key.

    Names are in a fixed language, since they identify a holiday in stored models.
    """
    country, subdivision, further = split_holiday_code(code)
    known = holidays.country_holidays(country, subdiv=subdivision)
    language = "en_US" if "en_US" in known.supported_languages else known.default_language
    categories = (*known.categories, *further)
    return holidays.country_holidays(country, subdiv=subdivision, years=years, language=language, categories=categories)


@lru_cache(maxsize=512)
def _block(timezone: str, code: str | None, extra: tuple[date, ...], axis: TimeAxis, block: int) -> Ints:
    """The fields of `Calendar` as rows, for one block of steps."""
    utc = pd.date_range(axis.to_time(block * _BLOCK_STEPS), periods=_BLOCK_STEPS, freq=axis.duration)
    local = utc.tz_convert(timezone).tz_localize(None)
    day = local.to_numpy().astype("datetime64[D]").astype(np.int64)
    dates = [EPOCH.date() + timedelta(days=number) for number in range(day.min(), day.max() + 1)]
    holiday, weekend = _days_off(code, extra, dates)[:, day - day.min()]
    rows = [local.hour, day, local.day_of_week, holiday, weekend, _summer_time(timezone, axis, block)]
    rows.append((60 * local.hour + local.minute) // axis.step_minutes)
    return np.array(rows, dtype=np.int32)


def _days_off(code: str | None, extra: tuple[date, ...], dates: list[date]) -> Ints:
    """(2, dates): `Calendar.holiday` and `Calendar.weekend`."""
    public = public_holidays(code, range(dates[0].year, dates[-1].year + 1)) if code else holidays.HolidayBase()
    names = dict.fromkeys(extra, "extra") | dict(public)
    holiday = [_holiday_number(names[when]) if when in names else 0 for when in dates]
    weekend = [
        not public.is_working_day(when) and (when not in public or when.weekday() in public.weekend) for when in dates
    ]
    return np.array([holiday, weekend])


@lru_cache(maxsize=512)
def _summer_time(timezone: str, axis: TimeAxis, block: int) -> Bools:
    clock = ZoneInfo(timezone)
    times = [axis.to_time(step).astimezone(clock) for step in range(block * _BLOCK_STEPS, (block + 1) * _BLOCK_STEPS)]
    # The rules of Ireland and Morocco put the clock back for a part of the year, so the rest is their summer time.
    winter = {year: _least_shift(clock, year) for year in range(times[0].year, times[-1].year + 1)}
    return np.array([(time.dst() or timedelta()) > winter[time.year] for time in times])


def _least_shift(clock: ZoneInfo, year: int) -> timedelta:
    weeks = (datetime(year, 1, 1, tzinfo=clock) + timedelta(weeks=week) for week in range(53))
    return min(timedelta(), *(time.dst() or timedelta() for time in weeks))


def _holiday_number(name: str) -> int:
    """A day off in lieu, "Christmas Day (observed)", counts as its holiday."""
    return zlib.crc32(name.split(";")[0].split(" (")[0].encode()) % 2**30 + 1
