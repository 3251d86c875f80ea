"""Polling by hand: each feed is asked now, whether or not it is due, and until it has nothing more."""

import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from forecastsys.errors import ForecastsysError, did_you_mean
from forecastsys.feeds.folder import TRUNCATED_WAIT_FACTOR
from forecastsys.grid.model import Grid
from forecastsys.grid.tables.feeds import INBOX, Feed, FolderFeed, inbox_feeds
from forecastsys.service.ingestion.feeds import PollResult, poll_remote
from forecastsys.service.ingestion.folders import Watcher
from forecastsys.store.db.connection import Database

SCAN_INTERVAL_SECONDS = 0.25


def choose_feeds(grid: Grid, names: Sequence[str], inbox: Path) -> dict[str, Feed]:
    """The named feeds, or all of them. The name `inbox` stands for all its folders."""
    folders = inbox_feeds(inbox, grid.all_variables)
    if not names:
        return {**grid.feeds, **folders}
    chosen: dict[str, Feed] = {}
    for name in names:
        if name == INBOX:
            chosen |= folders
        elif feed := grid.feeds.get(name) or folders.get(name):
            chosen[name] = feed
        else:
            known = [*grid.feeds, INBOX]
            raise ForecastsysError(f'unknown feed "{name}"{did_you_mean(name, known)}: choose from {", ".join(known)}')
    return chosen


def poll_through(database: Database, grid: Grid, name: str, feed: Feed) -> Iterator[PollResult]:
    """Poll until a backfill is complete, or until the files that were there have had time to be written in full."""
    if isinstance(feed, FolderFeed):
        poll = partial(Watcher(grid, name, feed).poll, database)
        give_up = time.monotonic() + TRUNCATED_WAIT_FACTOR * feed.settle_seconds + 1
    else:
        poll = partial(poll_remote, database, grid, name, feed)
        give_up = 0
    while outcome := poll():
        if outcome.message:
            yield outcome
        elif time.monotonic() > give_up:
            yield PollResult("a file is still being written, and waits", unfinished=True)
            return
        if not outcome.unfinished:
            return
        time.sleep(SCAN_INTERVAL_SECONDS)
