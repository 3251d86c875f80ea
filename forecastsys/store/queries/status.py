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


def count_missed(connection: Connection, since: datetime) -> dict[str, Any]:
    """`missed_issues`, and `missed_hours`: the UTC hours that have any."""
    query = """
        SELECT count(*) AS missed_issues, count(DISTINCT date_trunc('hour', issued_at, 'UTC')) AS missed_hours
        FROM forecast.runs WHERE status = 'missed' AND finished_at > :since AND issued_at > :since
    """
    return _rows(connection, query, since=since)[0]


def first_leads_without_weather(connection: Connection) -> dict[str, int]:
    """For each zone of the newest issue that lacks a weather forecast, the first lead that does, in hours."""
    query = """
        SELECT zone, min(lead_hours) AS lead FROM forecast.latest
        WHERE weather = 'model' AND issued_at = (SELECT issued_at FROM forecast.service) GROUP BY zone
    """
    return {row["zone"]: row["lead"] for row in _rows(connection, query)}


def _rows(connection: Connection, query: str, **values: Any) -> Rows:
    return [dict(row) for row in connection.execute(text(query), values).mappings()]
