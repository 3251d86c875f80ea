"""The grid, for commands that also work with no database."""

from forecastsys.grid.model import Grid
from forecastsys.store.db.embedded.server import EmbeddedServer
from forecastsys.store.db.home import external_url, home


def grid_if_any() -> Grid | None:
    """The grid in force, or None if there is no database or grid yet. It never creates or starts a server.

    A database that exists but does not answer raises `DatabaseUnavailable`.
    """
    if not external_url() and not EmbeddedServer(home()).exists():
        return None

    from forecastsys.service.admin.database import open_database
    from forecastsys.store.db import schema
    from forecastsys.store.grids import find_grid

    url = external_url() or EmbeddedServer(home()).url()
    with open_database(url, check=False) as database, database.snapshot() as connection:
        if schema.stored_revision(connection) is None:
            return None
        schema.require_current(connection, database.label)
        stored = find_grid(connection)
    return stored.grid if stored else None
