"""Which revision of the schema a database has, and which this release needs."""

from pathlib import Path

from sqlalchemy import Connection, text

from forecastsys.errors import ForecastsysError

_PACKAGE = Path(__file__).resolve().parents[2]


def shipped_folder(name: str) -> Path:
    """The folder `alembic` or `sql`: the checkout's if we run from one, else the wheel's copy."""
    in_checkout = (_PACKAGE.parent / "pyproject.toml").exists() and not (_PACKAGE / f"_{name}").exists()
    return _PACKAGE.parent / name if in_checkout else _PACKAGE / f"_{name}"


def known_revisions() -> list[str]:
    """Oldest first. Taken from the file names, since importing Alembic would slow every command."""
    return sorted(path.name[:4] for path in (shipped_folder("alembic") / "versions").glob("[0-9][0-9][0-9][0-9]_*.py"))


def stored_revision(connection: Connection) -> str | None:
    is_reader = text("""
        SELECT NOT has_schema_privilege(to_regnamespace('forecastsys'), 'USAGE')
            AND has_schema_privilege(to_regnamespace('forecast'), 'USAGE')
    """)
    if connection.scalar(is_reader) and connection.scalar(text("SELECT to_regclass('forecast.service')")):
        return connection.scalar(text("SELECT schema_revision FROM forecast.service"))
    if connection.scalar(text("SELECT to_regclass('forecastsys.alembic_version')")) is None:
        return None
    return connection.scalar(text("SELECT version_num FROM forecastsys.alembic_version"))


def refuse_newer(revision: str | None, holder: str) -> None:
    known = known_revisions()
    if revision is not None and revision not in known:
        raise ForecastsysError(
            f"{holder} has schema {revision}, newer than this release's {known[-1]}: upgrade forecastsys"
        )


def not_set_up(label: str) -> ForecastsysError:
    return ForecastsysError(f"{label} is not set up yet: run `forecastsys init`")


def require_unicode(connection: Connection, label: str) -> None:
    if (encoding := connection.scalar(text("SHOW server_encoding"))) != "UTF8":
        raise ForecastsysError(
            f"{label} has the encoding {encoding}: use one made by CREATE DATABASE with ENCODING 'UTF8'"
        )


def require_current(connection: Connection, label: str) -> None:
    revision, needed = stored_revision(connection), known_revisions()[-1]
    refuse_newer(revision, label)
    if revision is None:
        raise not_set_up(label)
    if revision != needed:
        raise ForecastsysError(
            f"{label} has schema {revision}, older than this release's {needed}: "
            "run `forecastsys db backup FILE`, then `forecastsys init` to upgrade it"
        )
