"""A job's own process. Unlike a thread, it can be ended wherever it hangs."""

import multiprocessing
import os
import signal
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import forkserver
from multiprocessing.connection import Connection
from pathlib import Path

import structlog
from threadpoolctl import threadpool_limits

from forecastsys.errors import ForecastsysError
from forecastsys.store.db.connection import Database
from forecastsys.store.db.leader_lock import JOB_APPLICATION, fenced_database
from forecastsys.store.state.runs import Status
from jobs.catalog import MODULES
from jobs.job import Job
from jobs.scheduler.logs import configure_logs

log = structlog.get_logger(__name__)

# Workers are forked from a server that has imported the jobs, and has neither threads nor connections.
_CONTEXT = multiprocessing.get_context("forkserver")
_LOW_PRIORITY = 15


@dataclass(frozen=True)
class Result:
    status: Status
    message: str | None = None
    """None if there was nothing to do."""

    @property
    def may_have_more(self) -> bool:
        return self.status == "ok" and self.message is not None


class Worker:
    def __init__(self, job: Job, url: str, token: int) -> None:
        start_fork_server()
        self._job = job
        self._pipe, theirs = _CONTEXT.Pipe()
        self._process = _CONTEXT.Process(target=_serve, args=(job, url, token, theirs), name=job.name)
        self._process.start()
        theirs.close()
        self.application = f"{JOB_APPLICATION} {self._process.pid}"
        self.is_lost = False

    def run(self) -> Result:
        """Run the job once. If that leaves `is_lost` set, the worker must be closed."""
        try:
            self._pipe.send(None)
            if self._pipe.poll(self._job.limit.total_seconds()):
                return self._pipe.recv()
            result = Result("timeout", f"ended at its time limit of {self._job.limit}")
        except (EOFError, OSError):
            result = Result("failed", "its process died, perhaps for want of memory")
        self.is_lost = True
        return result

    def kill(self) -> None:
        """End the process and any that it started. Another thread may be in `run`."""
        if self._process.pid is not None and self._process.is_alive():
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()  # It may not have its own group yet.

    def close(self) -> None:
        self.kill()
        self._process.join()
        self._pipe.close()


def start_fork_server() -> None:
    """It imports the jobs in the background. They get the environment that this process has now."""
    _CONTEXT.set_forkserver_preload([__name__, *MODULES])
    # The fork server would look in the working folder first, where a user may well have a jobs.py.
    if Path.cwd() not in {Path(entry).resolve() for entry in sys.path}:
        os.environ["PYTHONSAFEPATH"] = "1"
    forkserver.ensure_running()


def _serve(job: Job, url: str, token: int, pipe: Connection) -> None:
    # In a session of its own, the job is spared the terminal's Ctrl-C: the scheduler decides when it ends.
    os.setsid()
    signal.signal(signal.SIGTERM, lambda *_: None)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    if job.background:
        os.nice(_LOW_PRIORITY)
    configure_logs()
    threadpool_limits(1)
    database = fenced_database(url, token, f"{JOB_APPLICATION} {os.getpid()}")
    with suppress(EOFError, OSError):
        while True:
            pipe.recv()
            result = _attempt(job, database)
            # Idle jobs hold no connection, and none outlives a restart or a change of the server's settings.
            database.close()
            pipe.send(result)


def _attempt(job: Job, database: Database) -> Result:
    try:
        return Result("ok", job.run(database))
    except ForecastsysError as error:
        return Result("failed", str(error))
    except Exception as error:
        log.exception("unexpected error", job=job.name)
        first_line = str(error).strip().partition("\n")[0]
        return Result("failed", f"unexpected {type(error).__name__} ({first_line}): see the log")


def _die_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os.killpg(0, signal.SIGKILL)
