"""The record of material corrections, by which a training tells that a zone has learnt from wrong values."""

import numpy as np
from sqlalchemy import Connection

from forecastsys.arrays import Floats, Ints
from forecastsys.engine.inputs.corrections import Corrections, Sizes
from forecastsys.store.db.binary import copy_out
from forecastsys.store.db.connection import raw
from forecastsys.store.grids import StoredGrid
from forecastsys.store.observations.storage import rows_of


def record_corrections(connection: Connection, noun: str, ids: Ints, known_at: Ints, sizes: Ints | Floats) -> None:
    """Add to the record of these zones or stations. `known_at` is in microseconds."""
    statement = """
        INSERT INTO forecastsys.correction AS c (noun, series_id, known_at, size)
        SELECT %s, id, timestamptz 'epoch' + known_at * interval '1 microsecond', ceil(sum(size))
        FROM unnest(%b::integer[], %b::bigint[], %b::float8[]) AS given (id, known_at, size) GROUP BY id, known_at
        ON CONFLICT (noun, series_id, known_at) DO UPDATE SET size = c.size + excluded.size
    """
    if (material := sizes > 0).any():
        raw(connection).execute(statement, [noun, *(each[material].tolist() for each in (ids, known_at, sizes * 1.0))])


def read_corrections(connection: Connection, stored: StoredGrid) -> Corrections:
    query = "SELECT (noun = 'zone')::integer, series_id, known_at, size FROM forecastsys.correction"
    found = copy_out(connection, query, {}, {"zone": "int4", "id": "int4", "known_at": "timestamptz", "size": "int8"})

    def of(ids: dict[str, int], is_zone: bool) -> Sizes:
        series = rows_of(ids, found["id"])
        kept = (found["zone"] == is_zone) & (series >= 0)
        return Sizes(series[kept], found["known_at"][kept].view(np.int64), found["size"][kept])

    return Corrections(of(stored.zone_ids, True), of(stored.station_ids, False))
