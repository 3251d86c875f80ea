"""Writes load, temperature and weather forecasts. Callers hold the lock of the kind, `STORAGE[kind].lock`."""

from typing import Any

import numpy as np
from sqlalchemy import Connection, select

from forecastsys.arrays import Ints
from forecastsys.grid.reading import Kind
from forecastsys.hours import to_hour, to_time
from forecastsys.revisions import Revisions
from forecastsys.store.db.binary import Labels, copy_in, copy_out
from forecastsys.store.db.connection import raw
from forecastsys.store.db.locks import hold
from forecastsys.store.grids import StoredGrid
from forecastsys.store.observations.read import STOP_HOUR, hours_of, rows_of
from forecastsys.store.observations.storage import STORAGE
from forecastsys.store.tables.observations import arrival

_ANALYSE_ROWS = 50_000


def live_from(connection: Connection, stored: StoredGrid, kind: Kind) -> Ints:
    """For each zone or station, the hour of the first forecast that used it; STOP_HOUR if there is none yet."""
    query = (
        "SELECT name, live_from FROM forecastsys.load_series"
        if kind == "load"
        else "SELECT name, live_from FROM forecastsys.temperature_series"
    )
    times = dict(raw(connection).execute(query).fetchall())
    return np.array([to_hour(times[name]) if times.get(name) else STOP_HOUR for name in STORAGE[kind].ids(stored)])


def insert_observations(
    connection: Connection, stored: StoredGrid, kind: Kind, values: Revisions, revision: Ints, flags: Labels
) -> None:
    """Store load or temperature that the quality checks have seen."""
    extra = {"revision": revision, "flag": flags, "checked": True, "arrival": _next_arrival(connection)}
    _insert(connection, stored, kind, values, extra)


def insert_runs(connection: Connection, stored: StoredGrid, values: Revisions) -> None:
    _insert(connection, stored, "weather-forecast", values, {})


def flagged_cells(
    connection: Connection, stored: StoredGrid, kind: Kind, flag: str, series: Ints, hour: Ints
) -> tuple[Ints, Ints]:
    """Those of the given series and hours whose newest value has `flag`."""
    storage = STORAGE[kind]
    statement = storage.compose("""
        SELECT wanted.id, wanted.hour
        FROM unnest(%(ids)s::integer[], %(hours)s::timestamptz[]) AS wanted (id, hour)
        WHERE %(flag)s = (
            SELECT flag FROM {table} o WHERE {key} = wanted.id AND o.hour = wanted.hour ORDER BY revision DESC LIMIT 1
        )
    """)
    values = {"ids": storage.id_array(stored)[series].tolist(), "hours": list(map(to_time, hour)), "flag": flag}
    found = copy_out(connection, statement, values, {"id": "int4", "hour": "timestamptz"})
    return rows_of(storage.ids(stored), found["id"]), hours_of(found["hour"])


def unchecked(connection: Connection, stored: StoredGrid, kind: Kind) -> tuple[Revisions, Ints]:
    """The values written by SQL that no check has seen, by series, hour and revision, and their revisions."""
    storage = STORAGE[kind]
    statement = storage.compose("SELECT {key}, hour, value, known_at, revision FROM {table} WHERE NOT checked")
    types = {"id": "int4", "hour": "timestamptz", "value": "float8", "known_at": "timestamptz", "revision": "int4"}
    found = copy_out(connection, statement, {}, types)
    series, hour = rows_of(storage.ids(stored), found["id"]), hours_of(found["hour"])
    order = np.lexsort((found["revision"], hour, series))
    order = order[series[order] >= 0]
    values = Revisions(series[order], hour[order], found["value"][order], found["known_at"][order].view(np.int64))
    return values, found["revision"][order]


def set_flags(
    connection: Connection, stored: StoredGrid, kind: Kind, series: Ints, hour: Ints, revision: Ints, flags: Labels
) -> None:
    """Give stored values these flags, and mark them as checked. One whose flag changes counts as a new arrival."""
    storage = STORAGE[kind]
    hold(connection, storage.lock)
    statement = storage.compose("""
        UPDATE {table} AS o
        SET flag = given.flag, checked = true,
            arrival = CASE WHEN o.flag IS DISTINCT FROM given.flag THEN %(arrival)s ELSE o.arrival END
        FROM unnest(%(ids)b::integer[], %(hours)b::integer[], %(revisions)b::integer[], %(flags)s::text[])
            AS given (id, hour, revision, flag)
        WHERE o.{key} = given.id AND o.hour = to_timestamp(given.hour * 3600::bigint) AND o.revision = given.revision
            AND (NOT o.checked OR o.flag IS DISTINCT FROM given.flag)
    """)
    values = {
        "arrival": _next_arrival(connection),
        "ids": storage.id_array(stored)[series].tolist(),
        "hours": hour.tolist(),
        "revisions": revision.tolist(),
        "flags": [flags.names[code] for code in flags.codes],
    }
    if len(hour):
        raw(connection).execute(statement, values, prepare=False)


def has_load(connection: Connection) -> bool:
    return connection.scalar(select(STORAGE["load"].table.c.hour).limit(1)) is not None


def _insert(connection: Connection, stored: StoredGrid, kind: Kind, values: Revisions, extra: dict[str, Any]) -> None:
    storage = STORAGE[kind]
    columns = {
        storage.key: storage.id_array(stored)[values.series],
        "hour": values.hour.astype("datetime64[h]"),
        "value": values.value,
        "known_at": values.known_at.astype("datetime64[us]"),
    }
    if copy_in(connection, storage.table, columns | extra) >= _ANALYSE_ROWS:
        # The next command may come before autovacuum has told the planner how large the table now is.
        raw(connection).execute(storage.compose("ANALYZE (SKIP_LOCKED) {table}"))


def _next_arrival(connection: Connection) -> int:
    return int(connection.execute(select(arrival.next_value())).scalar_one())
