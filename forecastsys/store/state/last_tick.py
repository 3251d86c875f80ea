"""How far the ticks have come. Whoever changes forecasts, losses or learning first takes the writer's lock here."""

from dataclasses import dataclass, field
from datetime import datetime
from uuid import UUID

from sqlalchemy import Connection, func, select
from sqlalchemy.dialects.postgresql import insert

from forecastsys.hours import Hour, to_hour, to_time
from forecastsys.store.db.locks import Lock, hold
from forecastsys.store.tables.learning import head as table


@dataclass(frozen=True)
class Head:
    issue: Hour | None = None
    """The newest issue time. Losses are stored for the target hours before it."""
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
_INSERT = insert(table)
_UPSERT = _INSERT.on_conflict_do_update(
    index_elements=[table.c.only_row], set_={column.name: _INSERT.excluded[column.name] for column in _COLUMNS}
)


def read_head(connection: Connection) -> Head:
    if (row := connection.execute(select(*_COLUMNS)).mappings().first()) is None:
        return Head()
    values = dict(row)
    issued_at = values.pop("issued_at")
    return Head(issue=None if issued_at is None else to_hour(issued_at), **values)


def lock_head(connection: Connection) -> Head:
    """Wait for the writer's lock, which the transaction then keeps."""
    hold(connection, Lock.WRITER)
    return read_head(connection)


def write_head(connection: Connection, head: Head) -> None:
    values = vars(head) | {"only_row": True, "issued_at": None if head.issue is None else to_time(head.issue)}
    del values["issue"]
    connection.execute(_UPSERT, values)


def clock(connection: Connection) -> datetime:
    """The time by the database's clock, on which all the machines that share it agree."""
    return connection.execute(select(func.clock_timestamp())).scalar_one()
