"""Advisory locks."""

from enum import IntEnum

from psycopg.errors import LockNotAvailable
from sqlalchemy import Connection, text
from sqlalchemy.exc import OperationalError

NAMESPACE = 0x66637374
"""The first key of all our locks, "fcst", which keeps them apart from other applications'."""


class Lock(IntEnum):
    """The second key. sql/views/30_adding.sql takes GRID to WEATHER_FORECAST by number."""

    SCHEMA = 1
    GRID = 2
    LOAD = 3
    TEMPERATURE = 4
    WEATHER_FORECAST = 5
    WRITER = 6
    LEADER = 7


def hold(connection: Connection, lock: Lock) -> None:
    """Wait for `lock`, and keep it until the transaction ends."""
    connection.execute(text("SELECT pg_advisory_xact_lock(:space, :key)"), {"space": NAMESPACE, "key": int(lock)})


def hold_within(connection: Connection, lock: Lock, seconds: int | None) -> bool:
    """`hold`, but give up after `seconds`, if given. Later waits of the transaction have that limit too."""
    try:
        with connection.begin_nested():
            if seconds is not None:
                connection.execute(text("SELECT set_config('lock_timeout', :limit, true)"), {"limit": f"{seconds}s"})
            hold(connection, lock)
    except OperationalError as error:
        if not isinstance(error.orig, LockNotAvailable):
            raise
        return False
    return True
