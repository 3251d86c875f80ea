"""Reads and writes known events. Writers hold the lock of the load, whose flags depend on them."""

from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, Row, bindparam, func, insert, or_, select, text, update

from forecastsys.axis import Step
from forecastsys.engine.inputs.events import Event
from forecastsys.hours import EPOCH, to_microseconds
from forecastsys.store.grids import StoredGrid
from forecastsys.store.tables.events import event

_ALL = select(event).order_by(event.c.id)
_ENDING_AFTER = _ALL.where(or_(event.c.stop.is_(None), event.c.stop > bindparam("at")))


def read_events(connection: Connection, stored: StoredGrid, since: Step | None = None) -> list[Event]:
    """In their order, those of the grid's zones without children that end after `since`. Removed ones too."""
    axis, zones = stored.grid.axis, stored.grid.all_zones
    rows = connection.execute(_ALL) if since is None else connection.execute(_ENDING_AFTER, {"at": axis.to_time(since)})
    leaves = {zone_id: name for name, zone_id in stored.zone_ids.items() if not zones[name].children}
    return [
        Event(
            leaves[row.zone_id],
            axis.to_step(row.start),
            row.stop and axis.to_step(row.stop),
            row.kind,
            row.amount,
            to_microseconds(row.known_at),
            row.removed_at and to_microseconds(row.removed_at),
        )
        for row in rows
        if row.zone_id in leaves
    ]


def insert_event(connection: Connection, stored: StoredGrid, new: Event, reason: str | None, user: str) -> int:
    """Returns its number."""
    axis = stored.grid.axis
    statement = insert(event).values(
        zone_id=stored.zone_ids[new.zone],
        start=axis.to_time(new.start),
        stop=None if new.stop is None else axis.to_time(new.stop),
        kind=new.kind,
        amount=new.amount,
        reason=reason,
        known_at=EPOCH + timedelta(microseconds=new.known_at),
        created_by=user,
    )
    return int(connection.execute(statement.returning(event.c.id)).scalar_one())


def mark_removed(connection: Connection, number: int, time: datetime, user: str) -> None:
    who = {"removed_by": user, "removed_role": func.session_user()}
    connection.execute(update(event).where(event.c.id == number).values(removed_at=time, **who))


def listed_events(connection: Connection) -> list[Row[Any]]:
    """The rows of `forecast.events`."""
    return list(connection.execute(text("SELECT * FROM forecast.events ORDER BY id")))


def highest_forecast(connection: Connection, zone: str) -> float | None:
    """The largest mean in size of the zone's newest issue, without events. None if it has no forecast."""
    query = text("SELECT max(abs(mean - event_shift)) FROM forecast.latest WHERE zone = :zone")
    return connection.scalar(query, {"zone": zone})
