"""How recent each zone's forecast and load are."""

from typing import Any

from sqlalchemy import Connection, text

_ZONES = text("""
    SELECT z.name AS zone, f.issued_at, f.origin, f.status, (
        SELECT max(hour) FROM forecastsys.load WHERE zone_id = z.id AND hour < now() AND flag IS NULL
    ) AS newest_load
    FROM forecastsys.zone z LEFT JOIN forecastsys.latest_forecast f ON f.zone_id = z.id AND f.lead_hours = 1
    WHERE z.in_grid ORDER BY z.position
""")


def zone_freshness(connection: Connection) -> list[dict[str, Any]]:
    """A row for each zone of the grid. `newest_load` is the last hour with an unflagged value of the zone's own."""
    return [dict(row) for row in connection.execute(_ZONES).mappings()]
