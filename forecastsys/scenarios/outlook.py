"""All that follows from one issue's distributions: paths, whole days and risk."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import Floats
from forecastsys.axis import Step
from forecastsys.grid.model import Grid
from forecastsys.scenarios.days import DayOutlook, day_outlooks, local_days
from forecastsys.scenarios.paths import sample_paths
from forecastsys.scenarios.risk import Risk, overload_risk


@dataclass(frozen=True)
class Outlook:
    """For the zones of `Grid.all_zones`, in that order."""

    paths: Floats | None
    """(count, zones, leads), coherent and within bounds. None if scenarios are off."""
    days: list[DayOutlook]
    risk: Risk


def draw_paths(
    grid: Grid, issue: Step, quantiles: Floats, errors: Floats, project: Callable[[Floats], Floats]
) -> Floats:
    """The grid's paths for one issue. The seed depends on nothing but the grid's and the issue time."""
    random = np.random.default_rng([grid.forecast.seed, issue % 2**32])
    paths = project(sample_paths(quantiles, errors, grid.scenarios.paths, random, grid.axis.per_hour))
    # All that follows sums or compares over the leads of one zone, which is fastest with the paths side by side.
    return np.moveaxis(np.moveaxis(paths, 0, -1).astype(np.float32, order="C", copy=False), -1, 0)


def compute_outlook(grid: Grid, issue: Step, quantiles: Floats, paths: Floats | None, load: Floats) -> Outlook:
    """`load` is (zones, steps up to the issue time), NaN where unknown."""
    zones = grid.all_zones.values()
    days = local_days([zone.timezone for zone in zones], issue, quantiles.shape[1], grid.axis)
    limits = np.array([zone.limit for zone in zones], dtype=float)
    # The tails of the quantiles know no bounds, but no load passes its zone's max.
    limits[limits >= np.array([zone.max for zone in zones], dtype=float)] = np.inf
    whole_days = [] if paths is None else day_outlooks(paths, load, days, issue, grid.axis.per_hour)
    return Outlook(paths, whole_days, overload_risk(quantiles, paths, limits, days, issue))
