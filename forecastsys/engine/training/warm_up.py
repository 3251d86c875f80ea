"""The warm-up: ticks through the last weeks, so that weights and calibration are ready for the first forecast."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from forecastsys.arrays import Arrays
from forecastsys.axis import Step
from forecastsys.engine.batch import BatchInput, Progress, Workers, batch_size, run_batches
from forecastsys.engine.models import Models
from forecastsys.engine.records import Records, TickInput, Weather
from forecastsys.engine.training.fitting import HISTORY_HOURS, fit
from forecastsys.grid.model import Grid

# Days before the end of the warm-up at which it may refit, and the hours between its ticks from then on.
# Those share no factor with 24, so each hour of the day has its turn as the issue time.
_STAGES = ((84, 7), (56, 7), (28, 5), (14, 5), (7, 5), (4, 1), (2, 1), (1, 1), (0, 1))
_GROWTH_FOR_REFIT = 1.25


def warm_up(
    grid: Grid,
    records: Records,
    as_of: Step,
    weather: Weather,
    zones: list[str],
    workers: Workers,
    progress: Progress | None,
) -> tuple[Models, dict[str, Arrays]]:
    """Tick through the weeks before `as_of` with models that have not seen them. Returns those, and the states."""
    rows = [grid.zone_rows[zone] for zone in zones]
    k, day = grid.axis.per_hour, grid.axis.per_day
    start = min(max(records.load_steps.start, as_of - HISTORY_HOURS * k), as_of - 1)
    seen = np.isfinite(records.load_between(start, as_of, records.cutoff(as_of)))[rows].cumsum(axis=1, dtype="i4")
    end = (start + int(seen.argmax(axis=1).max()) + 1) // k * k
    stages = [range(end - day * days, end - day * until, hours * k) for (days, hours), (until, _) in pairwise(_STAGES)]
    stages = [stage for stage in stages if stage.start > start]
    models, states = Models(), dict[str, Arrays]()

    def batches() -> Iterator[BatchInput]:
        nonlocal models
        for stage in stages:
            had = np.array([int(models.zones.get(zone, {}).get("hours", 0)) for zone in zones])
            grown = np.flatnonzero(seen[:, stage.start - start - 1] // k > _GROWTH_FOR_REFIT * had)
            if len(grown):
                models |= fit(grid, records, stage.start, models, [zones[i] for i in grown], workers=workers).models
            for first in range(0, len(stage) if models.zones else 0, batch_size(grid)):
                issues = stage[first : first + batch_size(grid)]
                yield models, {}, [_only(records.past(issue, weather), rows) for issue in issues]

    times = [issue for stage in stages for issue in stage]
    for result in run_batches(grid, batches(), workers=workers):
        states = result.states
        if progress:
            progress("Warming up", times.index(result.last) + 1, len(times))
    return models, {zone: states[zone] for zone in models.zones}


def _only(past: TickInput, rows: list[int]) -> TickInput:
    """Hide the other zones, whose naive stand-ins would only pull these ones off when reconciled."""
    if len(rows) == len(past.load):
        return past
    load = np.full_like(past.load, np.nan)
    load[rows] = past.load[rows]
    return replace(past, load=load)
