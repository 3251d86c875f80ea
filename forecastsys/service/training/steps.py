"""The steps that every training shares: read what was known, fit and warm up, and store the result as pending."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import TypeAlias, cast

from sqlalchemy import Connection

from forecastsys.arrays import Arrays
from forecastsys.axis import HOURLY, Step, TimeAxis
from forecastsys.engine.batch import Progress, Workers
from forecastsys.engine.engine import Engine
from forecastsys.engine.issue import Issue
from forecastsys.engine.models import FORMAT, Models
from forecastsys.engine.records import Records, Weather
from forecastsys.engine.training.parts import split
from forecastsys.engine.training.train import Request, Trained, train, train_in_parts
from forecastsys.errors import ForecastsysError
from forecastsys.grid.model import Grid
from forecastsys.hours import to_microseconds
from forecastsys.revisions import Revisions
from forecastsys.service.forecasting.local_shards import LocalShards
from forecastsys.service.forecasting.observation_cache import ObservationCache
from forecastsys.service.spool import Spool
from forecastsys.service.training.history import Connect, StoredHistory, read_history
from forecastsys.store.forecasts.experts import SetsOf, drop_experts_from, write_sets
from forecastsys.store.forecasts.issues import write_diagnostics
from forecastsys.store.grids import StoredGrid
from forecastsys.store.observations.corrections import read_corrections
from forecastsys.store.observations.events import read_events
from forecastsys.store.observations.read import time_of
from forecastsys.store.state import learning
from forecastsys.store.state.last_tick import LastTick, write_last_tick
from forecastsys.store.state.runs import record_run
from forecastsys.store.state.trainings import Training, add_training, drop_trainings


@dataclass(frozen=True)
class _Input:
    stored: StoredGrid
    as_of: Step
    cutoff: datetime
    weather: Weather
    started_at: datetime
    zones: Sequence[str] | None
    """None for all."""


@dataclass(frozen=True)
class WholeInput(_Input):
    """All that one training is given, read from the database so that it can run with no transaction open."""

    records: Records
    known_until: int
    previous: Models


@dataclass(frozen=True)
class InputInParts(_Input):
    """That of a training with too many zones to be read at once."""

    history: StoredHistory
    corrected: dict[str, int]

    @property
    def known_until(self) -> int:
        return self.history.known_until


TrainingInput: TypeAlias = WholeInput | InputInParts


@dataclass(frozen=True)
class TrainingResult:
    as_of: Step
    fitted: int
    warmed_up: int
    refused: dict[str, str]
    axis: TimeAxis = HOURLY

    def __str__(self) -> str:
        counts = f"{self.fitted} zones fitted, {self.warmed_up} warmed up, {len(self.refused)} refused"
        return f"as of {self.axis.format(self.as_of)}: {counts}"


def usual_cutoff(grid: Grid, issue: Step, now: datetime) -> datetime:
    """The cutoff of a replayed forecast, or `now` if that is still to come."""
    return min(grid.axis.to_time(issue) + timedelta(minutes=grid.forecast.issue_delay_minutes), now)


def is_readable(last_tick: LastTick, trainings: Sequence[Training]) -> bool:
    """Whether this release can read the stored models and state. If not, the next training starts afresh."""
    return last_tick.format in (None, FORMAT) and all(each.format == FORMAT for each in trainings)


def read_input(
    connection: Connection,
    stored: StoredGrid,
    as_of: Step,
    cutoff: datetime,
    weather: Weather,
    now: datetime,
    after: Sequence[Training] = (),
    zones: Sequence[str] | None = None,
    connect: Connect | None = None,
) -> TrainingInput:
    """The input of a training of `zones`, or all, that replaces the models of the trainings in `after`.

    A large one is read later, as it is trained: through `connect`, or else through `connection`.
    """
    parts = split(stored.grid, stored.grid.zone_names if zones is None else zones)
    stored = stored if zones is None else stored.around(zones)
    head = stored, as_of, cutoff, weather, now, zones
    if len(parts) > 1 or any(part.is_apart for part in parts):
        history = StoredHistory(connect or (lambda: nullcontext(connection)), stored, as_of, cutoff, after)
        return InputInParts(*head, history, read_corrected(connection, stored, cutoff))
    records, known_until = read_history(connection, stored, as_of, cutoff)
    return WholeInput(*head, records, known_until, learning.read_models(connection, after, zones))


def read_corrected(connection: Connection, stored: StoredGrid, cutoff: datetime) -> dict[str, int]:
    """`Records.corrected`, without reading any load."""
    nothing, events = Revisions.empty(), read_events(connection, stored)
    records = Records(
        stored.grid, nothing, nothing, nothing, corrections=read_corrections(connection, stored), events=events
    )
    return records.corrected(to_microseconds(cutoff))


def run_training(given: TrainingInput, workers: Workers, progress: Progress | None) -> Trained:
    as_of, cutoff = given.as_of, to_microseconds(given.cutoff)
    if isinstance(given, WholeInput):
        arguments = given.records, as_of, given.weather, given.previous, given.zones
        return train(*arguments, cutoff=cutoff, workers=workers, progress=progress)
    # The results are only added to and read by name, which a spool does as a dict would.
    # A transaction that stayed open for the hours of a large training would keep PostgreSQL from vacuuming.
    models, states = (cast(dict[str, Arrays], Spool("the new models, until all are trained,")) for _ in range(2))
    request = Request(given.stored.grid, given.zones, as_of, cutoff, given.weather, given.corrected)
    return train_in_parts(request, given.history, Trained(Models(models), {}, states), workers, progress)


def require_a_model(given: TrainingInput, trained: Trained) -> None:
    if not trained.models.zones:
        zone, reason = next(iter(trained.refused.items()))
        raise ForecastsysError(
            f"no zone can be trained as of {given.stored.grid.axis.format(given.as_of)} ({zone}: {reason}): "
            "ingest more load, or choose a later time"
        )


def store_pending(connection: Connection, given: TrainingInput, trained: Trained) -> tuple[Training, TrainingResult]:
    """This only adds rows, so it needs no lock and no tick waits for it."""
    version = given.stored.version
    training = Training(given.as_of, time_of(given.known_until), given.weather, version, FORMAT, trained.refused)
    training = replace(training, id=add_training(connection, training))
    learning.write_models(connection, training.id, trained.models, trained.states)
    fitted = trained.models.zones.keys() - trained.refused.keys()
    outcome = TrainingResult(given.as_of, len(fitted), len(trained.states), trained.refused, given.stored.grid.axis)
    record_run(connection, "train", given.started_at, "ok", str(outcome), cutoff=given.cutoff, grid_version=version)
    return training, outcome


def preview_tick(given: TrainingInput, trained: Trained) -> tuple[Issue, SetsOf]:
    """A tick that is not stored, to show the experts' diagnostics before the first real one."""
    grid, models = given.stored.grid, trained.models
    if isinstance(given, WholeInput):
        past = given.records.past(given.as_of, given.weather, to_microseconds(given.cutoff))
        engine = Engine(grid, models, trained.states)
    else:
        with given.history.connect() as connection:
            past = ObservationCache(given.stored).read_past(connection, given.as_of, given.weather, given.cutoff)
        headers = {
            zone: {key: array.copy() for key, array in model.items() if "/" not in key}
            for zone, model in models.zones.items()
        }
        engine = Engine(grid, Models(headers, models.stations), trained.states, LocalShards(), models.zones)
    return engine.tick(past), engine.expert_sets


def reset_learning(
    connection: Connection,
    last_tick: LastTick,
    old: Sequence[Training],
    stored: StoredGrid,
    preview: tuple[Issue, SetsOf],
) -> None:
    """Forget the `old` trainings and all that ticks have learnt. The caller holds the writer's lock."""
    drop_trainings(connection, old)
    learning.write_checkpoint(connection, ())
    first, sets_of = preview
    write_diagnostics(connection, stored, first)
    # Forecasts that are issued already keep the calibration sets that they were built on.
    unissued = first.step if last_tick.issue is None else max(first.step, last_tick.issue + 1)
    drop_experts_from(connection, stored.grid.axis.to_time(0 if last_tick.issue is None else last_tick.issue + 1))
    write_sets(connection, stored, first, sets_of, stored.grid.axis.to_time(unissued))
    write_last_tick(connection, replace(last_tick, format=None, checkpoint=None, experts=list(first.experts)))
