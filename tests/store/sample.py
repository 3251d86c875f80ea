"""A small grid, and short ways to put values into it and look at them."""

from datetime import UTC, datetime

from forecastsys.grid.file import parse_grid
from forecastsys.hours import to_hour
from forecastsys.service.ingestion.ingest import ingest
from forecastsys.store.db.connection import raw

GRID = """
[checks]
enabled = false

[zones.total]
timezone = "America/New_York"
children = ["north", "south"]

[zones.north]
timezone = "America/New_York"
stations = ["airport"]

[zones.south]
timezone = "America/New_York"
stations = ["airport", "harbour"]
"""
HOUR = to_hour(datetime(2024, 3, 1, tzinfo=UTC))


def sample_grid(extra=""):
    return parse_grid(GRID + extra)


def put(database, name, values, start=HOUR, kind="load", **times):
    return ingest(database, kind, range(start, start + len(values)), [name] * len(values), values, **times)


def rows(database, statement, *values):
    with database.transaction() as connection:
        cursor = raw(connection).execute(statement, values or None)
        return cursor.fetchall() if cursor.description else None
