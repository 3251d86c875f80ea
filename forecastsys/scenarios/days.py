"""Each local day's peak, the step of that peak, and its energy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache, partial
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.axis import HOURLY, Step, TimeAxis
from forecastsys.scenarios.quantiles import sample_quantiles

LONGEST_DAY = 26
"""Hours. Some clocks go back by two."""
MAX_MISSING = 4
"""A day with more past hours of unknown load has no outlook. Fewer are bridged by a straight line."""
ZONES_AT_ONCE = 256
"""In one `Day`, since the work on it copies their paths."""


@dataclass(frozen=True)
class Day:
    """The steps [start, stop) that begin on one local date, for some zones, `rows`, that share a time zone."""

    rows: Ints
    date: date
    start: Step
    stop: Step

    def leads(self, issue: Step) -> slice:
        """Its columns in the forecasts of `issue`."""
        return slice(max(self.start - issue, 0), self.stop - issue)


@dataclass(frozen=True)
class DayOutlook:
    """One whole day, steps already observed included. Each array has the zones of `day.rows` on its first axis."""

    day: Day
    missing_hours: Ints
    """Rounded up."""
    peak_mean: Floats
    peak_quantiles: Floats
    """(zones, 99), in the grid's unit."""
    peak_hour: Floats
    """(zones, steps of the day): the chance of each being the peak. Equal steps share it."""
    energy_mean: Floats
    energy_quantiles: Floats
    """(zones, 99), in the grid's unit times hours."""


def local_days(timezones: Sequence[str], issue: Step, horizon: int, axis: TimeAxis = HOURLY) -> list[Day]:
    """The days that hold a target step of `issue`, for zones in `timezones`."""
    margin = LONGEST_DAY * axis.per_hour
    rows: dict[str, list[int]] = {}
    for row, timezone in enumerate(timezones):
        rows.setdefault(timezone, []).append(row)
    return [
        Day(np.array(zones[first : first + ZONES_AT_ONCE]), when, start, stop)
        for timezone, zones in rows.items()
        for when, start, stop in _dates(timezone, axis, issue - margin, issue + horizon + margin)
        if stop > issue and start < issue + horizon
        for first in range(0, len(zones), ZONES_AT_ONCE)
    ]


def _dates(timezone: str, axis: TimeAxis, start: Step, stop: Step) -> Iterator[tuple[date, Step, Step]]:
    for when, group in groupby(range(start, stop), partial(_date, timezone, axis)):
        steps = list(group)
        yield when, steps[0], steps[-1] + 1


@lru_cache(maxsize=65536)
def _date(timezone: str, axis: TimeAxis, step: Step) -> date:
    return axis.to_time(step).astimezone(ZoneInfo(timezone)).date()


def day_outlooks(paths: Floats, load: Floats, days: Sequence[Day], issue: Step, per_hour: int = 1) -> list[DayOutlook]:
    """The outlook of those `days` that end within the horizon, for the zones that have paths.

    `paths` is (count, zones, leads). `load` is (zones, steps up to the issue time), NaN where unknown.
    """
    by_zone = np.moveaxis(paths, 0, -1)
    outlooks = []
    for day in days:
        if day.stop > issue + paths.shape[2]:
            continue
        elapsed = max(issue - day.start, 0)
        missing = -(-np.isnan(load[day.rows, load.shape[1] - elapsed :]).sum(axis=1) // per_hour)
        keep = (missing <= MAX_MISSING) & np.isfinite(by_zone[day.rows, 0, 0])
        rows = day.rows[keep]
        if len(rows):
            steps = _with_observed(by_zone[rows, day.leads(issue)], load[rows, -LONGEST_DAY * per_hour :], elapsed)
            outlooks.append(_summarise(Day(rows, day.date, day.start, day.stop), steps, missing[keep], per_hour))
    return outlooks


def _with_observed(ahead: Floats, load: Floats, elapsed: int) -> Floats:
    """(zones, steps, count): the last `elapsed` steps of `load` in front of every path."""
    if not elapsed:
        return ahead
    series = np.column_stack([load, ahead[:, 0].mean(axis=1)]).astype(ahead.dtype)
    for row in np.flatnonzero(np.isnan(series[:, -elapsed - 1 :]).any(axis=1)):
        known = np.flatnonzero(~np.isnan(series[row]))
        series[row] = np.interp(np.arange(series.shape[1]), known, series[row, known])
    observed = series[:, -elapsed - 1 : -1, None]
    return np.concatenate([np.broadcast_to(observed, (len(ahead), elapsed, ahead.shape[2])), ahead], axis=1)


def _summarise(day: Day, steps: Floats, missing: Ints, per_hour: int) -> DayOutlook:
    highest = steps.max(axis=1, keepdims=True)
    peak, energy = highest[:, 0].astype(np.float64), steps.sum(axis=1, dtype=np.float64) / per_hour
    is_peak = (steps == highest).astype(np.float32)
    peak_hour = np.einsum("zhn,zn->zh", is_peak, 1 / is_peak.sum(axis=1)) / steps.shape[2]
    return DayOutlook(
        day,
        missing,
        peak.mean(axis=1),
        sample_quantiles(peak),
        peak_hour,
        energy.mean(axis=1),
        sample_quantiles(energy),
    )
