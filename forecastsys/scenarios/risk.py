"""The chance that a zone's load exceeds its limit."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from forecastsys.arrays import Floats
from forecastsys.axis import Step
from forecastsys.scenarios.days import ZONES_AT_ONCE, Day
from forecastsys.scenarios.quantiles import prob_above


@dataclass(frozen=True)
class Risk:
    """Both arrays are (zones, leads), NaN for a zone with no limit or no forecast."""

    step: Floats
    day: Floats
    """For each lead, the chance of exceeding the limit in any forecast step of its local day."""


def overload_risk(quantiles: Floats, paths: Floats | None, limits: Floats, days: Sequence[Day], issue: Step) -> Risk:
    """`limits` is (zones,), NaN for none. With no `paths`, a day's chance is that of its worst step: a lower bound."""
    watched = ~np.isnan(limits) & ~np.isnan(quantiles[:, 0, 0])
    by_step = np.full(quantiles.shape[:2], np.nan)
    by_day = by_step.copy()
    for some in np.array_split(np.flatnonzero(watched), len(limits) // ZONES_AT_ONCE + 1) if watched.any() else ():
        by_step[some] = by_day[some] = prob_above(quantiles[some], limits[some, None])
    for day in days:
        if not len(rows := day.rows[watched[day.rows]]):
            continue
        leads = day.leads(issue)
        # A hundred paths cannot resolve a small chance, and a day is never safer than its worst step.
        chance = by_step[rows, leads].max(axis=1)
        if paths is not None:
            exceeds = np.moveaxis(paths, 0, -1)[rows, leads].max(axis=1) > limits[rows, None]
            chance = np.clip(exceeds.mean(axis=1), chance, by_step[rows, leads].sum(axis=1))
        by_day[rows, leads] = chance[:, None]
    return Risk(by_step, by_day)


def worst_lead(step: Floats, day: Floats) -> int:
    """The column of the likeliest step of the likeliest day. The arrays are a row of `Risk`, not all NaN."""
    return int(np.where(day == np.nanmax(day), step, -1).argmax())


def nearest_lead(step: Floats, day: Floats, dates: Sequence[date], threshold: float) -> int:
    """The column of the first step at risk. `dates` has each lead's local date.

    It lies in the first day whose chance reaches `threshold`, or else in the likeliest day. It is the first step there
    whose own chance reaches `threshold`, or else the likeliest one: a day's chance may be spread thinly over its steps.
    """
    first_day = dates[int((day >= min(threshold, float(np.nanmax(day)))).argmax())]
    chances = np.where([each == first_day for each in dates], step, np.nan)
    return int((chances >= min(threshold, float(np.nanmax(chances)))).argmax())
