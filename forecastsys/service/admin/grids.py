"""Applies a grid."""

from dataclasses import dataclass

from forecastsys.errors import ForecastsysError
from forecastsys.grid.changes import describe_changes
from forecastsys.grid.model import Grid
from forecastsys.grid.validation import check_grid
from forecastsys.service.ingestion.quality import update_flags_for_grid
from forecastsys.store.db.connection import Database
from forecastsys.store.db.locks import Lock, hold
from forecastsys.store.grids import find_grid, grid_at, store_grid
from forecastsys.store.observations.feeds import register_feeds
from forecastsys.store.observations.write import has_load


@dataclass(frozen=True)
class Applied:
    version: int
    """The version in force."""
    changes: list[str]
    """Empty if the grid was in force already."""


def apply_grid(database: Database, grid: Grid, *, dry_run: bool = False) -> Applied:
    """Store `grid` as a new version, unless it means the same as the one in force."""
    check_grid(grid)
    with database.transaction() as connection:
        # No ingest may be under way with the grid that is being replaced.
        for lock in (Lock.GRID, Lock.LOAD, Lock.TEMPERATURE, Lock.WEATHER_FORECAST):
            hold(connection, lock)
        old = find_grid(connection)
        if old and old.grid.unit != grid.unit and has_load(connection):
            raise ForecastsysError(
                f'the stored load is in {old.grid.unit}, so unit cannot become "{grid.unit}": '
                f"keep it and ingest with `--unit {grid.unit}`, or start a new database"
            )
        changes = describe_changes(old.grid if old else None, grid)
        if dry_run or not changes:
            return Applied(old.version if old else 0, changes)
        version = store_grid(connection, grid)
        update_flags_for_grid(connection, old.grid if old else None, grid_at(connection, version))
        register_feeds(connection, grid)
    return Applied(version, changes)
