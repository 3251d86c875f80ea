"""Takes back what one batch stored."""

import numpy as np
from sqlalchemy import Connection

from forecastsys.engine.inputs.corrections import ALWAYS_KNOWN, WHOLE_HOUR
from forecastsys.errors import ForecastsysError
from forecastsys.service.forecasting.losses import settle_arrivals
from forecastsys.service.ingestion.quality import check_waiting
from forecastsys.store.db.connection import Database
from forecastsys.store.db.locks import hold
from forecastsys.store.grids import current_grid
from forecastsys.store.observations import batches
from forecastsys.store.observations.corrections import record_corrections
from forecastsys.store.observations.storage import RUNS


def undo_batch(database: Database, number: int) -> str:
    """Bring back the values from before a batch, or none, and say what was done. Later batches keep their values."""
    with database.transaction() as connection:
        storage = _find(connection, number).storage
        hold(connection, storage.lock)
        stored = current_grid(connection)
        check_waiting(connection, stored, storage)
        # Read again, now that no other undo is under way and a batch from SQL is counted.
        batch = _find(connection, number)
        if batch.undone_at is not None:
            return f"batch {number} is undone already: to bring its values back, ingest them again"
        batches.mark_undone(connection, batch)
        if storage.kind == RUNS:
            restored, withdrawn = 0, _withdraw_runs(connection, batch)
        else:
            restored, withdrawn = batches.restore_observations(connection, batch, storage.axis(stored))
            check_waiting(connection, stored, storage)
    if storage.kind == "load":
        settle_arrivals(database)
    outcome = f"{restored:,} restored, {withdrawn:,} withdrawn"
    reason = "" if restored or withdrawn else ", as later batches have replaced all its values"
    return f"undid batch {number} ({storage.label} from {batch.source}): {outcome}{reason}"


def _find(connection: Connection, number: int) -> batches.Batch:
    if (batch := batches.find_batch(connection, number)) is None:
        raise ForecastsysError(
            f'there is no batch {number}: `forecastsys sql "SELECT * FROM forecast.batches"` lists those that exist'
        )
    return batch


def _withdraw_runs(connection: Connection, batch: batches.Batch) -> int:
    withdrawn, stations = batches.withdraw_runs(connection, batch)
    known_at, sizes = np.full(len(stations), ALWAYS_KNOWN), np.full(len(stations), WHOLE_HOUR)
    record_corrections(connection, "station", np.array(stations, int), known_at, sizes)
    return withdrawn
