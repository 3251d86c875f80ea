"""Each local day's peak, the hour of that peak, and its energy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache, partial
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.hours import Hour, to_time
from forecastsys.scenarios.quantiles import sample_quantiles

LONGEST_DAY = 26
"""Hours. Some clocks go back by two."""
MAX_MISSING = 4
"""A day with more past hours of unknown load has no outlook. Fewer are bridged by a straight line."""


@dataclass(frozen=True)
class Day:
    """The hours [start, stop) that begin on one local date, for the zones `rows` that share a time zone."""

    rows: Ints
    date: date
    start: Hour
    stop: Hour

    def leads(self, issue: Hour) -> slice:
        """Its columns in the forecasts of `issue`."""
        return slice(max(self.start - issue, 0), self.stop - issue)


@dataclass(frozen=True)
class DayOutlook:
    """One whole day, hours already observed included. Each array has the zones of `day.rows` on its first axis."""

    day: Day
    missing_hours: Ints
    peak_mean: Floats
    peak_quantiles: Floats
    """(zones, 99), in the grid's unit."""
    peak_hour: Floats
    """(zones, hours of the day): the chance of each being the peak. Equal hours share it."""
    energy_mean: Floats
    energy_quantiles: Floats
    """(zones, 99), in the grid's unit times hours."""


def local_days(timezones: Sequence[str], issue: Hour, horizon: int) -> list[Day]:
    """The days that hold a target hour of `issue`, for zones in `timezones`."""
    rows: dict[str, list[int]] = {}
    for row, timezone in enumerate(timezones):
        rows.setdefault(timezone, []).append(row)
    return [
        Day(np.array(zones), when, start, stop)
        for timezone, zones in rows.items()
        for when, start, stop in _dates(timezone, issue - LONGEST_DAY, issue + horizon + LONGEST_DAY)
        if stop > issue and start < issue + horizon
    ]


def _dates(timezone: str, start: Hour, stop: Hour) -> Iterator[tuple[date, Hour, Hour]]:
    for when, group in groupby(range(start, stop), partial(_date, timezone)):
        hours = list(group)
        yield when, hours[0], hours[-1] + 1


@lru_cache(maxsize=16384)
def _date(timezone: str, hour: Hour) -> date:
    return to_time(hour).astimezone(ZoneInfo(timezone)).date()


def day_outlooks(paths: Floats, load: Floats, days: Sequence[Day], issue: Hour) -> list[DayOutlook]:
    """The outlook of those `days` that end within the horizon, for the zones that have paths.

    `paths` is (count, zones, leads). `load` is (zones, hours up to the issue time), NaN where unknown.
    """
    by_zone = np.moveaxis(paths, 0, -1)
    outlooks = []
    for day in days:
        if day.stop > issue + paths.shape[2]:
            continue
        elapsed = max(issue - day.start, 0)
        missing = np.isnan(load[day.rows, load.shape[1] - elapsed :]).sum(axis=1)
        keep = (missing <= MAX_MISSING) & np.isfinite(by_zone[day.rows, 0, 0])
        rows = day.rows[keep]
        if len(rows):
            hours = _with_observed(by_zone[rows, day.leads(issue)], load[rows, -LONGEST_DAY:], elapsed)
            outlooks.append(_summarise(Day(rows, day.date, day.start, day.stop), hours, missing[keep]))
    return outlooks


def _with_observed(ahead: Floats, load: Floats, elapsed: int) -> Floats:
    """(zones, hours, count): the last `elapsed` hours of `load` in front of every path."""
    if not elapsed:
        return ahead
    series = np.column_stack([load, ahead[:, 0].mean(axis=1)]).astype(ahead.dtype)
    for row in np.flatnonzero(np.isnan(series[:, -elapsed - 1 :]).any(axis=1)):
        known = np.flatnonzero(~np.isnan(series[row]))
        series[row] = np.interp(np.arange(series.shape[1]), known, series[row, known])
    observed = series[:, -elapsed - 1 : -1, None]
    return np.concatenate([np.broadcast_to(observed, (len(ahead), elapsed, ahead.shape[2])), ahead], axis=1)


def _summarise(day: Day, hours: Floats, missing: Ints) -> DayOutlook:
    highest = hours.max(axis=1, keepdims=True)
    peak, energy = highest[:, 0].astype(np.float64), hours.sum(axis=1, dtype=np.float64)
    is_peak = (hours == highest).astype(np.float32)
    peak_hour = np.einsum("zhn,zn->zh", is_peak, 1 / is_peak.sum(axis=1)) / hours.shape[2]
    return DayOutlook(
        day,
        missing,
        peak.mean(axis=1),
        sample_quantiles(peak),
        peak_hour,
        energy.mean(axis=1),
        sample_quantiles(energy),
    )
