"""Drops old forecasts and losses a week at a time, keeping their daily scores. Observations are never dropped."""

from dataclasses import dataclass, field
from datetime import datetime

import psycopg
from sqlalchemy import Connection, text

from forecastsys.hours import Hour, format_hour, to_time
from forecastsys.store.db.connection import Database
from forecastsys.store.forecasts import outlook, partitions
from forecastsys.store.forecasts.losses import keep_daily_scores
from forecastsys.store.forecasts.partitions import WEEK
from forecastsys.store.grids import current_grid
from forecastsys.store.state.last_tick import LastTick, lock_last_tick, read_last_tick
from forecastsys.store.state.runs import drop_runs_before


@dataclass
class Pruned:
    weeks: list[Hour] = field(default_factory=list)
    """The start of each week that was dropped."""
    forecasts: int = 0
    issues: list[datetime] = field(default_factory=list)
    """The issue times of those forecasts, in order."""
    weeks_left: int = 0
    """Weeks that have expired, but could not be dropped."""

    def __str__(self) -> str:
        done = "dropped no forecast" if self.weeks else "dropped nothing"
        if self.issues:
            span = f"{self.issues[0]:%Y-%m-%dT%H:%MZ} to {self.issues[-1]:%Y-%m-%dT%H:%MZ}"
            done = f"dropped {self.forecasts:,} forecasts issued from {span}, with their losses"
        if self.weeks:
            done += f"; runs before {format_hour(self.weeks[-1] + WEEK)} are gone ({_weeks(len(self.weeks))})"
        if self.weeks_left:
            done += f"; {_weeks(self.weeks_left)} expired, but a query or backup is reading forecasts: try again later"
        return done


def apply_retention(database: Database) -> Pruned:
    """Drop each week that ended `retention.days` before the newest issue.

    A week that is being read, by a long query or a backup, is left for the next time.
    """
    with database.transaction() as connection:
        expired = _expired(connection, read_last_tick(connection))
    pruned = Pruned()
    for week in expired:
        with database.transaction() as connection:
            # Counted before the lock, which holds up ticks.
            counts = partitions.count_by_issue(connection, week)
        with database.transaction() as connection:
            if week not in (weeks := _expired(connection, lock_last_tick(connection))):
                continue
            if not _drop(connection, week):
                pruned.weeks_left = len(weeks)
                break
        pruned.weeks.append(week)
        pruned.issues += counts
        pruned.forecasts += sum(counts.values())
    return pruned


def _weeks(count: int) -> str:
    return f"{count} week{'s' * (count > 1)}"


def _expired(connection: Connection, last_tick: LastTick) -> list[Hour]:
    grid = current_grid(connection).grid
    if last_tick.issue is None:
        return []
    oldest = grid.axis.hour_of(last_tick.issue) - 24 * grid.retention.days
    return [week for week in partitions.stored_weeks(connection) if week + WEEK <= oldest]


def _drop(connection: Connection, week: Hour) -> bool:
    try:
        with connection.begin_nested():
            keep_daily_scores(connection, range(week, week + WEEK))
            drop_runs_before(connection, to_time(week + WEEK))
            outlook.drop_before(connection, to_time(week + WEEK))
            connection.execute(text("SET LOCAL lock_timeout = '500ms'"))
            partitions.drop_week(connection, week)
    except psycopg.errors.LockNotAvailable:
        return False
    return True
