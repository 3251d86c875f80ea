"""What a plan says of one zone: the distributions of its steps, days and months."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.axis import Step
from forecastsys.grid.calendar import Calendars
from forecastsys.grid.model import Grid
from forecastsys.scenarios.quantiles import sample_quantiles


@dataclass(frozen=True)
class Distribution:
    mean: Floats
    """(periods,)."""
    quantiles: Floats
    """(periods, 99)."""

    @classmethod
    def of(cls, samples: Floats) -> "Distribution":
        """From (periods, paths)."""
        return cls(samples.mean(axis=1, dtype=float), sample_quantiles(samples).astype(np.float32))


@dataclass(frozen=True)
class Months:
    """By the zone's clock. Of the first and the last, only the part within the plan counts."""

    first_days: list[date]
    starts: Ints
    """Each one's first column among the plan's steps."""
    hours: Floats
    energy: Distribution
    """In the grid's unit times hours."""
    peak: Distribution
    risk: Floats
    """The share of the paths whose peak is above the zone's limit; NaN if it has none."""


@dataclass(frozen=True)
class ZonePlan:
    zone: str
    steps: range
    load: Distribution
    days: list[date]
    daily_peak: Distribution
    months: Months
    risk: float
    """Like that of a month, for the whole plan."""


def summarise(grid: Grid, zone: str, start: Step, paths: Floats) -> ZonePlan:
    """`paths` is (steps, paths)."""
    own, axis = grid.all_zones[zone], grid.axis
    # A clock that is put back at midnight returns to the day before.
    local = np.maximum.accumulate(Calendars([own], axis).between(start, start + len(paths)).day[0])
    days, day_starts = np.unique(local.astype("datetime64[D]"), return_index=True)
    months, starts = np.unique(local.astype("datetime64[D]").astype("datetime64[M]"), return_index=True)
    peaks = np.maximum.reduceat(paths, starts)
    above = np.full(peaks.shape, np.nan) if own.limit is None else peaks > own.limit
    by_month = Months(
        first_days=months.astype("datetime64[D]").tolist(),
        starts=starts,
        hours=np.diff(starts, append=len(paths)) / axis.per_hour,
        energy=Distribution.of(np.add.reduceat(paths, starts, dtype=float) / axis.per_hour),
        peak=Distribution.of(peaks),
        risk=above.mean(axis=1),
    )
    daily_peak = Distribution.of(np.maximum.reduceat(paths, day_starts))
    steps, risk = range(start, start + len(paths)), float(above.max(axis=0).mean())
    return ZonePlan(zone, steps, Distribution.of(paths), days.tolist(), daily_peak, by_month, risk)
