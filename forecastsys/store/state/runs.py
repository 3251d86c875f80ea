"""The record of what each job did."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Connection, RowMapping, delete, func, insert, select, text

from forecastsys.errors import hide_passwords
from forecastsys.hours import Hour, to_hour, to_time
from forecastsys.store.tables.runs import run

Status = Literal["ok", "failed", "timeout"]

_LONGEST_MESSAGE = 2000
# Written out, not bound, so that a prepared plan can use the index on these rows.
_ISSUED = text("job = 'tick' AND status = 'ok'")
_INSERT = insert(run).values(finished_at=func.clock_timestamp())


def record_run(
    connection: Connection, job: str, started_at: datetime, status: Status, message: str, **details: Any
) -> None:
    """`details` are further columns: issued_at, cutoff, origin, grid_version."""
    storable = hide_passwords(message).replace("\0", " ").encode(errors="replace").decode()[:_LONGEST_MESSAGE]
    connection.execute(_INSERT, {"job": job, "started_at": started_at, "status": status, "message": storable} | details)


def record_missed(connection: Connection, hours: range) -> None:
    statement = text("""
        INSERT INTO forecastsys.run (job, issued_at, started_at, finished_at, status, message)
        SELECT 'tick', hour, now(), now(), 'missed', 'no forecast was issued in this hour'
        FROM generate_series(:first, :last, interval '1 hour') AS hour
    """)
    if hours:
        connection.execute(statement, {"first": to_time(hours[0]), "last": to_time(hours[-1])})


def issued_hours(connection: Connection, hours: range) -> set[Hour]:
    query = select(run.c.issued_at).where(_ISSUED, *_within(hours))
    return set(map(to_hour, connection.scalars(query)))


def newest_issue(connection: Connection, origin: str | None = None) -> Hour | None:
    query = select(func.max(run.c.issued_at)).where(_ISSUED)
    newest = connection.scalar(query if origin is None else query.where(run.c.origin == origin))
    return None if newest is None else to_hour(newest)


def oldest_issue(connection: Connection) -> Hour | None:
    oldest = connection.scalar(select(func.min(run.c.issued_at)).where(_ISSUED))
    return None if oldest is None else to_hour(oldest)


def grid_periods(connection: Connection, hours: range) -> dict[int, range]:
    """For each version of the grid, the span of `hours` in which forecasts were issued under it."""
    query = (
        select(run.c.grid_version, func.min(run.c.issued_at), func.max(run.c.issued_at))
        .where(_ISSUED, *_within(hours))
        .group_by(run.c.grid_version)
    )
    return {version: range(to_hour(first), to_hour(last) + 1) for version, first, last in connection.execute(query)}


def newest_runs(connection: Connection, since: datetime) -> Sequence[RowMapping]:
    """Each job's last run, of those that ended after `since`."""
    query = text("""
        SELECT DISTINCT ON (job) job, finished_at, status, message FROM forecastsys.run
        WHERE finished_at > :since AND status <> 'missed' ORDER BY job, id DESC
    """)
    return connection.execute(query, {"since": since}).mappings().all()


def count_missed(connection: Connection, since: datetime) -> int:
    missed = (run.c.status == "missed", run.c.finished_at > since, run.c.issued_at > since)
    return connection.execute(select(func.count()).where(*missed)).scalar_one()


def drop_runs_before(connection: Connection, time: datetime) -> None:
    connection.execute(delete(run).where(func.coalesce(run.c.issued_at, run.c.finished_at) < time))


def drop_ticks_from(connection: Connection, hour: Hour) -> None:
    connection.execute(delete(run).where(run.c.issued_at >= to_time(hour)))


def _within(hours: range) -> tuple[Any, Any]:
    return run.c.issued_at >= to_time(hours.start), run.c.issued_at < to_time(hours.stop)
