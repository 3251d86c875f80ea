"""The record of what each job did."""

from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Connection, delete, func, insert, select, text

from forecastsys.axis import Step, TimeAxis
from forecastsys.errors import hide_passwords
from forecastsys.store.db.connection import raw
from forecastsys.store.grids import current_axis
from forecastsys.store.tables.runs import run

Status = Literal["ok", "failed", "timeout"]

_LONGEST_MESSAGE = 2000
# Written out, not bound, so that a prepared plan can use the index on these rows.
_ISSUED = text("job = 'tick' AND status = 'ok'")
_INSERT = insert(run).values(finished_at=func.clock_timestamp())


def record_run(
    connection: Connection, job: str, started_at: datetime, status: Status, message: str, **details: Any
) -> None:
    """`details` are further columns: issued_at, cutoff, origin, grid_version, gain."""
    storable = hide_passwords(message).replace("\0", " ").encode(errors="replace").decode()[:_LONGEST_MESSAGE]
    connection.execute(_INSERT, {"job": job, "started_at": started_at, "status": status, "message": storable} | details)


def record_missed(connection: Connection, axis: TimeAxis, steps: range) -> None:
    """Record those of `steps` that were issue times by the grid that was in force then."""
    statement = text("""
        INSERT INTO forecastsys.run (job, issued_at, started_at, finished_at, status, message)
        SELECT 'tick', due, now(), now(), 'missed', 'no forecast was issued for this time'
        FROM generate_series(:first, :last, :step) AS due
        WHERE 0 = mod(extract(epoch FROM due)::bigint / 60 - :offset, coalesce((
            SELECT issue_every_minutes FROM forecastsys.grid_version
            WHERE applied_at <= due ORDER BY version DESC LIMIT 1
        ), :every))
    """)
    if steps:
        span = {"first": axis.to_time(steps[0]), "last": axis.to_time(steps[-1]), "step": axis.duration}
        connection.execute(statement, span | {"offset": axis.offset_minutes, "every": axis.issue_every_minutes})


def issued_among(connection: Connection, axis: TimeAxis, steps: range) -> set[Step]:
    query = select(run.c.issued_at).where(_ISSUED, *_within(axis, steps))
    return set(map(axis.to_step, connection.scalars(query)))


def newest_issue(connection: Connection, origin: str | None = None) -> Step | None:
    query = select(func.max(run.c.issued_at)).where(_ISSUED)
    newest = connection.scalar(query if origin is None else query.where(run.c.origin == origin))
    return None if newest is None else current_axis(connection).to_step(newest)


def oldest_issue(connection: Connection) -> Step | None:
    oldest = connection.scalar(select(func.min(run.c.issued_at)).where(_ISSUED))
    return None if oldest is None else current_axis(connection).to_step(oldest)


def grid_periods(connection: Connection, axis: TimeAxis, steps: range) -> dict[int, range]:
    """For each version of the grid, the span of `steps` in which forecasts were issued under it."""
    query = f"""
        SELECT grid_version, min(issued_at), max(issued_at) FROM forecastsys.run
        WHERE {_ISSUED.text} AND issued_at >= %s AND issued_at < %s GROUP BY 1
    """
    rows = raw(connection).execute(query, [axis.to_time(steps.start), axis.to_time(steps.stop)])
    return {version: range(axis.to_step(first), axis.to_step(last) + 1) for version, first, last in rows}


def drop_runs_before(connection: Connection, time: datetime) -> None:
    connection.execute(delete(run).where(func.coalesce(run.c.issued_at, run.c.finished_at) < time))


def drop_ticks_from(connection: Connection, time: datetime) -> None:
    connection.execute(delete(run).where(run.c.issued_at >= time))


def _within(axis: TimeAxis, steps: range) -> tuple[Any, Any]:
    return run.c.issued_at >= axis.to_time(steps.start), run.c.issued_at < axis.to_time(steps.stop)
