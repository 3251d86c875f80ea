"""What the quality checks read and write, besides the flags of observations."""

from collections.abc import Iterable

import numpy as np
from sqlalchemy import Connection, delete, insert

from forecastsys.arrays import Floats, Ints
from forecastsys.axis import Step, TimeAxis
from forecastsys.quality.flags import FLAG_NAMES, Codes
from forecastsys.revisions import Revisions
from forecastsys.store.db.binary import copy_in, copy_out
from forecastsys.store.db.connection import raw
from forecastsys.store.grids import StoredGrid
from forecastsys.store.observations.read import steps_of, times_of
from forecastsys.store.observations.storage import STORAGE, SeriesStorage, rows_of, storage_of
from forecastsys.store.tables.observations import declared_variable
from forecastsys.store.tables.quality import exclusion, mismatch


def waiting_for_checks(connection: Connection) -> list[SeriesStorage]:
    """Where there are values that no check has seen, of a series and variable that the grid has."""
    query = """
        SELECT 'load', 'temperature' FROM forecastsys.zone
        WHERE in_grid AND id IN (SELECT DISTINCT zone_id FROM forecastsys.load WHERE NOT checked)
        UNION
        SELECT kind, variable FROM (
            SELECT DISTINCT 'temperature' AS kind, variable, station_id FROM forecastsys.all_weather WHERE NOT checked
            UNION ALL
            SELECT DISTINCT 'weather-forecast', variable, station_id FROM forecastsys.all_weather_runs WHERE NOT checked
        ) AS waiting
        WHERE station_id IN (SELECT id FROM forecastsys.station WHERE in_grid)
            AND variable IN (SELECT name FROM forecastsys.variable)
        ORDER BY 1, 2
    """
    return [storage_of(*found) for found in raw(connection).execute(query, prepare=False)]


def series_unchecked(connection: Connection, storage: SeriesStorage) -> list[int]:
    """The ids of the series with values that no check has seen. One that is out of the grid waits for its return."""
    statement = storage.compose("""
        SELECT id FROM {owner}
        WHERE in_grid AND id IN (SELECT DISTINCT {key} FROM {table} WHERE {own} AND NOT checked)
    """)
    return [found for (found,) in raw(connection).execute(statement, prepare=False)]


def load_at(connection: Connection, stored: StoredGrid, series: Ints, steps: Ints) -> Revisions:
    """Every revision, flagged or not, that these zones have for a few scattered steps."""
    query = """
        SELECT o.* FROM unnest(%(ids)s::integer[]) AS id, LATERAL (
            SELECT zone_id, hour, coalesce(value, 'NaN'), known_at FROM forecastsys.load
            WHERE zone_id = id AND hour = ANY(%(hours)s::timestamptz[]) OFFSET 0
        ) AS o
    """
    axis = stored.grid.axis
    values = {"ids": STORAGE["load"].id_array(stored)[series].tolist(), "hours": list(map(axis.to_time, steps))}
    types = {"id": "int4", "hour": "timestamptz", "value": "float8", "known_at": "timestamptz"}
    found = copy_out(connection, query, values, types)
    series = rows_of(stored.zone_ids, found["id"])
    return Revisions(series, steps_of(found["hour"], axis), found["value"], found["known_at"].view(np.int64))


def stored_flags(
    connection: Connection, stored: StoredGrid, storage: SeriesStorage, series: Ints, first: Step, last: Step
) -> tuple[Ints, Ints, Ints, Codes]:
    """The series, step, revision and flag of each flagged value of these series, from `first` to `last`."""
    axis = storage.axis(stored)
    statement = storage.compose("""
        SELECT {key}, hour, revision, array_position(%(names)s::text[], flag) - 1
        FROM {table} WHERE {own} AND flag IS NOT NULL AND {key} = ANY(%(ids)s::integer[])
            AND hour BETWEEN %(first)s AND %(last)s
    """)
    values = {
        "ids": storage.id_array(stored)[series].tolist(),
        "names": list(FLAG_NAMES),
        "first": axis.to_time(first),
        "last": axis.to_time(last),
    }
    found = copy_out(connection, statement, values, {"id": "int4", "hour": "timestamptz", "n": "int4", "flag": "int4"})
    return (
        rows_of(storage.ids(stored), found["id"]),
        steps_of(found["hour"], axis),
        found["n"],
        found["flag"].astype(np.uint8),
    )


def zones_with_load(connection: Connection, stored: StoredGrid, names: Iterable[str]) -> set[str]:
    """Those of `names` that have a meter of their own."""
    ids = {stored.zone_ids[name]: name for name in names}
    query = """
        SELECT id FROM unnest(%s::integer[]) AS id
        WHERE (SELECT min(hour) FROM forecastsys.load WHERE zone_id = id) IS NOT NULL
    """
    return {ids[found] for (found,) in raw(connection).execute(query, [list(ids)])}


def replace_mismatches(
    connection: Connection, zone_ids: list[int], steps: Ints, shares: Floats, axis: TimeAxis
) -> None:
    """Set what is on record for these zones in a run of steps. `shares` is (zones, steps), NaN where they agree."""
    query = "DELETE FROM forecastsys.mismatch WHERE zone_id = ANY(%s) AND hour BETWEEN %s AND %s"
    raw(connection).execute(query, [zone_ids, axis.to_time(steps[0]), axis.to_time(steps[-1])])
    row, column = np.nonzero(~np.isnan(shares))
    if len(row):
        times = times_of(steps[column], axis)
        copy_in(connection, mismatch, {"zone_id": np.array(zone_ids)[row], "hour": times, "share": shares[row, column]})


def clear_mismatches(connection: Connection) -> None:
    connection.execute(delete(mismatch))


def store_declared_variables(connection: Connection, stored: StoredGrid) -> None:
    connection.execute(delete(declared_variable))
    if stored.grid.variables:
        connection.execute(insert(declared_variable), [{"name": name} for name in stored.grid.variables])


def store_exclusions(connection: Connection, stored: StoredGrid) -> None:
    axis = stored.grid.axis
    rows = [
        {"zone_id": stored.zone_ids[name], "start": axis.to_time(start), "stop": axis.to_time(stop)}
        for name in stored.grid.zones
        for start, stop in set(stored.grid.excluded_steps(name))
    ]
    connection.execute(delete(exclusion))
    if rows:
        connection.execute(insert(exclusion), rows)
