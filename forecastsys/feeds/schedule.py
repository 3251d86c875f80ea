"""When a feed is polled, and for which hours."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from forecastsys.axis import HOURLY, TimeAxis
from forecastsys.grid.tables.feeds import Remote
from forecastsys.hours import Hour, to_hour

MINUTE = timedelta(minutes=1)
MAX_LOOKBACK_HOURS = 31 * 24
"""How far back a poll reaches for the data of a source that answers but has fallen behind."""


@dataclass(frozen=True)
class FeedProgress:
    """How far a feed has come."""

    polled_at: datetime | None = None
    succeeded_at: datetime | None = None
    newest_hour: datetime | None = None
    resume_from: datetime | None = None
    """Set while a backfill or a catch-up is unfinished."""
    retry_at: datetime | None = None
    """Set after a failure."""
    failures: int = 0

    @property
    def is_backfilling(self) -> bool:
        return self.succeeded_at is None or self.resume_from is not None


@dataclass(frozen=True)
class Window:
    """The hours [start, stop) of one request."""

    start: Hour
    stop: Hour
    is_last: bool
    of_runs: bool = False
    """It asks for the forecasts that became known in those hours."""


def is_due(
    feed: Remote,
    progress: FeedProgress,
    now: datetime,
    issue_delay: timedelta,
    axis: TimeAxis = HOURLY,
    is_load: bool = True,
) -> bool:
    """Polls are aligned to the clock: a minute past the start of a step, and every `every_minutes` from there.

    A feed that still lacks the last step before an issue time gets one more poll, a minute before that tick.
    """
    if progress.retry_at:
        return now >= progress.retry_at
    if progress.polled_at is None or progress.resume_from or progress.polled_at > now:
        return True
    first = axis.to_time(0) + min(MINUTE, issue_delay - MINUTE)
    if progress.polled_at < now - (now - first) % (feed.every_minutes * MINUTE):
        return True
    issue = axis.to_time(axis.last_issue(axis.to_step(now - max(issue_delay - MINUTE, timedelta()))))
    own = axis if is_load else HOURLY
    lacking = progress.newest_hour is None or own.to_step(progress.newest_hour) < own.to_step(issue) - 1
    return lacking and feed.every_minutes <= 60 and progress.polled_at < issue + issue_delay - MINUTE


def is_continuing(progress: FeedProgress, now: datetime) -> bool:
    """Whether this poll goes on with a backfill that has had the newest values within this hour."""
    is_same_hour = progress.polled_at is not None and to_hour(progress.polled_at) == to_hour(now)
    return progress.resume_from is not None and progress.retry_at is None and is_same_hour


def retry_time(feed: Remote, failures: int, now: datetime, retry_after: float) -> datetime:
    """After 1, 2, 4... minutes, at most the feed's interval, and never sooner than the source asked."""
    return now + max(min(2 ** min(failures - 1, 11), feed.every_minutes) * MINUTE, timedelta(seconds=retry_after))


def first_hour(feed: Remote, progress: FeedProgress, now: datetime) -> Hour:
    """Where a poll starts: the backfill at first, and then a trailing window before the newest hour received."""
    if progress.resume_from:
        return min(to_hour(progress.resume_from), to_hour(now))
    if progress.succeeded_at is None:
        return to_hour(now) - max(24 * feed.backfill_days, feed.window_hours)
    polled = to_hour(min(progress.succeeded_at, now))
    lacking = to_hour(progress.newest_hour) + 1 if progress.newest_hour else polled
    return min(max(lacking, polled - MAX_LOOKBACK_HOURS), polled) - feed.window_hours


def windows(start: Hour, now: datetime, days: int) -> list[Window]:
    """From `start` through the present hour, oldest first. Only the oldest may be shorter than `days`."""
    end, step = to_hour(now) + 1, 24 * days
    return [Window(max(stop - step, start), stop, stop == end) for stop in reversed(range(end, start, -step))]
