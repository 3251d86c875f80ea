"""Opens the database for work that needs only schema `forecast`, and so only the reader role."""

import psycopg

from forecastsys.errors import ForecastsysError
from forecastsys.service.admin.database import open_database
from forecastsys.store.db.connection import Database, parse_url
from forecastsys.store.db.embedded.server import EmbeddedServer
from forecastsys.store.db.home import external_url, home
from forecastsys.store.queries.selection import has_views, zone_names


def open_views(url: str | None = None) -> Database:
    """As `open_database`, but for any revision of the schema that has the views."""
    if not (url or external_url()):
        return open_database()
    database = open_database(url, check=False)
    try:
        with database.snapshot() as connection:
            if not has_views(connection):
                raise ForecastsysError(f"{database.label} is not set up for this release: run `forecastsys init`")
    except BaseException:
        database.close()
        raise
    return database


def zones_if_running() -> list[str]:
    """The zones' names for shell completion, which must be quick and silent, and must not start a server."""
    try:
        parameters = parse_url(external_url() or EmbeddedServer(home()).url()) | {"connect_timeout": "2"}
        with psycopg.connect(psycopg.conninfo.make_conninfo("", **parameters)) as connection:
            return zone_names(connection)
    except (psycopg.Error, ForecastsysError, OSError):
        return []
