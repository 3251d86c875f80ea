"""The leader's lock behind a real PgBouncer, on a private socket."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from forecastsys.errors import ForecastsysError
from forecastsys.store.db.connection import Database, parse_url
from forecastsys.store.db.leader_lock import LeaderLock
from tests.jobs.harness import wait_for

PGBOUNCER = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")
# PgBouncer refuses to run as root, so root runs it as it does the embedded server.
PREFIX = ["unshare", "--user"] if os.geteuid() == 0 else []


@contextmanager
def pooled(url, mode, round_robin=0):
    if not PGBOUNCER or subprocess.run([*PREFIX, "true"], capture_output=True, check=False).returncode:
        pytest.skip("needs pgbouncer and, for root, user namespaces")
    server = " ".join(f"{key}={value}" for key, value in parse_url(url).items())
    with tempfile.TemporaryDirectory() as folder:
        (settings := Path(folder, "pgbouncer.ini")).write_text(
            f"[databases]\npooled = {server}\n[pgbouncer]\nunix_socket_dir = {folder}\nauth_type = any\n"
            f"pool_mode = {mode}\nserver_round_robin = {round_robin}\n"
        )
        with subprocess.Popen([*PREFIX, PGBOUNCER, settings]) as process:
            try:
                wait_for(lambda: Path(folder, ".s.PGSQL.6432").exists() or process.poll() is not None)
                with Database(f"postgresql://anyone@/pooled?host={folder}&port=6432") as database:
                    yield database
            finally:
                process.kill()


@pytest.mark.parametrize("round_robin", [0, 1])
@pytest.mark.parametrize("idle_sessions", [0, 2])
def test_transaction_mode_is_refused_before_the_lock_is_taken(database_url, database, round_robin, idle_sessions):
    with pooled(database_url, "transaction", round_robin) as through_pooler:
        others = [through_pooler.connect() for _ in range(idle_sessions)]
        for other in others:
            other.execute("SELECT")
        for other in others:
            other.commit(), other.close()
        lock, direct = LeaderLock(through_pooler), LeaderLock(database)
        with pytest.raises(ForecastsysError, match="pooler in transaction mode"):
            lock.heartbeat()
        assert direct.heartbeat() is not None
        lock.resign(), direct.resign()


def test_session_mode_gives_one_leader(database_url):
    with pooled(database_url, "session") as database:
        locks = [LeaderLock(database), LeaderLock(database)]
        assert [lock.heartbeat() is not None for lock in locks * 2] == [True, False] * 2
        for lock in locks:
            lock.resign()
