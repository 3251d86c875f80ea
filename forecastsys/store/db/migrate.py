"""Creates and upgrades the tables, then lays the views, functions and grants over them."""

import hashlib
from pathlib import Path

from alembic import command
from alembic.config import Config
from sqlalchemy import Connection, text

from forecastsys.store.db.connection import raw
from forecastsys.store.db.schema import shipped_folder

ROLES = ("forecastsys_reader", "forecastsys_feeder")

_MARKED = "forecastsys.alembic_version"
"""The table whose comment holds the fingerprint of the views as they were last laid."""
_DEFINITIONS = text(f"""
    SELECT version_num FROM {_MARKED}
    UNION ALL
    SELECT relname || md5(ev_action::text) FROM pg_class c JOIN pg_rewrite ON ev_class = c.oid
    WHERE relnamespace = to_regnamespace('forecast')
    UNION ALL
    SELECT proname || md5(pg_get_functiondef(oid)) FROM pg_proc
    WHERE pronamespace = to_regnamespace('forecast') AND prokind IN ('f', 'p')
""")


def upgrade_tables(connection: Connection, revision: str = "head") -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(shipped_folder("alembic")).replace("%", "%%"))
    command.upgrade(config, revision)


def apply_interface(connection: Connection, *, only_if_changed: bool = False) -> list[str]:
    """Create or replace all of schema `forecast`. Returns the roles that are missing and that we may not create."""
    folder = shipped_folder("sql")
    views = sorted((folder / "views").glob("*.sql"))
    # Replacing a view waits for its readers and holds up new ones, which `only_if_changed` spares.
    laid = connection.scalar(text(f"SELECT obj_description('{_MARKED}'::regclass)"))
    if not only_if_changed or laid != _fingerprint(connection, views):
        for path in views:
            _run_script(connection, path)
        connection.execute(text(f"COMMENT ON TABLE {_MARKED} IS '{_fingerprint(connection, views)}'"))
    _run_script(connection, folder / "roles.sql")
    found = connection.scalars(text("SELECT rolname FROM pg_roles WHERE rolname = ANY(:names)"), {"names": list(ROLES)})
    return sorted(set(ROLES) - set(found))


def _fingerprint(connection: Connection, scripts: list[Path]) -> str:
    """Changes with the scripts and the revision, and when someone drops or alters a view or function."""
    definitions = sorted(connection.scalars(_DEFINITIONS))
    return hashlib.sha256(repr([definitions, *(path.read_bytes() for path in scripts)]).encode()).hexdigest()


def _run_script(connection: Connection, path: Path) -> None:
    raw(connection).execute(path.read_bytes(), prepare=False)
