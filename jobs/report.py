"""Rewrites the report after each tick, and at least hourly so that it shows failing feeds when no tick comes."""

import time
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from forecastsys.axis import Step
from forecastsys.store.db.connection import Database
from forecastsys.store.state.runs import newest_issue
from jobs.job import Job, Setup

_LONGEST_WAIT_SECONDS = 3900


@dataclass
class Refresh:
    path: Path
    title: str
    issue: Step | None = None
    written: float = 0.0

    def __call__(self, database: Database) -> str | None:
        from forecastsys.service.reporting.report import NoForecast, write_report

        with database.snapshot() as connection:
            issue = newest_issue(connection)
        is_fresh = time.monotonic() - self.written < _LONGEST_WAIT_SECONDS and self.path.exists()
        if issue is None or (issue == self.issue and is_fresh):
            return None
        try:
            write_report(database, self.path, self.title)
        except NoForecast:
            return None
        self.issue, self.written = issue, time.monotonic()
        return f"wrote {self.path}"


def jobs(setup: Setup) -> list[Job]:
    if setup.report is None:
        return []
    every, limit = timedelta(minutes=1), timedelta(minutes=30)
    return [Job("report", Refresh(setup.report, setup.report_title), every, limit, after=("tick",), background=True)]
