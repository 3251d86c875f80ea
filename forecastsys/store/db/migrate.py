"""Creates and upgrades the tables, then lays the views, functions and grants over them."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from sqlalchemy import Connection, text

from forecastsys.store.db.connection import raw
from forecastsys.store.db.schema import shipped_folder

ROLES = ("forecastsys_reader", "forecastsys_feeder")


def upgrade_tables(connection: Connection, revision: str = "head") -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(shipped_folder("alembic")).replace("%", "%%"))
    command.upgrade(config, revision)


def apply_interface(connection: Connection) -> list[str]:
    """Create or replace all of schema `forecast`. Returns the roles that are missing and that we may not create."""
    folder = shipped_folder("sql")
    for path in [*sorted((folder / "views").glob("*.sql")), folder / "roles.sql"]:
        _run_script(connection, path)
    found = connection.scalars(text("SELECT rolname FROM pg_roles WHERE rolname = ANY(:names)"), {"names": list(ROLES)})
    return sorted(set(ROLES) - set(found))


def _run_script(connection: Connection, path: Path) -> None:
    raw(connection).execute(path.read_bytes(), prepare=False)
