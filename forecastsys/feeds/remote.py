"""Fetch what a remote feed has, window by window, within its time limit."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from forecastsys.feeds.deadline import Deadline, DeadlineExceeded, TransientError
from forecastsys.feeds.messages import explain, one_line
from forecastsys.feeds.schedule import Window
from forecastsys.feeds.secrets import Secrets
from forecastsys.feeds.sources.eia import Eia
from forecastsys.feeds.sources.open_meteo import OpenMeteo
from forecastsys.feeds.sources.source import Batch, Poll, Source, only
from forecastsys.feeds.sources.sql import Sql
from forecastsys.feeds.sources.url import Url
from forecastsys.grid.model import Grid
from forecastsys.grid.tables.feeds import RemoteFeed
from forecastsys.hours import Hour, format_hour, to_hour

SOURCES: dict[str, Callable[[Any, Poll], Source]] = {"url": Url, "sql": Sql, "open-meteo": OpenMeteo, "eia": Eia}

MAX_POLL_VALUES = 5_000_000
"""A poll that holds this many stores them, and leaves the rest to the next."""


@dataclass(frozen=True)
class Fetched:
    """The whole windows that a poll got, even if it then failed."""

    batches: list[Batch]
    resume_from: Hour | None = None
    """Where the next poll goes on, if this one got part of the way."""
    failure: str | None = None
    """One line, free of secrets."""
    retry_after: float = 0.0


def fetch(feed: RemoteFeed, grid: Grid, start: Hour, now: datetime) -> Fetched:
    """Everything from `start` on. It never raises: any failure is in the result."""
    poll = Poll(grid, now, Deadline(feed.timeout_seconds, feed.retries), Secrets())
    planned: list[Window] = []
    done: list[list[Batch]] = []

    def work(source: Source) -> None:
        values = 0
        for window in planned:
            done.append([_clean_batch(batch, poll) for batch in source.fetch(window)])
            values += sum(len(rows.hour) for _, rows in done[-1])
            if values >= MAX_POLL_VALUES:
                return

    error = None
    try:
        # Closed from here, which also cuts the connection of a thread that was given up on.
        with closing(SOURCES[feed.type](feed, poll)) as source:
            planned += source.windows(start)
            poll.deadline.within_limit(lambda: work(source))
    except Exception as caught:
        error = caught
    # A copy, since a thread that was given up on may still be adding to the list.
    whole = list(done)
    fetched = Fetched([batch for window in whole for batch in window])
    if 0 < len(whole) < len(planned):
        fetched = replace(fetched, resume_from=planned[len(whole)].start)
    # A long backfill that runs out of time has not failed, as long as it moves on.
    if error is None or (whole and isinstance(error, DeadlineExceeded)):
        return fetched
    retry_after = error.retry_after if isinstance(error, TransientError) else 0.0
    failure = poll.secrets.redact(explain(error))
    if len(whole) < len(planned) - 1:
        # A source may lack its oldest data for good, and a shorter backfill is then the remedy.
        failure = f"in the history from {format_hour(planned[len(whole)].start)} (see backfill_days), {failure}"
    return replace(fetched, failure=one_line(failure), retry_after=retry_after)


def _clean_batch(batch: Batch, poll: Poll) -> Batch:
    """Remove the load of the hour in progress, which is still changing, and redact secrets from the warnings."""
    kind, rows = batch
    rows = replace(rows, notes=(), warnings=tuple(map(poll.secrets.redact, rows.warnings)))
    return kind, only(rows, np.not_equal(rows.hour, to_hour(poll.now))) if kind == "load" else rows
