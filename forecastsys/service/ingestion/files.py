"""Stores what the file reader found."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import pandas as pd
from sqlalchemy import Connection

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.rows import SeriesRows
from forecastsys.grid.model import Grid
from forecastsys.grid.reading import Kind
from forecastsys.service.forecasting.losses import settle_arrivals
from forecastsys.service.ingestion.ingest import IngestSummary, ingest_into
from forecastsys.store.db.connection import Database
from forecastsys.store.grids import current_grid


def ingest_files(
    database: Database, kind: Kind, read: Callable[[Grid], Sequence[SeriesRows]], known_at: datetime | None = None
) -> list[tuple[str, IngestSummary]]:
    """Store the files that `read` gives for the grid in force: all of them, in their order, or none."""
    with database.snapshot() as connection:
        grid = current_grid(connection).grid
    files = read(grid)
    now = datetime.now(UTC)
    with database.transaction() as connection:
        summaries = [(rows.source, _ingest_named(connection, kind, rows, known_at, now)) for rows in files]
    if kind == "load":
        settle_arrivals(database)
    return summaries


def _ingest_named(
    connection: Connection, kind: Kind, rows: SeriesRows, known_at: datetime | None, now: datetime
) -> IngestSummary:
    try:
        return ingest_rows(connection, kind, rows, known_at, now)
    except ForecastsysError as error:
        raise ForecastsysError(f"{rows.source}: {error}") from error


def ingest_rows(
    connection: Connection, kind: Kind, rows: SeriesRows, known_at: datetime | None = None, now: datetime | None = None
) -> IngestSummary:
    """Store one table's rows within the caller's transaction."""
    if known_at and rows.known_at is not None:
        raise ForecastsysError("--known-at and --known-at-column both say when the runs became known: give one")
    names = pd.Categorical.from_codes(rows.series, pd.Index(rows.names, dtype=object))
    summary = ingest_into(
        connection,
        kind,
        rows.hour,
        names,
        rows.value,
        variable=rows.variable,
        known_at=known_at or rows.known_at,
        now=now,
        source=rows.source,
        axis=rows.axis,
    )
    return replace(summary, blank=rows.blank)
