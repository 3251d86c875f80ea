"""The scores of stored forecasts."""

from collections.abc import Sequence
from datetime import datetime

from forecastsys.errors import ForecastsysError
from forecastsys.scoring.table import score_rows
from forecastsys.store.db.connection import Database
from forecastsys.store.forecasts.losses import sum_losses
from forecastsys.store.grids import current_grid


def score_table(
    database: Database, zones: Sequence[str] = (), start: datetime | None = None, stop: datetime | None = None
) -> tuple[str, list[list[str]]]:
    """The grid's unit, and rows under `scoring.table.HEADERS` for the forecasts issued in [start, stop)."""
    with database.snapshot() as connection:
        stored = current_grid(connection)
        ids = [stored.zone_id(zone) for zone in dict.fromkeys(zones or stored.zone_ids)]
        rows = score_rows(sum_losses(connection, ids, start, stop))
    if not rows:
        step = "widen the filters" if zones or (start, stop) != (None, None) else "run `forecastsys replay`, or wait"
        raise ForecastsysError(f"no forecast has been scored, which takes its step's load and a later tick: {step}")
    return stored.grid.unit, rows
