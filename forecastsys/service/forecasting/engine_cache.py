"""The engine that the database describes, kept in this process from one tick to the next.

The stored state is a checkpoint and a journal of the ticks since. The engine is deterministic, so redoing those ticks
gives the state of whichever process made them.
"""

from dataclasses import dataclass, field
from uuid import UUID, uuid4

from sqlalchemy import Connection

from forecastsys.engine.engine import Engine
from forecastsys.engine.issue import Issue
from forecastsys.engine.models import Models
from forecastsys.engine.records import Past
from forecastsys.hours import Hour
from forecastsys.service.forecasting.issue_cache import Recent
from forecastsys.store.grids import StoredGrid, grid_at
from forecastsys.store.state import learning
from forecastsys.store.state.last_tick import Head
from forecastsys.store.state.trainings import Training, drop_unused, put_in_service

CHECKPOINT_TICKS = 24


@dataclass
class Memory:
    stored: StoredGrid
    models: Models
    engine: Engine
    checkpoint: UUID
    journalled: int = 0
    issue: Hour | None = None
    recent: Recent = field(default_factory=Recent)

    def tick(self, past: Past) -> Issue:
        self.journalled, self.issue = self.journalled + 1, past.issue
        return self.engine.tick(past)


def recall(connection: Connection, head: Head, trainings: list[Training], memory: Memory | None) -> Memory | None:
    """`memory` brought up to `head`, or loaded anew if it is of another checkpoint. None if there is no checkpoint."""
    if head.checkpoint is None or head.grid_version is None or head.issue is None:
        return None
    if memory is None or memory.checkpoint != head.checkpoint or memory.issue is None or memory.issue > head.issue:
        stored = grid_at(connection, head.grid_version)
        models = learning.read_models(connection, [each for each in trainings if each.in_service])
        engine = Engine(stored.grid, models, learning.read_checkpoint(connection))
        memory = Memory(stored, models, engine, head.checkpoint, recent=Recent(stored.version))
    if memory.issue != head.issue:
        for past in learning.read_journal(connection, after=memory.issue):
            memory.tick(past)
    return memory


def prepare(connection: Connection, memory: Memory | None, stored: StoredGrid, pending: list[Training]) -> Memory:
    """The engine for the next tick. A journal holds one grid and one set of models, so a change starts a new one.

    `memory` must not be used afterwards, unless it is what is returned.
    """
    if memory is not None and memory.stored.version == stored.version and not pending:
        if memory.journalled >= CHECKPOINT_TICKS:
            learning.write_checkpoint(connection, memory.engine.states())
            memory.checkpoint, memory.journalled = uuid4(), 0
        return memory

    states = (memory.engine.retire() if memory else {}) | learning.read_warm_ups(connection, pending)
    states = {name: state for name, state in states.items() if name in stored.zone_ids}
    known = (memory.models if memory else Models()) | learning.read_models(connection, pending)
    models = Models(
        {name: model for name, model in known.zones.items() if name in stored.zone_ids},
        {name: model for name, model in known.stations.items() if name in stored.station_ids},
    )
    learning.write_checkpoint(connection, states.items())
    put_in_service(connection)
    drop_unused(connection, models.zones, models.stations)
    recent = memory.recent if memory and memory.stored.version == stored.version else Recent(stored.version)
    return Memory(stored, models, Engine(stored.grid, models, states), uuid4(), recent=recent)
