"""A throwaway embedded server with the demo's simulated grid, for the benchmarks of the service."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from forecastsys.grid.model import Grid
from forecastsys.hours import to_hour
from forecastsys.service.admin.database import initialise
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.demo.setup import ingest_table
from forecastsys.service.demo.simulation import FEEDERS, STATIONS, Simulation
from forecastsys.store.db.connection import Database
from forecastsys.store.db.embedded.server import EmbeddedServer

FIRST_ISSUE = to_hour(datetime(2024, 1, 1, tzinfo=UTC))


@contextmanager
def scratch_server() -> Iterator[EmbeddedServer]:
    with tempfile.TemporaryDirectory(prefix="forecastsys-") as folder:
        server = EmbeddedServer(Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.stop("immediate")


def vacuum_and_checkpoint(database: Database) -> None:
    """Do now what PostgreSQL would do after a bulk load, so that it does not fall into what is timed next."""
    with database.connect() as connection:
        connection.autocommit = True
        for statement in ("VACUUM ANALYZE", "CHECKPOINT"):
            connection.execute(statement)


def simulate(database: Database, history_days: int, ticks: int, **forecast: Any) -> Simulation:
    """Store the grid, with `forecast` as its [forecast] table, and all observations up to the last tick."""
    simulation, stop = Simulation(FIRST_ISSUE - 24 * history_days), FIRST_ISSUE + ticks
    initialise(database)
    apply_grid(database, Grid.model_validate({"forecast": forecast, "zones": simulation.grid(FIRST_ISSUE).zones}))
    ingest_table(database, "load", FEEDERS, simulation.start, simulation.load(stop))
    ingest_table(database, "temperature", STATIONS, simulation.start, simulation.temperature(stop))
    return simulation
