"""Batches: what one ingest, file, poll or SQL transaction stored. Callers hold the lock of the batch's kind."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, bindparam, func, insert, select, text, update

from forecastsys.arrays import Ints
from forecastsys.axis import TimeAxis
from forecastsys.grid.reading import Kind
from forecastsys.store.db.connection import raw
from forecastsys.store.observations.storage import OUTSIDE, SeriesStorage, storage_of
from forecastsys.store.tables.observations import batch

# The rows are found through the primary key, since an index on `batch` would slow every bulk ingest.
_ROWS = """
    SELECT own.* FROM {owner} AS s, LATERAL (
        SELECT * FROM {table}
        WHERE {own} AND {key} = s.id AND hour BETWEEN %(first_hour)s AND %(last_hour)s AND batch = %(id)s OFFSET 0
    ) AS own
"""
_RESTORE = f"""
    INSERT INTO {{table}} ({{identity}}, hour, revision, value, known_at, arrival, checked, batch)
    SELECT cell.*, newest.revision + 1, kept.value,
           forecastsys.known_at(cell.hour, %(step)s, series.live_from, newest.known_at),
           (SELECT nextval('forecastsys.arrival')), false, %(id)s
    FROM (SELECT DISTINCT {{identity}}, hour FROM ({_ROWS}) AS own) AS cell
    LEFT JOIN {{series}} AS series ON series.id = cell.{{key}}
    CROSS JOIN LATERAL (
        SELECT * FROM {{table}} o WHERE {{own}} AND o.{{key}} = cell.{{key}} AND o.hour = cell.hour
        ORDER BY revision DESC LIMIT 1
    ) AS newest
    LEFT JOIN LATERAL (
        SELECT value FROM {{table}} o
        WHERE {{own}} AND o.{{key}} = cell.{{key}} AND o.hour = cell.hour
            AND (SELECT undone_at FROM forecastsys.batch WHERE id = o.batch) IS NULL
        ORDER BY revision DESC LIMIT 1
    ) AS kept ON true
    WHERE kept.value IS DISTINCT FROM newest.value
"""
# Spelt as in batch_expert_idx, so that the planner can use it.
_STANDING_FORECASTS = text("kind = 'forecast' AND undone_at IS NULL")


@dataclass(frozen=True)
class Batch:
    id: int
    kind: Kind
    source: str
    first_hour: datetime | None
    last_hour: datetime | None
    undone_at: datetime | None
    variable: str

    @property
    def storage(self) -> SeriesStorage:
        return storage_of(self.kind, self.variable)


def storable_text(given: str) -> str:
    """A file's name or an argument may hold what PostgreSQL's text cannot."""
    return given.encode(errors="backslashreplace").decode().replace("\0", "")


def add_batch(
    connection: Connection, storage: SeriesStorage, source: str, steps: Ints, axis: TimeAxis, **counts: int
) -> int:
    """Returns its number. `counts` are `new`, `revised` and `flagged`."""
    source = storable_text(source)
    span = {"first_hour": axis.to_time(steps.min()), "last_hour": axis.to_time(steps.max())}
    statement = insert(batch).values(kind=storage.kind, variable=storage.variable, source=source, **span, **counts)
    return int(connection.execute(statement.returning(batch.c.id)).scalar_one())


def find_batch(connection: Connection, number: int) -> Batch | None:
    columns = (batch.c[name] for name in Batch.__annotations__)
    found = connection.execute(select(*columns).where(batch.c.id == number)).first()
    return Batch(*found) if found else None


def outside_experts(connection: Connection, since: datetime | None = None) -> list[str]:
    """Those with a batch that stands, and that reaches to `since` if given."""
    query = select(batch.c.variable).distinct().where(_STANDING_FORECASTS)
    return sorted(connection.scalars(query if since is None else query.where(batch.c.last_hour >= since)))


_STANDING_SINCE = select(*(batch.c[name] for name in Batch.__annotations__)).where(
    _STANDING_FORECASTS, batch.c.last_hour >= bindparam("since")
)


def standing_forecasts(connection: Connection, since: datetime) -> set[Batch]:
    """The batches of outside forecasts that are not undone, and that reach to `since`."""
    return {Batch(*row) for row in connection.execute(_STANDING_SINCE, {"since": since})}


def withdraw_expert(connection: Connection, expert: str) -> tuple[int, int]:
    """Undo every batch of an outside expert. Returns how many there were, and the number of their values."""
    undone = update(batch).where(_STANDING_FORECASTS, batch.c.variable == expert).values(undone_at=func.now())
    values = storage_of(OUTSIDE, expert).compose("UPDATE {table} SET flag = 'withdrawn' WHERE {own} AND flag IS NULL")
    return connection.execute(undone).rowcount, raw(connection).execute(values).rowcount


def count_unchecked(connection: Connection, storage: SeriesStorage) -> None:
    """Fill in the counts of the batches that SQL has written, whose values are about to be marked as checked."""
    statement = storage.compose("""
        UPDATE forecastsys.batch AS b
        SET new = stored - had_one, revised = had_one, flagged = faulty, first_hour = first, last_hour = last
        FROM (
            SELECT batch, count(*) AS stored, count(flag) AS faulty, min(hour) AS first, max(hour) AS last, count((
                SELECT value FROM {table} AS earlier
                WHERE {own} AND earlier.{key} = o.{key} AND earlier.hour = o.hour
                    AND earlier.{version} < o.{version}
                ORDER BY {version} DESC LIMIT 1
            )) AS had_one
            FROM {table} AS o WHERE {own} AND NOT checked GROUP BY batch
        ) AS counted
        WHERE b.id = counted.batch AND b.new IS NULL
    """)
    raw(connection).execute(statement, prepare=False)


def mark_undone(connection: Connection, undone: Batch) -> None:
    connection.execute(update(batch).where(batch.c.id == undone.id).values(undone_at=func.now()))


def restore_observations(connection: Connection, undone: Batch, axis: TimeAxis) -> tuple[int, int]:
    """Give each step of a batch the newest value that no undone batch gave it, or none, as a revision to be checked.

    Returns how many steps got an earlier value back, and how many have none now.
    """
    statement = f"WITH added AS ({_RESTORE} RETURNING value) SELECT count(value), count(*) - count(value) FROM added"
    values = vars(undone) | {"step": axis.duration}
    [(restored, withdrawn)] = raw(connection).execute(undone.storage.compose(statement), values)
    return restored, withdrawn


def withdraw_runs(connection: Connection, undone: Batch) -> tuple[int, list[int]]:
    """Take a batch of runs out of use. Returns the number of its values, and the series that had a sound one."""
    statement = undone.storage.compose(f"""
        WITH changed AS (
            UPDATE {{table}} AS o SET flag = 'withdrawn', checked = true
            FROM (SELECT {{key}}, hour, known_at, flag FROM ({_ROWS}) AS own) AS own
            WHERE {{own}} AND (o.{{key}}, o.hour, o.known_at) = (own.{{key}}, own.hour, own.known_at)
            RETURNING own.{{key}} AS id, own.flag
        )
        SELECT count(*), array_agg(DISTINCT id) FILTER (WHERE flag IS NULL) FROM changed
    """)
    [(withdrawn, stations)] = raw(connection).execute(statement, vars(undone))
    return withdrawn, stations or []
