"""Drops old forecasts and losses a week at a time, keeping their daily scores. Observations are never dropped."""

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


def apply_retention(database: Database) -> list[Hour]:
    """Drop each week that ended `retention.days` before the newest issue. Returns the starts of those weeks.

    A week that is being read, by a long query or a backup, is left for the next time.
    """
    with database.transaction() as connection:
        expired = _expired(connection, read_last_tick(connection))
    dropped = []
    for _ in expired:
        with database.transaction() as connection:
            weeks = _expired(connection, lock_last_tick(connection))
            if not weeks or not _drop(connection, weeks[0]):
                break
            dropped.append(weeks[0])
    return dropped


def describe_dropped(weeks: list[Hour]) -> str | None:
    if not weeks:
        return None
    return f"dropped {len(weeks)} week{'s' * (len(weeks) > 1)} of forecasts, up to {format_hour(weeks[-1] + WEEK)}"


def _expired(connection: Connection, last_tick: LastTick) -> list[Hour]:
    days = current_grid(connection).grid.retention.days
    if last_tick.issue is None:
        return []
    return [week for week in partitions.stored_weeks(connection) if week + WEEK <= last_tick.issue - 24 * days]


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
