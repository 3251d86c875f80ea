"""The chance that a zone's load exceeds its limit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import Floats
from forecastsys.axis import Step
from forecastsys.scenarios.days import Day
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
    by_step[watched] = prob_above(quantiles[watched], limits[watched, None])
    by_day = by_step.copy()
    for day in days:
        rows, leads = day.rows[watched[day.rows]], day.leads(issue)
        # A hundred paths cannot resolve a small chance, and a day is never safer than its worst step.
        chance = by_step[rows, leads].max(axis=1)
        if paths is not None:
            exceeds = np.moveaxis(paths, 0, -1)[rows, leads].max(axis=1) > limits[rows, None]
            chance = np.clip(exceeds.mean(axis=1), chance, by_step[rows, leads].sum(axis=1))
        by_day[rows, leads] = chance[:, None]
    return Risk(by_step, by_day)
