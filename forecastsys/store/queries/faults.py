"""The summary of recent faults."""

from typing import Any

from sqlalchemy import Connection, text


def recent_faults(connection: Connection) -> list[dict[str, Any]]:
    """The rows of `forecast.faults`, the most recent first."""
    query = text("SELECT * FROM forecast.faults ORDER BY last_hour DESC, kind, name, flag")
    return [dict(row) for row in connection.execute(query).mappings()]
