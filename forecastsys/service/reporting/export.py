"""Writes rows of a public view to a file."""

from contextlib import closing
from pathlib import Path

from forecastsys.report.tables import write_table
from forecastsys.store.db.connection import Database
from forecastsys.store.queries.frames import read_batches, unfold_quantiles
from forecastsys.store.queries.selection import Selection


def export(database: Database, selection: Selection, path: Path) -> int:
    """The number of rows written. The format follows the file's suffix."""
    with database.snapshot() as connection:
        selection.check(connection)
        with closing(read_batches(connection, *selection.query())) as batches:
            return write_table(map(unfold_quantiles, batches), path, selection.view)
