"""Sets up the demo's database, and feeds it."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from sqlalchemy import text

from forecastsys.arrays import Floats
from forecastsys.engine.batch import Progress, Workers
from forecastsys.errors import ForecastsysError
from forecastsys.grid.reading import Kind
from forecastsys.grid.tables.variables import RADIATION, TEMPERATURE
from forecastsys.hours import MICROSECONDS_PER_HOUR, Hour, format_hour, to_hour, to_time
from forecastsys.service.admin.database import initialise
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.demo.simulation import FEEDERS, PARENTS, STATIONS_OF, Simulation
from forecastsys.service.forecasting.replay import replay
from forecastsys.service.ingestion.ingest import ingest
from forecastsys.service.training.train import train_grid
from forecastsys.store.db.connection import Database
from forecastsys.store.db.embedded.server import EmbeddedServer
from forecastsys.store.db.home import home
from forecastsys.store.db.leader_lock import count_schedulers
from forecastsys.store.db.schema import stored_revision
from forecastsys.store.grids import current_grid
from forecastsys.store.observations.read import stored_span

_MARK = "SIMULATED.txt"
_HISTORY_DAYS, _WEATHER_RUN_DAYS, _REPLAY_DAYS = 400, 92, 5
_FOLDERS = {
    TEMPERATURE: ("weather-forecast", "temperature"),
    RADIATION: ("weather-forecast/radiation", "weather/radiation"),
}
"""The inbox's folders for runs and for readings."""


def demo_home() -> Path:
    """A folder in the usual home, unless the user has already pointed FORECASTSYS_HOME at it."""
    return home() if (home() / _MARK).exists() else home() / "demo"


@contextmanager
def open_demo(folder: Path) -> Iterator[Database]:
    """An empty database in `folder`, whose server stops with the demo."""
    server = EmbeddedServer(folder)
    if server.exists() and not (folder / _MARK).exists():
        raise ForecastsysError(f"{folder} holds a database that is not the demo's: choose another FORECASTSYS_HOME")
    for private in (home(), folder):
        private.mkdir(mode=0o700, parents=True, exist_ok=True)
    (folder / _MARK).write_text("All data here is simulated. `forecastsys demo` replaces it each time.\n")
    with Database(server.url(), server) as database:
        _clear(database, folder)
        try:
            initialise(database)
            yield database
        finally:
            database.close()
            server.stop()


def prepare_demo(
    database: Database, inbox: Path, workers: Workers, progress: Progress, notify: Callable[[str], None]
) -> Simulation:
    """Store the history, train, and replay the last days. The present hour is left to the scheduler."""
    now = to_hour(datetime.now(UTC))
    simulation, first = Simulation(now - 24 * _HISTORY_DAYS, with_solar=True), now - 24 * _REPLAY_DAYS
    apply_grid(database, simulation.grid(now))
    ingest_simulation(database, simulation, now - 1, range(now - 24 * _WEATHER_RUN_DAYS, now, 24))
    # The inbox leaves a new file alone for some seconds, which pass during the training.
    drop_files(database, simulation, inbox)
    notify(f"Training on {_HISTORY_DAYS - _REPLAY_DAYS} days of load and weather")
    train_grid(database, first, workers=workers, progress=progress)
    notify(f"Replaying the last {_REPLAY_DAYS} days")
    replay(database, range(first, now), workers=workers, progress=progress)
    return simulation


def ingest_table(
    database: Database,
    kind: Kind,
    names: Sequence[str],
    start: Hour,
    values: Floats,
    known_at: datetime | None = None,
    variable: str = TEMPERATURE,
) -> None:
    """Store `values`, (names, hours from `start`)."""
    hours = np.tile(start + np.arange(values.shape[1]), len(names))
    ingest(
        database, kind, hours, np.repeat(names, values.shape[1]), values.ravel(), variable=variable, known_at=known_at
    )


def ingest_simulation(database: Database, simulation: Simulation, stop: Hour, runs: range) -> None:
    """Store load and weather up to `stop`, and a weather forecast known at each hour of `runs`."""
    ingest_table(database, "load", FEEDERS, simulation.start, simulation.load(stop))
    ingest_weather(database, simulation, stop, runs)


def ingest_weather(database: Database, simulation: Simulation, stop: Hour, runs: range) -> None:
    for variable, values in simulation.weather(stop).items():
        ingest_table(database, "temperature", STATIONS_OF[variable], simulation.start, values, variable=variable)
    for variable, values in simulation.weather_runs(runs).items():
        station, run, lead = np.indices(values.shape).reshape(3, -1)
        names, issued = np.take(STATIONS_OF[variable], station), np.array(runs)[run]
        known_at = issued * MICROSECONDS_PER_HOUR
        ingest(database, "weather-forecast", issued + lead, names, values.ravel(), variable=variable, known_at=known_at)


def drop_files(database: Database, simulation: Simulation, inbox: Path) -> str | None:
    """Put the hours that have ended since the last stored one in the inbox, as a meter system would."""
    with database.snapshot() as connection:
        span = stored_span(connection, current_grid(connection), "load")
    now = to_hour(datetime.now(UTC))
    is_waiting = (inbox / _FOLDERS[TEMPERATURE][0] / _file_name(now)).exists()
    if span is None or (first := span[1] + 1) >= now or is_waiting:
        return None
    new = slice(first - simulation.start, None)
    runs, readings = simulation.weather_runs(range(now, now + 1)), simulation.weather(now)
    for variable, stations in STATIONS_OF.items():
        run_folder, folder = _FOLDERS[variable]
        _write_csv(inbox / run_folder, stations, now, runs[variable][:, 0])
        _write_csv(inbox / folder, stations, first, readings[variable][:, new])
    _write_csv(inbox / "load", FEEDERS, first, simulation.load(now)[:, new])
    return f"dropped simulated files up to {format_hour(now - 1)} in the inbox"


def _file_name(start: Hour) -> str:
    return f"simulated-{to_time(start):%Y%m%dT%H}.csv"


def _write_csv(folder: Path, names: Sequence[str], start: Hour, values: Floats) -> None:
    rows = [[format_hour(hour), *(f"{value:.2f}" for value in row)] for hour, row in enumerate(values.T, start)]
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / _file_name(start)
    path.write_text("".join(",".join(row) + "\n" for row in [["time", *names], *rows]))


def _clear(database: Database, folder: Path) -> None:
    with database.transaction() as connection:
        if stored_revision(connection) is not None:
            if any(count_schedulers(connection)):
                raise ForecastsysError(f"a scheduler is running in {folder}: stop it first")
            zones = set(connection.scalars(text("SELECT name FROM forecastsys.zone")))
            if not zones <= {*FEEDERS, *PARENTS}:
                raise ForecastsysError(
                    f"{folder} now holds zones of yours: delete it, or choose another FORECASTSYS_HOME"
                )
        connection.execute(text("DROP SCHEMA IF EXISTS forecast, forecastsys CASCADE"))
    shutil.rmtree(folder / "inbox", ignore_errors=True)
