"""Makes a release's backup and a record of its rows: `python -m tests.releases.snapshot ITS_EXECUTABLE NAME`."""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import psycopg

from forecastsys.grid.file import format_grid
from forecastsys.hours import format_hour
from tests import postgres
from tests.simulated import START, simulate, small_grid

FOLDER = Path(__file__).parent
GRID = small_grid({"north": {"limit": 290}}, horizon_hours=6)
DAYS = 18
ISSUED = range(START + 24 * 15, START + 24 * 15 + 8)
# These describe the running service, and an upgrade may add to them or rebuild them.
LIVE_VIEWS = ("runs", "feeds", "faults", "experts")


def digest(url, view, columns):
    """The number of rows, and a hash of them that does not depend on the server's version or settings."""
    with psycopg.connect(url, options="-c timezone=UTC") as connection:
        names = ", ".join(f'"{name}"' for name in columns)
        rows = connection.execute(f"SELECT {names} FROM forecast.{view}", binary=True).fetchall()
    lines = sorted(json.dumps(row, default=str) for row in rows)
    return [len(lines), hashlib.sha256("\n".join(lines).encode()).hexdigest()]


def _views(url):
    query = """SELECT table_name::text, array_agg(column_name::text ORDER BY ordinal_position)
               FROM information_schema.columns WHERE table_schema = 'forecast' GROUP BY 1 ORDER BY 1"""
    with psycopg.connect(url) as connection:
        columns = dict(connection.execute(query).fetchall())
    return {
        view: {"columns": names, "rows": None if view in LIVE_VIEWS else digest(url, view, names)}
        for view, names in columns.items()
    }


def _write_files(folder):
    load, temperature = simulate(GRID, DAYS)
    load[2, 200] = 9000  # To be flagged.
    times = [format_hour(START + column) for column in range(24 * DAYS)]
    air = pd.DataFrame(temperature.T, times, GRID.station_names).round(1)
    pd.DataFrame(load[1:].T, times, GRID.zone_names[1:]).round(2).to_csv(folder / "load.csv", index_label="time")
    air.to_csv(folder / "air.csv", index_label="time")
    air.iloc[ISSUED.start - START :].to_csv(folder / "run.csv", index_label="time")
    (folder / "fix.csv").write_text(f"time,north\n{format_hour(ISSUED.start + 1)},250\n")
    (folder / "grid.toml").write_text(format_grid(GRID))


def main(executable, name):
    commands = [
        "init",
        "grid apply grid.toml",
        "ingest load load.csv",
        "ingest temperature air.csv",
        f"ingest weather-forecast run.csv --known-at {format_hour(ISSUED.start - 2)}",
        f"replay --from {format_hour(ISSUED.start)} --to {format_hour(ISSUED.stop)}",
        "ingest load fix.csv",
        f"db backup {FOLDER / name}.backup --force",
    ]
    with tempfile.TemporaryDirectory() as scratch, postgres.server(Path(scratch)) as server:
        url = postgres.Databases(server).create("template0")
        _write_files(Path(scratch))
        for command in commands:
            env = os.environ | {"FORECASTSYS_DATABASE_URL": url}
            subprocess.run([executable, *command.split()], cwd=scratch, env=env, check=True)
        lines = [f"{json.dumps(view)}: {json.dumps(facts)}" for view, facts in _views(url).items()]
        (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
