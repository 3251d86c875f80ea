"""Runs one job whenever it is woken, and logs and records what came of it."""

import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime

import structlog

from forecastsys.store.db.connection import Database
from forecastsys.store.db.leader_lock import end_sessions
from forecastsys.store.state.runs import record_run
from jobs.job import Job
from jobs.scheduler.metrics import JOB_RUNS, JOB_SECONDS
from jobs.scheduler.worker import Result, Worker

log = structlog.get_logger(__name__)

_LONGEST_BACK_OFF_SECONDS = 60


class Runner:
    """A thread that waits on a job's process. Wakes that come during a run add up to one more run."""

    def __init__(self, job: Job, database: Database, token: int, on_work: Callable[[str], None]) -> None:
        self.job = job
        self.caught_up = threading.Event()
        self._database, self._token, self._on_work = database, token, on_work
        self._woken, self._stopping = threading.Event(), threading.Event()
        self._worker: Worker | None = None
        self._thread = threading.Thread(target=self._loop, name=job.name, daemon=True)
        self._failures = 0
        self._is_killed = False

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        """Start no further run."""
        self._stopping.set()
        self._woken.set()

    def join(self, seconds: float) -> None:
        """After `stop`, wait so long for a run under way, then kill it. Its transaction rolls back."""
        self._thread.join(seconds)
        self._is_killed = True
        if worker := self._worker:
            worker.kill()

    def run_once(self) -> Result:
        started_at, start = datetime.now(UTC), time.monotonic()
        try:
            worker = self._worker = self._worker or Worker(self.job, self._database.url, self._token)
        except (OSError, EOFError) as error:
            result, lost = Result("failed", f"cannot start its process ({error}): check memory and limits"), None
        else:
            if self._is_killed:
                return Result("ok")
            result, lost = worker.run(), worker if worker.is_lost else None
        if lost:
            self.close()
        if self._is_killed and lost:
            log.info("job abandoned", job=self.job.name)
        else:
            self._report(result, started_at, time.monotonic() - start, lost)
        return result

    def close(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            worker.close()

    def _loop(self) -> None:
        while self._woken.wait() and not self._stopping.is_set():
            self._woken.clear()
            result = self.run_once()
            if not result.may_have_more:
                self.caught_up.set()
            elif result.message and self.job.ingests_data and not self.caught_up.is_set():
                self._woken.set()
            if result.status != "ok":
                self._stopping.wait(min(2 ** min(self._failures, 10), _LONGEST_BACK_OFF_SECONDS))
                self._woken.set()
            elif result.message:
                self._on_work(self.job.name)
            if self._stopping.is_set():
                break
        self.close()

    def _report(self, result: Result, started_at: datetime, seconds: float, lost: Worker | None) -> None:
        is_ok, name = result.status == "ok", self.job.name
        if result.message == "":
            return
        message = result.message or ("works again" if self._failures else None)
        self._failures = 0 if is_ok else self._failures + 1
        if message is None:
            return
        JOB_RUNS.labels(name, result.status).inc()
        JOB_SECONDS.labels(name).set(seconds)
        write_log = log.info if is_ok else log.error
        write_log("job ran", job=name, status=result.status, seconds=round(seconds, 3), message=message)
        if is_ok and result.message and self.job.records_itself:
            return
        try:
            with self._database.transaction() as connection:
                if lost:
                    end_sessions(connection, lost.application)
                record_run(connection, name, started_at, result.status, message)
        except Exception as error:  # Whatever it is, this thread must live to run the job again.
            log.warning("run not recorded", job=name, message=str(error))
