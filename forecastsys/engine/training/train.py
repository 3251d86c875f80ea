"""One training: warm up what learns online where it has learnt nothing yet, then fit the models."""

from collections.abc import Sequence
from dataclasses import dataclass

from forecastsys.arrays import Arrays
from forecastsys.engine.batch import Progress, Workers
from forecastsys.engine.models import Models, Signatures, compatible_models
from forecastsys.engine.records import Records, Weather
from forecastsys.engine.training.fitting import fit
from forecastsys.engine.training.warm_up import warm_up
from forecastsys.hours import Hour


@dataclass(frozen=True)
class Trained:
    models: Models
    refused: dict[str, str]
    states: dict[str, Arrays]
    """For the zones that were warmed up. The others keep the state that they had."""


def train(
    records: Records,
    as_of: Hour,
    weather: Weather,
    previous: Models,
    zones: Sequence[str] | None = None,
    *,
    cutoff: int | None = None,
    workers: Workers = map,
    progress: Progress | None = None,
) -> Trained:
    """Fit `zones`, or all, and warm up those of them that have not been warmed up under these settings."""
    zones = records.grid.zone_names if zones is None else zones
    records = records.around(zones)
    grid, signature = records.grid, Signatures.of(records.grid).combiner
    previous = compatible_models(grid, previous)
    # The model tells, not the state: a tick between a change of settings and this training leaves a cold state.
    cold = [zone for zone in zones if str(previous.zones.get(zone, {}).get("combiner")) != signature]
    early, warm = warm_up(grid, records, as_of, weather, cold, workers, progress) if cold else (Models(), {})
    # The warm-up's models spare this fit its slow choices.
    fitted = fit(grid, records, as_of, early | previous, zones, cutoff=cutoff, workers=workers, progress=progress)
    stations = {name: model for name, model in early.stations.items() if name not in previous.stations}
    return Trained(Models({}, stations) | fitted.models, fitted.refused, warm)
