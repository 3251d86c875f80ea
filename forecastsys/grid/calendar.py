"""Each zone's local calendar, hour by hour."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import holidays
import numpy as np
import pandas as pd

from forecastsys.arrays import Bools, Floats, Ints
from forecastsys.grid.tables.zone import Zone
from forecastsys.hours import EPOCH, Hour, to_time

_BLOCK_HOURS = 8192
_DAYS_PER_YEAR = 365.2425


@dataclass(frozen=True)
class Calendar:
    """Local time at the start of each hour. Every array is (zones, hours)."""

    hour: Ints
    """0 to 23."""
    day: Ints
    """Local days from 1970-01-01."""
    weekday: Ints
    """Monday is 0."""
    holiday: Ints
    """0 on an ordinary day, else a number that is the same for that holiday every year."""
    weekend: Ints
    """1 on the days of the country's weekend."""
    summer_time: Ints
    """1 while the clock is put forward."""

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

    def __init__(self, zones: Sequence[Zone]) -> None:
        keys = [(zone.timezone, zone.holidays, zone.extra_holidays) for zone in zones]
        position = {key: index for index, key in enumerate(dict.fromkeys(keys))}
        self._keys = list(position)
        self._rows = np.array([position[key] for key in keys], dtype=np.intp)

    def between(self, start: Hour, stop: Hour) -> Calendar:
        """The hours of [start, stop)."""
        blocks = range(start // _BLOCK_HOURS, (stop - 1) // _BLOCK_HOURS + 1)
        distinct = [
            np.hstack([_block(*key, b)[:, max(start - b * _BLOCK_HOURS, 0) : stop - b * _BLOCK_HOURS] for b in blocks])
            for key in self._keys
        ]
        return Calendar(*np.stack(distinct, axis=1)[:, self._rows])


def public_holidays(code: str, years: Sequence[int] = ()) -> holidays.HolidayBase:
    """The holidays of a country such as "US", or of a subdivision such as "AU-NSW".

    Names are in a fixed language, since they identify a holiday in stored models.
    """
    country, _, subdivision = code.partition("-")
    known = holidays.country_holidays(country, subdiv=subdivision or None)
    language = "en_US" if "en_US" in known.supported_languages else known.default_language
    return holidays.country_holidays(country, subdiv=subdivision or None, years=years, language=language)


@lru_cache(maxsize=512)
def _block(timezone: str, code: str | None, extra: tuple[date, ...], block: int) -> Ints:
    """The fields of `Calendar` as rows, for one block of hours."""
    utc = pd.date_range(to_time(block * _BLOCK_HOURS), periods=_BLOCK_HOURS, freq="h")
    local = utc.tz_convert(timezone).tz_localize(None)
    day = local.to_numpy().astype("datetime64[D]").astype(np.int64)
    offset = (local - utc.tz_localize(None)).total_seconds().to_numpy()

    names = dict.fromkeys(extra, "extra")
    weekend = {5, 6}
    if code:
        public = public_holidays(code, range(local[0].year, local[-1].year + 1))
        names |= dict(public)
        weekend = set(public.weekend)
    numbers = {(when - EPOCH.date()).days: _holiday_number(name) for when, name in names.items()}
    holiday = np.array([numbers.get(d, 0) for d in range(day.min(), day.max() + 1)])[day - day.min()]
    rows = [
        local.hour,
        day,
        local.day_of_week,
        holiday,
        np.isin(local.day_of_week, list(weekend)),
        offset > offset.min(),
    ]
    return np.array(rows, dtype=np.int32)


def _holiday_number(name: str) -> int:
    """A day off in lieu, "Christmas Day (observed)", counts as its holiday."""
    return zlib.crc32(name.split(";")[0].split(" (")[0].encode()) % 2**30 + 1
