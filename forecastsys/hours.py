"""Hours as whole numbers, which is how arrays are indexed by time."""

from datetime import UTC, datetime, timedelta
from typing import TypeAlias

Hour: TypeAlias = int
"""An hour, named by its start and counted from 1970-01-01T00:00Z."""

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
ONE_HOUR = timedelta(hours=1)
MICROSECONDS_PER_HOUR = 3_600_000_000


def to_hour(time: datetime) -> Hour:
    """The hour that holds an aware `time`."""
    return (time - EPOCH) // ONE_HOUR


def to_time(hour: Hour) -> datetime:
    """The start of `hour`, in UTC."""
    return EPOCH + int(hour) * ONE_HOUR


def to_microseconds(time: datetime) -> int:
    """An aware `time` in microseconds from the epoch, the unit of knowledge times in arrays."""
    return (time - EPOCH) // timedelta(microseconds=1)


def format_hour(hour: Hour) -> str:
    """The hour as people read and type it: 2026-01-31T23:00Z."""
    return to_time(hour).strftime("%Y-%m-%dT%H:%MZ")
