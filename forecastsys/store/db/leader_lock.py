"""Which `run` process leads, and the fence that keeps a former leader's jobs from committing."""

import secrets
from contextlib import closing
from typing import Any

import psycopg
from sqlalchemy import Connection, event, text

from forecastsys.errors import ForecastsysError
from forecastsys.store.db.connection import Database, raw
from forecastsys.store.db.locks import NAMESPACE, Lock

JOB_APPLICATION = "forecastsys job"
"""How the application_name of a job's sessions starts."""

_KEY = [NAMESPACE, int(Lock.LEADER)]
_TRY_LOCK = "SELECT pg_try_advisory_lock(%s, %s)"
# A leader that freezes, or is cut off, sends no heartbeat. The server then ends its session, which frees the lock.
_STAND_BY = "SET idle_session_timeout = '60s'; SET application_name = 'forecastsys standby'"
_END_SESSIONS = """
    SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
    WHERE datname = current_database() AND pg_has_role(usesysid, 'USAGE') AND application_name LIKE %s
"""


class LeadershipLost(ForecastsysError):
    pass


class LeaderLock:
    """A session that holds, or waits for, the leader's lock. A leader also locks a random key: its fencing token."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._session: psycopg.Connection[Any] | None = None
        self._backend: object = None
        self.token: int | None = None

    def heartbeat(self) -> int | None:
        """Keep the lock or try for it, and return the token if we lead. Call `resign` if this raises."""
        with self._database.explaining_errors():
            if self._session is None:
                self._session = self._database.connect()
                self._session.autocommit = True
                self._backend = _backend(self._session)
                # A pooler would lend our idle session to this transaction, or ours would then get another.
                with closing(self._database.connect()) as other:
                    self._require_own_session(self._session, _backend(other))
                self._session.execute(_STAND_BY)
            self._require_own_session(self._session)
            if self.token is None and self._session.execute(_TRY_LOCK, _KEY).fetchone() == (True,):
                token = secrets.randbits(63)
                self._session.execute("SELECT pg_advisory_lock(%s::bigint)", [token])
                self._session.execute("SET application_name = 'forecastsys leader'")
                # A former leader's job may have passed the fence just before, or may hang with the writer's lock.
                self._session.execute(_END_SESSIONS, [f"{JOB_APPLICATION} %"])
                self.token = token
        return self.token

    def resign(self) -> None:
        if self._session is not None:
            self._session.close()
        self._session = self.token = None

    def _require_own_session(self, session: psycopg.Connection[Any], other_backend: object = None) -> None:
        if self._backend == other_backend or self._backend != _backend(session):
            raise ForecastsysError(
                f"{self._database.label} is behind a pooler in transaction mode, where two schedulers could both "
                "lead: connect directly, or through a pooler in session mode"
            )


def _backend(session: psycopg.Connection[Any]) -> object:
    """The server process that answers this connection now."""
    return session.execute("SELECT pg_backend_pid()", prepare=False).fetchone()


def fenced_database(url: str, token: int, application: str) -> Database:
    """A database whose transactions commit only while the session that holds `token` lives."""
    database = Database(url, application=application)

    @event.listens_for(database.engine, "commit")
    def require_leadership(connection: Connection) -> None:
        session = raw(connection)
        if session.execute("SELECT pg_try_advisory_xact_lock_shared(%s::bigint)", [token]).fetchone() == (True,):
            session.rollback()
            raise LeadershipLost("this process no longer leads, so its work was not stored")

    return database


def end_sessions(connection: Connection, application: str) -> None:
    """End the sessions of a killed job. One that waits for a lock would not notice that its client has gone."""
    raw(connection).execute(_END_SESSIONS, [application])


def count_schedulers(connection: Connection) -> tuple[int, int]:
    """How many `run` processes lead, and how many stand by."""
    query = text("""
        SELECT count(*) FILTER (WHERE application_name = 'forecastsys leader'),
               count(*) FILTER (WHERE application_name = 'forecastsys standby')
        FROM pg_stat_activity WHERE datname = current_database()
    """)
    leaders, standbys = connection.execute(query).one()
    return leaders, standbys
