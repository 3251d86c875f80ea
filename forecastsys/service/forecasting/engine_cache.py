"""The engine that the database describes, kept in this process from one tick to the next.

The stored state is a checkpoint and a journal of the ticks since. The engine is deterministic, so redoing those ticks
gives the state of whichever process made them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from uuid import UUID, uuid4

from sqlalchemy import Connection

from forecastsys.axis import Step
from forecastsys.engine.engine import Engine
from forecastsys.engine.issue import Issue
from forecastsys.engine.models import Models
from forecastsys.engine.records import TickInput
from forecastsys.engine.shards import Shards
from forecastsys.service.forecasting.issue_cache import IssueCache
from forecastsys.store.grids import StoredGrid, grid_at
from forecastsys.store.state import learning
from forecastsys.store.state.last_tick import LastTick
from forecastsys.store.state.trainings import Training, activate, drop_replaced, drop_unused, read_trainings

CHECKPOINT_TICKS = 24
OpenShards = Callable[[], Shards]


@dataclass
class EngineCache:
    stored: StoredGrid
    models: Models
    """Of each zone, only the header."""
    engine: Engine
    checkpoint: UUID
    issue_cache: IssueCache
    journalled: int = 0
    issue: Step | None = None

    def tick(self, past: TickInput) -> Issue:
        self.journalled, self.issue = self.journalled + 1, past.issue
        return self.engine.tick(past)


def load_engine(
    connection: Connection,
    last_tick: LastTick,
    trainings: list[Training],
    cache: EngineCache | None,
    open_shards: OpenShards,
) -> EngineCache | None:
    """`cache` brought up to `last_tick`, or loaded anew if it is of another checkpoint. None if there is none."""
    if cache and (
        cache.checkpoint != last_tick.checkpoint or cache.issue is None or cache.issue > (last_tick.issue or 0)
    ):
        cache.engine.close()
        cache = None
    if last_tick.checkpoint is None or last_tick.grid_version is None or last_tick.issue is None:
        return None
    if cache and cache.issue == last_tick.issue:
        return cache
    at_checkpoint, taken_up = learning.journalled_trainings(connection, trainings)
    if cache is None:
        stored = grid_at(connection, last_tick.grid_version)
        models, engine = _read_engine(connection, stored, at_checkpoint, open_shards)
        cache = EngineCache(stored, models, engine, last_tick.checkpoint, IssueCache(stored))
    for past in learning.read_journal(connection, after=cache.issue):
        if new := taken_up.get(past.issue):
            _take_up(connection, cache, new, learning.read_headers(connection, new))
        cache.journalled, cache.issue = cache.journalled + 1, past.issue
        cache.engine.redo(past)
    return cache


def engine_for_tick(
    connection: Connection,
    cache: EngineCache | None,
    stored: StoredGrid,
    pending: list[Training],
    open_shards: OpenShards,
) -> tuple[EngineCache, list[Training]]:
    """The engine for the next tick, and the trainings that its journal entry must name.

    In a large grid some zone is refitted nearly every hour, which must cost only that zone's shard. A new grid, or new
    models for most zones, start a new engine and journal. `cache` must not be used afterwards, unless it is returned.
    """
    if cache is None or cache.stored.version != stored.version:
        return _new_engine(connection, cache, stored, pending, open_shards), []
    if pending:
        headers = learning.read_headers(connection, pending)
        if 2 * len(headers.zones) > len(stored.zone_ids) or not cache.engine.can_take_up(cache.models | headers):
            return _new_engine(connection, cache, stored, pending, open_shards), []
        _take_up(connection, cache, pending, headers)
        activate(connection, pending)
    if cache.journalled < CHECKPOINT_TICKS:
        return cache, pending
    learning.write_checkpoint(connection, cache.engine.states())
    _tidy(connection, stored)
    cache.checkpoint, cache.journalled = uuid4(), 0
    return cache, []


def _take_up(connection: Connection, cache: EngineCache, trainings: list[Training], headers: Models) -> None:
    cache.models |= headers
    whole, warm_ups = (learning.zone_models(connection, trainings, kind) for kind in ("zone", "warm-up"))
    cache.engine.take_up(cache.models, whole, warm_ups)


def _new_engine(
    connection: Connection,
    cache: EngineCache | None,
    stored: StoredGrid,
    pending: list[Training],
    open_shards: OpenShards,
) -> EngineCache:
    # The state goes from one engine to the next through the database, so that it is never all in memory.
    states = cache.engine.states() if cache else ()
    learning.write_checkpoint(connection, (each for each in states if each[0] in stored.zone_ids))
    if cache:
        cache.engine.close()
    learning.move_warm_ups(connection, pending, list(stored.zone_ids))
    activate(connection, pending)
    _tidy(connection, stored)
    models, engine = _read_engine(connection, stored, read_trainings(connection) if cache else pending, open_shards)
    issue_cache = cache.issue_cache if cache and cache.stored.version == stored.version else IssueCache(stored)
    return EngineCache(stored, models, engine, uuid4(), issue_cache)


def _tidy(connection: Connection, stored: StoredGrid) -> None:
    drop_replaced(connection)
    drop_unused(connection, stored.zone_ids, stored.station_ids)


def _read_engine(
    connection: Connection, stored: StoredGrid, trainings: list[Training], open_shards: OpenShards
) -> tuple[Models, Engine]:
    """The models' headers, and the engine as of the checkpoint."""
    headers, whole = learning.read_headers(connection, trainings), learning.zone_models(connection, trainings)
    return headers, Engine(stored.grid, headers, learning.read_checkpoint(connection), open_shards(), whole)
