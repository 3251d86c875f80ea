"""Finds, opens and sets up the database."""

from dataclasses import dataclass

from forecastsys.store.db import schema
from forecastsys.store.db.connection import Database
from forecastsys.store.db.embedded.server import EmbeddedServer
from forecastsys.store.db.home import external_url, home
from forecastsys.store.db.locks import Lock, hold


@dataclass(frozen=True)
class Initialised:
    before: str | None
    after: str
    missing_roles: list[str]


def open_database(url: str | None = None, *, check: bool = True, create: bool = True) -> Database:
    """The database at `url`, else at FORECASTSYS_DATABASE_URL, else the embedded one. Use it in a `with` block.

    With `check`, it must have this release's schema. Without, an embedded one that is missing is made if `create`.
    """
    url = url or external_url()
    server = None if url else EmbeddedServer(home())
    if server and not server.exists():
        if check or not create:
            raise schema.not_set_up(server.label)
        server.start()
    database = Database(server.url() if server else str(url), server)
    if check:
        try:
            with database.transaction() as connection:
                schema.require_current(connection, database.label)
        except BaseException:
            database.close()
            raise
    return database


def initialise(database: Database) -> Initialised:
    """Create or upgrade the schema, whole or not at all."""
    from forecastsys.store.db import migrate  # Alembic is slow to import, and other commands do without it.

    with database.transaction() as connection:
        hold(connection, Lock.SCHEMA)
        before = schema.stored_revision(connection)
        schema.refuse_newer(before, database.label)
        schema.require_unicode(connection, database.label)
        migrate.upgrade_tables(connection)
        missing_roles = migrate.apply_interface(connection, only_if_changed=True)
    return Initialised(before, schema.known_revisions()[-1], missing_roles)
