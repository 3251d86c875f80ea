"""The always-on process: it leads or stands by, follows the grid, and outlasts the database."""

import re
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import closing

import structlog

from forecastsys.errors import ForecastsysError
from forecastsys.grid.model import Grid
from forecastsys.store.db.connection import Database, DatabaseUnavailable
from forecastsys.store.db.leader_lock import LeaderLock
from forecastsys.store.db.schema import require_current
from forecastsys.store.grids import current_grid, current_version
from jobs.job import Job
from jobs.scheduler.leadership import Leadership
from jobs.scheduler.metrics import LEADING
from jobs.scheduler.runner import Runner
from jobs.scheduler.worker import Result

log = structlog.get_logger(__name__)

_HEARTBEAT_SECONDS = 1.0
_GRACE_SECONDS = 8
"""Within the ten that Docker allows."""


class Scheduler:
    def __init__(self, database: Database, jobs_for: Callable[[Grid], list[Job]]) -> None:
        self._database, self._jobs_for = database, jobs_for
        self._leader_lock = LeaderLock(database)
        self._leadership: Leadership | None = None
        self._state = ""
        self._causes: set[str] = set()
        self._is_stopping = False

    def run(self) -> None:
        """Until SIGTERM or SIGINT. A schema that no longer fits this release ends it with an error."""
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._stop)
        try:
            while not self._is_stopping:
                try:
                    self._heartbeat()
                except DatabaseUnavailable as error:
                    self._resign()
                    self._enter("waiting for the database", message=str(error))
                time.sleep(_HEARTBEAT_SECONDS)
            self._enter("stopping")
        finally:
            self._resign(_GRACE_SECONDS)
        self._enter("stopped")

    def run_each_once(self) -> Iterator[tuple[str, Result]]:
        """Lead for just long enough to run the jobs one after another. Yields each job's name and result."""
        try:
            if (token := self._leader_lock.heartbeat()) is None:
                raise ForecastsysError(f"a scheduler already runs on {self._database.label}: stop it first")
            with self._database.snapshot() as connection:
                grid = current_grid(connection).grid
            for job in self._jobs_for(grid):
                self._leader_lock.heartbeat()
                with closing(Runner(job, self._database, token, lambda _: None)) as runner:
                    while True:
                        yield job.name, (result := runner.run_once())
                        if not (job.ingests_data and result.may_have_more):
                            break
                        time.sleep(0 if result.message else _HEARTBEAT_SECONDS)
        finally:
            self._leader_lock.resign()

    def _heartbeat(self) -> None:
        if (token := self._leader_lock.heartbeat()) is None:
            self._enter("standing by")
            return
        LEADING.set(1)
        with self._database.snapshot() as connection:
            require_current(connection, self._database.label)
            if (version := current_version(connection)) is None:
                self._enter("waiting for a grid", message="run `forecastsys grid apply FILE`")
                return
            self._leadership = leadership = self._leadership or Leadership(self._database.url, token)
            stored = None if version == leadership.grid_version else current_grid(connection)
        self._enter("leading")
        if stored:
            jobs = self._jobs_for(stored.grid)
            log.info("grid in force", version=stored.version, jobs=[job.name for job in jobs])
            leadership.set_jobs(jobs)
            leadership.grid_version = stored.version
        leadership.start_deferred()

    def _resign(self, grace: float = 0) -> None:
        if self._leadership:
            self._leadership.end(grace)
            self._leadership = None
        self._leader_lock.resign()
        LEADING.set(0)

    def _enter(self, state: str, **details: str) -> None:
        """Log a new state, and each new cause of it: a lost connection may turn out to be a full disk."""
        if state != self._state:
            self._state, self._causes = state, set()
        # Without numbers, since a cause may hold a time or a process id.
        if (cause := re.sub(r"\d+", "", details.get("message", ""))) not in self._causes:
            self._causes.add(cause)
            (log.warning if details else log.info)(state, **details)

    def _stop(self, *_: object) -> None:
        # Only a flag: a handler that took a lock could deadlock with the code that it interrupted.
        self._is_stopping = True
