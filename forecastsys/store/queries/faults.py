"""The summary of recent faults."""

from typing import Any

from sqlalchemy import Connection, text

_SERIES = {"load": "zone", "temperature": "station"}


def recent_faults(connection: Connection) -> list[dict[str, Any]]:
    """The rows of `forecast.faults`, the most recent first."""
    query = text("SELECT * FROM forecast.faults ORDER BY last_hour DESC, kind, name, flag")
    return [dict(row) for row in connection.execute(query).mappings()]


def is_ongoing(connection: Connection, fault: dict[str, Any]) -> bool:
    """Whether a fault of observations has had no usable value after it."""
    if fault["kind"] not in _SERIES:
        return False
    query = f"""
        SELECT NOT EXISTS (
            SELECT FROM forecast.{fault["kind"]} WHERE {_SERIES[fault["kind"]]} = :name AND hour > :last_hour
                AND (flag IS NULL OR flag IN ('mismatch', 'excluded'))
        )
    """
    return bool(connection.scalar(text(query), {"name": fault["name"], "last_hour": fault["last_hour"]}))
