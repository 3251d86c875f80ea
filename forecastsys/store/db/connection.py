"""Connections and transactions, and what to tell the user when they fail."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self, cast
from urllib.parse import quote, urlencode

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Connection, create_engine
from sqlalchemy.exc import DBAPIError

from forecastsys.errors import ForecastsysError, hide_passwords
from forecastsys.store.db.embedded.server import EmbeddedServer

OLDEST_SERVER = 15
_DEFAULTS = {
    "connect_timeout": "10",
    # Notice within about a minute that the other end has vanished.
    "keepalives_idle": "30",
    "keepalives_interval": "10",
    "keepalives_count": "3",
    "tcp_user_timeout": "60000",
}
_SESSION = """
    SET timezone = 'UTC'; SET datestyle = 'ISO'; SET jit = off; SET default_transaction_isolation = 'read committed';
    SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3
"""


class DatabaseUnavailable(ForecastsysError):
    """The database cannot be reached or written to. The same work may succeed later."""


class DiskFull(DatabaseUnavailable):
    """The database's disk has no space left."""


class Database:
    """A pool of connections to one database. With `server`, connecting starts that server if it is down."""

    def __init__(self, url: str, server: EmbeddedServer | None = None, *, application: str = "forecastsys") -> None:
        self.url = url
        self.server = server
        self._parameters = _DEFAULTS | {"application_name": application} | parse_url(url) | {"client_encoding": "UTF8"}
        self.label = server.label if server else _describe(self._parameters)
        self.engine = create_engine(
            "postgresql+psycopg://", creator=self.connect, pool_pre_ping=True, hide_parameters=True, max_overflow=20
        )

    def connect(self) -> psycopg.Connection[Any]:
        """A connection outside the pool, which the caller closes."""
        if self.server:
            try:
                self.server.start()
            except ForecastsysError as error:
                raise self._unavailable(str(error)) from None
        parameters: dict[str, Any] = self._parameters
        try:
            connection = psycopg.connect(**parameters)
        except (psycopg.Error, UnicodeError) as error:
            step = f"see {self.server.log}" if self.server else "check FORECASTSYS_DATABASE_URL and the server"
            raise self._unavailable(f"cannot connect to {self.label} ({self._cause(error)}): {step}") from None
        try:
            with self.explaining_errors():
                self._set_up(connection)
        except BaseException:
            connection.close()
            raise
        return connection

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commits when the block ends, and rolls back if it raises."""
        with self.explaining_errors(), self.engine.begin() as connection:
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """A read-only transaction whose queries all see the same moment."""
        with self.transaction() as connection:
            # SQLAlchemy's read-only option would leave the session on READ WRITE, overriding a read-only database.
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield connection

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Turn the failures that an operator can mend into one-line errors. Others are bugs, and pass through."""
        try:
            yield
        except (DBAPIError, psycopg.Error) as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            if isinstance(cause, psycopg.errors.InsufficientPrivilege):
                step = "connect as the role that ran `forecastsys init`, or as the database's owner"
                raise ForecastsysError(f"{self.label} refused ({self._cause(cause)}): {step}") from error
            if isinstance(cause, psycopg.errors.ReadOnlySqlTransaction):
                step = "connect to the primary server, or let it take writes"
                raise DatabaseUnavailable(f"{self.label} is read-only ({self._cause(cause)}): {step}") from error
            if isinstance(cause, psycopg.errors.DiskFull):
                raise DiskFull(f"{self.label} failed ({self._cause(cause)}): free some space and retry") from error
            if isinstance(cause, psycopg.OperationalError):
                step = "check the server and retry"
                raise self._unavailable(f"{self.label} failed ({self._cause(cause)}): {step}") from error
            raise

    def close(self) -> None:
        self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _set_up(self, connection: psycopg.Connection[Any]) -> None:
        if (major := connection.info.server_version // 10_000) < OLDEST_SERVER:
            raise ForecastsysError(f"{self.label} runs PostgreSQL {major}: use version {OLDEST_SERVER} or later")
        connection.execute(_SESSION)
        connection.commit()

    def _unavailable(self, message: str) -> DatabaseUnavailable:
        """A server on a full disk fails in many ways, of which few name the cause."""
        if self.server and self.server.is_disk_full():
            return DiskFull(f"{self.label} is down, and its disk is full: free some space and retry")
        return DatabaseUnavailable(message)

    def _cause(self, error: BaseException) -> str:
        line = str(error).strip().partition("\n")[0].rpartition(" failed: ")[2].removeprefix("FATAL:").strip()
        for secret in (self._parameters.get("password"), os.environ.get("PGPASSWORD")):
            if secret:
                line = line.replace(secret, "***")
        return hide_passwords(line)


def raw(connection: Connection) -> psycopg.Connection[Any]:
    """The psycopg connection underneath, in the same transaction."""
    return cast(psycopg.Connection[Any], connection.connection.driver_connection)


def parse_url(url: str) -> dict[str, str]:
    """libpq's parameters from a postgres:// or postgresql:// URL. SQLAlchemy's "+driver" is accepted and ignored."""
    scheme, _, rest = url.strip().partition("://")
    # No message repeats the URL or the parser's complaint: either may hold the password.
    if not rest or scheme.lower().partition("+")[0] not in ("postgres", "postgresql"):
        raise ForecastsysError(
            "the database URL is not PostgreSQL's: set FORECASTSYS_DATABASE_URL to postgresql://USER@HOST/DATABASE"
        )
    malformed = ForecastsysError(
        "cannot read the database URL: write FORECASTSYS_DATABASE_URL as postgresql://USER:PASSWORD@HOST:PORT/DATABASE"
        ", and percent-encode any @ / : ? % or space in the password"
    )
    try:
        parameters = {name: str(value) for name, value in conninfo_to_dict(f"postgresql://{rest}").items()}
    except (psycopg.Error, UnicodeError):
        raise malformed from None
    # A bare @ or / in a password spills the rest of it into these, and from there into messages.
    host, port = parameters.get("host", ""), parameters.get("port", "")
    path = rest.partition("?")[0].partition("/")[2]
    if ("@" in host and not host.startswith("/")) or "@" in path or port.strip("0123456789,"):
        raise malformed
    return parameters


def public_url(url: str) -> str:
    """The URL with no password, in a form that psql takes, so that it asks for one."""
    parameters = {name: value for name, value in parse_url(url).items() if "password" not in name}
    user = quote(parameters.pop("user"), safe="") + "@" if "user" in parameters else ""
    place = ""
    if re.fullmatch(r"[\w.-]+", parameters.get("host", "")):
        place = ":".join(parameters.pop(key) for key in ("host", "port") if key in parameters)
    name = quote(parameters.pop("dbname", ""), safe="")
    return f"postgresql://{user}{place}/{name}?{urlencode(parameters, safe='/', quote_via=quote)}".removesuffix("?")


def _describe(parameters: dict[str, str]) -> str:
    place = ":".join(parameters[key] for key in ("host", "port") if key in parameters) or "this machine"
    name = f'database "{parameters["dbname"]}"' if "dbname" in parameters else "the database"
    return f"{name} on {place}"
