"""How far the ticks have come. Whoever changes forecasts, losses or learning first takes the writer's lock here."""

from dataclasses import dataclass, field
from datetime import datetime
from uuid import UUID

from sqlalchemy import Connection, func, select
from sqlalchemy.dialects.postgresql import insert

from forecastsys.axis import Step
from forecastsys.store.db.locks import Lock, hold
from forecastsys.store.grids import current_axis
from forecastsys.store.tables.learning import last_tick as table


@dataclass(frozen=True)
class LastTick:
    issue: Step | None = None
    """The newest issue time. Losses are stored for the target steps before it."""
    format: int | None = None
    """The version of the arrays in the checkpoint and the journal."""
    checkpoint: UUID | None = None
    """Changes with each checkpoint, which tells a process whether the engine in its memory is still the stored one."""
    grid_version: int | None = None
    """The grid of the newest issue, and of the whole journal."""
    scored_arrival: int = 0
    """Losses reflect all load up to this arrival."""
    experts: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    """The zones that the newest issue left out, with the reason."""


_COLUMNS = [column for column in table.c if column is not table.c.only_row]
_SELECT, _CLOCK = select(*_COLUMNS), select(func.clock_timestamp())
_INSERT = insert(table)
_UPSERT = _INSERT.on_conflict_do_update(
    index_elements=[table.c.only_row], set_={column.name: _INSERT.excluded[column.name] for column in _COLUMNS}
)


def read_last_tick(connection: Connection) -> LastTick:
    if (row := connection.execute(_SELECT).mappings().first()) is None:
        return LastTick()
    values = dict(row)
    issued_at = values.pop("issued_at")
    return LastTick(issue=None if issued_at is None else current_axis(connection).to_step(issued_at), **values)


def lock_last_tick(connection: Connection) -> LastTick:
    """Wait for the writer's lock, which the transaction then keeps."""
    hold(connection, Lock.WRITER)
    return read_last_tick(connection)


def write_last_tick(connection: Connection, last_tick: LastTick) -> None:
    values = vars(last_tick) | {
        "only_row": True,
        "issued_at": None if last_tick.issue is None else current_axis(connection).to_time(last_tick.issue),
    }
    del values["issue"]
    connection.execute(_UPSERT, values)


def clock(connection: Connection) -> datetime:
    """The time by the database's clock, on which all the machines that share it agree."""
    return connection.execute(_CLOCK).scalar_one()
