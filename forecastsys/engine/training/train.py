"""Training: fit the models, warm up what learns online, and tell when that is due again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from forecastsys.arrays import Arrays, Floats
from forecastsys.engine.batch import Workers, batch_size, run_ticks
from forecastsys.engine.models import RETIRED, Models, Signatures, kindred_models, usable_models
from forecastsys.engine.records import Past, Records, Weather
from forecastsys.engine.training.fitting import HISTORY_HOURS, Progress, fit, too_little
from forecastsys.grid.model import Grid
from forecastsys.hours import Hour

__all__ = ["HISTORY_HOURS", "Progress", "Trained", "Workers", "due", "fit", "too_little", "train"]

# Days before the end of the warm-up at which it may refit, and the hours between its ticks from then on.
# The steps share no factor with 24, so each hour of the day has its turn as the issue time.
_STAGES = ((84, 7), (56, 7), (28, 5), (14, 5), (7, 5), (4, 1), (2, 1), (1, 1), (0, 1))
_GROWTH_FOR_REFIT = 1.25


@dataclass(frozen=True)
class Trained:
    models: Models
    refused: dict[str, str]
    states: dict[str, Arrays]
    """For the zones that were warmed up. The others keep the state that they had."""


def due(grid: Grid, models: Models, past: Past) -> list[str]:
    """The zones to train before this issue: by the schedule, as they are new, or as the grid or load has changed."""
    usable, combiner = usable_models(grid, models), Signatures.of(grid).combiner
    has_readings = np.isfinite(past.temperature[:, : past.load.shape[1]]).sum(axis=1) >= 72

    def is_due(zone: str) -> bool:
        model, settings, load = usable.zones.get(zone), grid.all_zones[zone], past.load[grid.zone_rows[zone]]
        if model is None:
            # A zone with little recent load may still have a long history: if it had a model, or has sparse load.
            had_one = zone in models.zones and str(models.zones[zone].get("signature")) != RETIRED
            may_have_more = past.issue % 24 == 0 and np.isfinite(load[:24]).any()
            return had_one or bool(may_have_more) or not too_little(grid, past.load, zone)
        signatures = (str(model["zone"]), str(model["combiner"]))
        if past.issue >= model["due_at"] or signatures != (grid.zone_signatures[zone], combiner):
            return True
        woke = not len(model["stations"]) and any(has_readings[grid.station_rows[s]] for s in settings.stations)
        age = past.issue - int(model["fitted_at"])
        return (woke and age > 0) or (age >= 24 and _has_left(load, *model["range"]))

    return [zone for zone in grid.zone_names if is_due(zone)]


def _has_left(load: Floats, low: float, high: float) -> bool:
    """Whether much of the last two days' load lies far outside all that a model has seen."""
    margin = (high - low) / 2
    return int(((load[-48:] < low - margin) | (load[-48:] > high + margin)).sum()) >= 12


def train(
    records: Records,
    as_of: Hour,
    weather: Weather,
    previous: Models,
    states: dict[str, Arrays],
    zones: Sequence[str] | None = None,
    *,
    cutoff: int | None = None,
    workers: Workers = map,
    progress: Progress | None = None,
) -> Trained:
    """Fit `zones`, or all, and warm up those of them that have no state for these settings."""
    zones = records.grid.zone_names if zones is None else zones
    records = records.around(zones)
    grid, signature = records.grid, Signatures.of(records.grid).combiner
    previous = kindred_models(grid, previous)

    def is_cold(zone: str) -> bool:
        # A tick that came between a change of settings and this training has left a state, but a cold one.
        warmed_for = previous.zones.get(zone, {}).get("combiner", signature)
        return {str(warmed_for), str(states.get(zone, {}).get("combiner/signature"))} != {signature}

    cold = [zone for zone in zones if is_cold(zone)]
    early, warm = _warm_up(grid, records, as_of, weather, cold, workers, progress) if cold else (Models(), {})
    # The warm-up's models spare this fit its slow choices.
    fitted = fit(grid, records, as_of, early | previous, zones, cutoff=cutoff, workers=workers, progress=progress)
    stations = {name: model for name, model in early.stations.items() if name not in previous.stations}
    return Trained(Models({}, stations) | fitted.models, fitted.refused, warm)


def _warm_up(
    grid: Grid,
    records: Records,
    as_of: Hour,
    weather: Weather,
    zones: list[str],
    workers: Workers,
    progress: Progress | None,
) -> tuple[Models, dict[str, Arrays]]:
    """Tick through the weeks before `as_of` with models that have not seen them. Returns those, and the states."""
    rows = [grid.zone_rows[zone] for zone in zones]
    start = min(max(records.load_hours.start, as_of - HISTORY_HOURS), as_of - 1)
    hours_seen = np.isfinite(records.load_between(start, as_of, records.cutoff(as_of)))[rows].cumsum(axis=1, dtype="i4")
    end = start + int(hours_seen.argmax(axis=1).max()) + 1
    stages = [range(end - 24 * days, end - 24 * until, step) for (days, step), (until, _) in pairwise(_STAGES)]
    stages = [stage for stage in stages if stage.start > start]
    total, done = sum(map(len, stages)), 0

    models, states = Models(), dict[str, Arrays]()
    for stage in stages:
        had = np.array([int(models.zones.get(zone, {}).get("hours", 0)) for zone in zones])
        grown = np.flatnonzero(hours_seen[:, stage.start - start - 1] > _GROWTH_FOR_REFIT * had)
        if len(grown):
            models |= fit(grid, records, stage.start, models, [zones[i] for i in grown], workers=workers).models
        for first in range(0, len(stage), batch_size(grid)):
            hours = stage[first : first + batch_size(grid)]
            if models.zones:
                pasts = [_only(records.past(hour, weather), rows) for hour in hours]
                _, states = run_ticks(grid, models, states, pasts, workers=workers)
            done += len(hours)
            if progress:
                progress("Warming up", done, total)
    return models, {zone: states[zone] for zone in models.zones}


def _only(past: Past, rows: list[int]) -> Past:
    """Hide the other zones, whose naive stand-ins would only pull these ones off when reconciled."""
    if len(rows) == len(past.load):
        return past
    load = np.full_like(past.load, np.nan)
    load[rows] = past.load[rows]
    return replace(past, load=load)
