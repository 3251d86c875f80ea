"""The engine that the database describes, kept in this process from one tick to the next.

The stored state is a checkpoint and a journal of the ticks since. The engine is deterministic, so redoing those ticks
gives the state of whichever process made them.
"""

from dataclasses import dataclass
from uuid import UUID, uuid4

from sqlalchemy import Connection

from forecastsys.axis import Step
from forecastsys.engine.engine import Engine
from forecastsys.engine.issue import Issue
from forecastsys.engine.models import Models
from forecastsys.engine.records import TickInput
from forecastsys.service.forecasting.issue_cache import IssueCache
from forecastsys.store.grids import StoredGrid, grid_at
from forecastsys.store.state import learning
from forecastsys.store.state.last_tick import LastTick
from forecastsys.store.state.trainings import Training, activate_pending, drop_unused

CHECKPOINT_TICKS = 24


@dataclass
class EngineCache:
    stored: StoredGrid
    models: Models
    engine: Engine
    checkpoint: UUID
    issue_cache: IssueCache
    journalled: int = 0
    issue: Step | None = None

    def tick(self, past: TickInput) -> Issue:
        self.journalled, self.issue = self.journalled + 1, past.issue
        return self.engine.tick(past)


def load_engine(
    connection: Connection, last_tick: LastTick, trainings: list[Training], cache: EngineCache | None
) -> EngineCache | None:
    """`cache` brought up to `last_tick`, or loaded anew if it is of another checkpoint. None if there is none."""
    if last_tick.checkpoint is None or last_tick.grid_version is None or last_tick.issue is None:
        return None
    if (
        cache is None
        or cache.checkpoint != last_tick.checkpoint
        or cache.issue is None
        or cache.issue > last_tick.issue
    ):
        stored = grid_at(connection, last_tick.grid_version)
        models = learning.read_models(connection, [each for each in trainings if each.in_service])
        engine = Engine(stored.grid, models, learning.read_checkpoint(connection))
        cache = EngineCache(stored, models, engine, last_tick.checkpoint, issue_cache=IssueCache(stored))
    if cache.issue != last_tick.issue:
        for past in learning.read_journal(connection, after=cache.issue):
            cache.tick(past)
    return cache


def engine_for_tick(
    connection: Connection, cache: EngineCache | None, stored: StoredGrid, pending: list[Training]
) -> EngineCache:
    """The engine for the next tick. A journal holds one grid and one set of models, so a change starts a new one.

    `cache` must not be used afterwards, unless it is what is returned.
    """
    if cache is not None and cache.stored.version == stored.version and not pending:
        if cache.journalled >= CHECKPOINT_TICKS:
            learning.write_checkpoint(connection, cache.engine.states())
            cache.checkpoint, cache.journalled = uuid4(), 0
        return cache

    states = (cache.engine.retire() if cache else {}) | learning.read_warm_ups(connection, pending)
    states = {name: state for name, state in states.items() if name in stored.zone_ids}
    known = (cache.models if cache else Models()) | learning.read_models(connection, pending)
    models = Models(
        {name: model for name, model in known.zones.items() if name in stored.zone_ids},
        {name: model for name, model in known.stations.items() if name in stored.station_ids},
    )
    learning.write_checkpoint(connection, states.items())
    activate_pending(connection)
    drop_unused(connection, models.zones, models.stations)
    issue_cache = cache.issue_cache if cache and cache.stored.version == stored.version else IssueCache(stored)
    return EngineCache(stored, models, Engine(stored.grid, models, states), uuid4(), issue_cache=issue_cache)
