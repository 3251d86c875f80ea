"""The jobs that run while this process leads. APScheduler only wakes them: the database says what is due."""

import pickle
import time
from datetime import UTC

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger

from forecastsys.store.db.leader_lock import fenced_database
from jobs.job import Job
from jobs.scheduler.runner import Runner

_INGEST_WAIT_SECONDS = 20


class Leadership:
    def __init__(self, url: str, token: int) -> None:
        self.token = token
        self.grid_version: int | None = None
        self._database = fenced_database(url, token, "forecastsys")
        self._runners: dict[str, Runner] = {}
        self._deferred: list[Runner] = []
        self._deferred_until = time.monotonic() + _INGEST_WAIT_SECONDS
        self._clock = BackgroundScheduler(timezone=UTC, job_defaults={"coalesce": True, "misfire_grace_time": None})
        self._clock.start()

    def set_jobs(self, jobs: list[Job]) -> None:
        """Make `jobs` the ones that run, and wake them. One that has not changed keeps its process."""
        # Jobs hold partials, which have no equality. Their processes are sent them in this form.
        wanted = {job.name: pickle.dumps(job) for job in jobs}
        gone = [runner for name, runner in self._runners.items() if wanted.get(name) != pickle.dumps(runner.job)]
        self._stop_jobs(gone, grace=0)
        for job in jobs:
            if job.name not in self._runners:
                runner = Runner(job, self._database, self.token, self._wake_dependents)
                self._runners = self._runners | {job.name: runner}  # Other threads may be reading the old one.
                trigger = IntervalTrigger(seconds=job.every.total_seconds(), timezone=UTC)
                self._clock.add_job(runner.wake, trigger, id=job.name)
                if job.ingests_data:
                    runner.start()
                else:
                    self._deferred.append(runner)
            self._runners[job.name].wake()

    def start_deferred(self) -> None:
        """Start the other jobs once the feeds have caught up with the downtime, or have had their time."""
        feeds = [runner for runner in self._runners.values() if runner.job.ingests_data]
        if time.monotonic() > self._deferred_until or all(feed.caught_up.is_set() for feed in feeds):
            while self._deferred:
                self._deferred.pop().start()

    def end(self, grace: float = 0) -> None:
        """Give the runs under way `grace` seconds to finish, and kill the rest."""
        self._stop_jobs(list(self._runners.values()), grace)
        self._clock.shutdown(wait=False)
        self._database.close()

    def _stop_jobs(self, runners: list[Runner], grace: float) -> None:
        deadline = time.monotonic() + grace
        self._runners = {name: runner for name, runner in self._runners.items() if runner not in runners}
        for runner in runners:
            self._clock.remove_job(runner.job.name)
            runner.stop()
        for runner in runners:
            if runner in self._deferred:
                self._deferred.remove(runner)
            else:
                runner.join(0 if runner.job.background else max(deadline - time.monotonic(), 0))

    def _wake_dependents(self, name: str) -> None:
        for runner in self._runners.values():
            if name in runner.job.after:
                runner.wake()
