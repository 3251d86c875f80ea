"""Query results as DataFrames."""

from collections.abc import Generator, Mapping, Sequence
from typing import Any, LiteralString

import numpy as np
import pandas as pd
import psycopg
from psycopg import sql
from sqlalchemy import Connection

from forecastsys.store.db.connection import raw

Query = LiteralString | sql.SQL | sql.Composed

_BATCH_ROWS = 20_000
_DTYPES = {
    "text": "str",
    "float4": "float32",
    "float8": "float64",
    "numeric": "float64",
    "int2": "int64",
    "int4": "int64",
    "int8": "int64",
    "timestamptz": "datetime64[us, UTC]",
}
"""Set by the column's type, so that an empty or all-NULL result has the same dtypes as any other."""


def read_frame(connection: Connection, query: Query, values: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """`query` has `%(name)s` for each of `values`."""
    cursor = raw(connection).execute(query, values, binary=True, prepare=False)
    return _frame(cursor.description or (), cursor.fetchall() if cursor.description else [])


def read_batches(connection: Connection, query: Query, values: Mapping[str, Any]) -> Generator[pd.DataFrame]:
    """The same in parts, at least one, so that a large result need not fit in memory."""
    with raw(connection).cursor("batches", binary=True) as cursor:
        cursor.execute(query, values)
        yield _frame(cursor.description or (), cursor.fetchmany(_BATCH_ROWS))
        while rows := cursor.fetchmany(_BATCH_ROWS):
            yield _frame(cursor.description or (), rows)


def _frame(columns: Sequence[psycopg.Column], rows: Sequence[Sequence[Any]]) -> pd.DataFrame:
    series = {}
    for index, column in enumerate(columns):
        values, dtype = [row[index] for row in rows], _DTYPES.get(column.type_display, "object")
        series[index] = pd.Series(values, dtype="Int64" if dtype == "int64" and None in values else dtype)
    return pd.DataFrame(series).set_axis([column.name for column in columns], axis=1)


def unfold_quantiles(frame: pd.DataFrame) -> pd.DataFrame:
    """Each array of quantiles as the columns q01 to q99, at the end. They keep its prefix: peak_q01."""
    for column in [name for name in frame.columns if name.endswith("quantiles")]:
        names = [f"{column.removesuffix('quantiles')}q{level:02}" for level in range(1, 100)]
        quantiles = pd.DataFrame(np.array(frame[column].tolist(), np.float32).reshape(-1, 99), frame.index, names)
        frame = pd.concat([frame.drop(columns=[column, *names], errors="ignore"), quantiles], axis=1)
    return frame
