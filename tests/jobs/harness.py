"""A real scheduler process, and waiting for what it does."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import text

from tests.service.world import fill, grid_of, rows
from tests.simulated import simulate

PATIENCE_SECONDS = 240
LIVE = "SELECT issued_at FROM forecast.runs WHERE job = 'tick' AND status = 'ok' AND origin = 'live' ORDER BY 1"
BLOCKED = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'relation'"


def recent_history(database, stop, days=12):
    start = stop - 24 * days
    fill(database, grid_of(), *simulate(grid_of(), days, start=start), start=start)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.2)
    return found


def wait_for_rows(database, query, **values):
    return wait_for(lambda: rows(database, query, **values))


@contextmanager
def ticks_held_up(database):
    """A tick gets as far as writing its forecasts and losses, and then waits."""
    with database.transaction() as connection:
        connection.execute(text("LOCK forecastsys.standing IN SHARE MODE"))
        yield


class Service:
    def __init__(self, arguments, env, log, folder=None):
        self.log = log
        with log.open("w") as file:
            folder = folder or Path(__file__).parents[2]
            self.process = subprocess.Popen([sys.executable, "-m", *arguments], env=env, stderr=file, cwd=folder)

    def events(self, **fields):
        """The log's lines that have these fields. Every line must be JSON."""
        lines = self.log.read_text().split("\n")[:-1]
        return [event for event in map(json.loads, lines) if fields.items() <= event.items()]

    def wait_for(self, **fields):
        def seen():
            found = self.events(**fields)
            assert found or self.process.poll() is None, "the process has ended"
            return found

        return wait_for(seen)[-1]

    def stop(self):
        self.process.terminate()
        return self.process.wait(PATIENCE_SECONDS)

    def kill(self):
        self.process.kill()
        self.process.wait()
