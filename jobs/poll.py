"""A job for each feed and one for the inbox. Each has its own process, so a slow one holds up no other."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import TYPE_CHECKING

from forecastsys.errors import ForecastsysError
from forecastsys.grid.model import Grid
from forecastsys.grid.tables.feeds import INBOX, Feed, FolderFeed, inbox_feeds
from forecastsys.store.db.connection import Database
from jobs.job import Job, Setup

if TYPE_CHECKING:
    from forecastsys.service.ingestion.folders import Watcher

LOOK_AT_FOLDERS = timedelta(seconds=2)
ASK_IF_DUE = timedelta(seconds=10)
TIME_TO_STORE = timedelta(minutes=15)


@dataclass
class Poll:
    """Polls some feeds when they are due. The use cases are imported in the job's process, not the scheduler's."""

    grid: Grid
    feeds: dict[str, Feed]
    _watchers: dict[str, "Watcher"] = field(default_factory=dict, init=False, compare=False)
    _is_failing: bool = field(default=False, init=False, compare=False)

    def __call__(self, database: Database) -> str | None:
        from forecastsys.service.ingestion.feeds import poll_remote
        from forecastsys.service.ingestion.folders import Watcher

        outcomes = []
        for name, feed in self.feeds.items():
            if isinstance(feed, FolderFeed):
                outcomes.append(self._watchers.setdefault(name, Watcher(self.grid, name, feed)).poll(database))
            else:
                outcomes.append(outcome := poll_remote(database, self.grid, name, feed, if_due=True))
                self._is_failing = outcome.failed if outcome else self._is_failing
        message = "; ".join(outcome.message for outcome in outcomes if outcome and outcome.message)
        if any(outcome and outcome.failed for outcome in outcomes):
            raise ForecastsysError(message)
        # A feed that waits for its next try has not recovered.
        is_pending = self._is_failing or any(outcome and outcome.unfinished for outcome in outcomes)
        return message or ("" if is_pending else None)


def jobs(setup: Setup) -> list[Job]:
    declared = [_job(f"feed:{name}", setup.grid, {name: feed}) for name, feed in setup.grid.feeds.items()]
    return [_job(INBOX, setup.grid, dict(inbox_feeds(setup.inbox, setup.grid.all_variables))), *declared]


def _job(name: str, grid: Grid, feeds: dict[str, Feed]) -> Job:
    is_folder = all(isinstance(feed, FolderFeed) for feed in feeds.values())
    # A folder may start on one more file just before its time is up.
    fetching = timedelta(seconds=(1 + is_folder) * sum(feed.timeout_seconds for feed in feeds.values()))
    every = LOOK_AT_FOLDERS if is_folder else ASK_IF_DUE
    return Job(name, Poll(grid, feeds), every, limit=fetching + TIME_TO_STORE, ingests_data=True)
