"""What the checks of weather runs read and write. Callers hold the lock of the runs."""

import numpy as np
from sqlalchemy import Connection

from forecastsys.axis import HOURLY
from forecastsys.quality.flags import FLAG_NAMES, Codes
from forecastsys.revisions import Revisions
from forecastsys.store.db.binary import copy_out
from forecastsys.store.db.connection import raw
from forecastsys.store.grids import StoredGrid
from forecastsys.store.observations.read import steps_of, time_of
from forecastsys.store.observations.storage import RUNS, STORAGE


def runs_to_check(connection: Connection, stored: StoredGrid, row: int, *, again: bool) -> tuple[Revisions, Codes]:
    """A station's unchecked forecasts or, `again`, all that are not withdrawn; and their present flags."""
    statement = STORAGE[RUNS].compose("""
        SELECT hour, value, known_at, array_position(%(names)s::text[], flag) - 1 FROM {table}
        WHERE {key} = %(id)s AND (NOT checked OR %(again)s) AND flag IS DISTINCT FROM 'withdrawn'
    """)
    values = {"id": int(STORAGE[RUNS].id_array(stored)[row]), "again": again, "names": list(FLAG_NAMES)}
    types = {"hour": "timestamptz", "value": "float8", "known_at": "timestamptz", "flag": "int4"}
    hour, value, known_at, flag = copy_out(connection, statement, values, types).values()
    return Revisions(np.full(len(hour), row), steps_of(hour, HOURLY), value, known_at.view(np.int64)), flag.astype(
        np.uint8
    )


def free_known_at(connection: Connection, stored: StoredGrid, run: Revisions) -> int:
    """The time of `run` or, if a withdrawn run holds that key, a microsecond earlier, which the same cutoffs see."""
    statement = STORAGE[RUNS].compose("""
        SELECT FROM {table} WHERE flag = 'withdrawn' AND known_at = %s AND {key} = ANY(%s::integer[]) LIMIT 1
    """)
    known_at, ids = int(run.known_at[0]), STORAGE[RUNS].id_array(stored)[np.unique(run.series)].tolist()
    while raw(connection).execute(statement, [time_of(known_at), ids], prepare=False).rowcount:
        known_at -= 1
    return known_at
