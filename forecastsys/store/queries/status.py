"""The state of the service. Nothing here needs more than the reader role."""

from datetime import datetime
from typing import Any

from sqlalchemy import Connection, text

from forecastsys.errors import ForecastsysError
from forecastsys.grid.model import Grid

Rows = list[dict[str, Any]]


def service_state(connection: Connection) -> dict[str, Any]:
    """`grid_version`, `trained_as_of` and `issued_at`."""
    return _rows(connection, "SELECT grid_version, trained_as_of, issued_at FROM forecast.service")[0]


def public_grid(connection: Connection) -> Grid:
    """The grid in force, without its feeds."""
    if (content := connection.scalar(text("SELECT grid FROM forecast.service"))) is None:
        raise ForecastsysError("the database has no grid yet: run `forecastsys grid apply FILE`")
    return Grid.model_validate(content)


def zone_states(connection: Connection) -> Rows:
    return _rows(connection, "SELECT * FROM forecast.zone_status")


def newest_runs(connection: Connection, since: datetime) -> Rows:
    """Each job's last run, of those that ended after `since`."""
    query = """
        SELECT DISTINCT ON (job) job, finished_at, status, message FROM forecast.runs
        WHERE finished_at > :since AND status <> 'missed' ORDER BY job, finished_at DESC
    """
    return _rows(connection, query, since=since)


def count_missed(connection: Connection, since: datetime) -> int:
    query = "SELECT count(*) FROM forecast.runs WHERE status = 'missed' AND finished_at > :since AND issued_at > :since"
    return int(connection.scalar(text(query), {"since": since}))


def _rows(connection: Connection, query: str, **values: Any) -> Rows:
    return [dict(row) for row in connection.execute(text(query), values).mappings()]
