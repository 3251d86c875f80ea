import os
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import psycopg
import pytest

from forecastsys.errors import ForecastsysError
from forecastsys.store.db.connection import Database
from forecastsys.store.db.embedded import launcher
from forecastsys.store.db.embedded.server import EmbeddedServer
from tests.store.sample import rows

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root")


def remove(server):
    server.stop("immediate")
    shutil.rmtree(server.socket_folder, ignore_errors=True)
    shutil.rmtree(server.folder, ignore_errors=True)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Started by four commands at once, in a private folder with an awkward name too long for a socket."""
    parent = tmp_path_factory.mktemp("embedded") / ('my Ö\'Neil, $HOME "files" ' + "x" * 90)
    parent.mkdir(mode=0o700)
    server = EmbeddedServer(parent / "a home")
    command = [sys.executable, "-m", "forecastsys", "db", "url"]
    environment = os.environ | {"FORECASTSYS_HOME": str(server.home), "PGPORT": "1"}
    try:
        starters = [subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) for _ in range(4)]
        assert [starter.communicate()[0].strip() for starter in starters] == [server.url()] * 4
        yield server
    finally:
        remove(server)


@pytest.fixture
def embedded(server):
    with Database(server.url(), server) as database:
        yield database


@pytest.fixture
def open_folder():
    """A folder that other users can enter, which pytest's are not."""
    with tempfile.TemporaryDirectory(prefix="fs ") as name:
        Path(name).chmod(0o755)
        yield Path(name)


def pid_file(server):
    return server.data / "postmaster.pid"


def test_it_is_private_and_opens_no_folder(server, embedded):
    assert rows(embedded, "SHOW listen_addresses") == [("",)]
    for folder in (server.home.parent, server.home, server.folder, server.socket_folder):
        assert stat.S_IMODE(folder.lstat().st_mode) == 0o700


@as_root
def test_another_user_cannot_connect(server):
    server.start()
    command = ["test", "-e", str(next(server.socket_folder.glob(".s.PGSQL.????")))]
    assert subprocess.run(command, check=False).returncode == 0
    assert subprocess.run(command, user=54321, group=54321, extra_groups=[], check=False).returncode == 1


def test_a_killed_server_comes_back_with_its_data(server, embedded):
    rows(embedded, "CREATE TABLE kept AS SELECT 7 AS number")
    with embedded.connect() as session:
        os.kill(int(pid_file(server).read_text().split()[0]), signal.SIGKILL)
        with pytest.raises(psycopg.OperationalError):
            session.execute("SELECT pg_sleep(60)")
    assert rows(embedded, "SELECT number FROM kept") == [(7,)]


def test_a_stale_pid_that_names_another_process_is_cleared_and_that_process_spared(server, embedded):
    server.start()
    left_behind = pid_file(server).read_text().split("\n", 1)[1]
    assert server.stop()
    with subprocess.Popen(["sleep", "60"]) as stranger:
        pid_file(server).write_text(f"{stranger.pid}\n{left_behind}")
        assert not server.stop()
        assert rows(embedded, "SELECT 1") == [(1,)]
        assert stranger.poll() is None
        stranger.kill()


def test_a_socket_that_was_cleaned_away_comes_back(server, embedded):
    server.start()
    for path in server.socket_folder.iterdir():
        path.unlink()
    assert rows(embedded, "SELECT 1") == [(1,)]


def test_a_socket_folder_that_others_can_enter_is_refused(server):
    server.start()
    server.socket_folder.chmod(0o755)
    try:
        with pytest.raises(ForecastsysError, match="not private"):
            server.start()
    finally:
        server.socket_folder.chmod(0o700)


def test_data_of_another_major_version_is_refused(tmp_path):
    server = EmbeddedServer(tmp_path)
    server.data.mkdir(parents=True)
    (server.data / "PG_VERSION").write_text("16\n")
    with pytest.raises(ForecastsysError, match=r"PostgreSQL 16.*db backup"):
        server.start()


def test_a_home_that_is_a_file_is_named(tmp_path):
    (tmp_path / "home").touch()
    with pytest.raises(ForecastsysError, match="set FORECASTSYS_HOME"):
        EmbeddedServer(tmp_path / "home").start()


@as_root
def test_root_without_namespaces_uses_a_service_account(tmp_path, open_folder, monkeypatch):
    monkeypatch.setattr(launcher, "_UNSHARE", ("false",))
    monkeypatch.setattr(launcher, "SERVICE_ROOT", open_folder / "service")
    # Neither the home nor the installed programs are within the account's reach.
    (tmp_path / "packages").symlink_to(launcher._installed_packages())
    monkeypatch.setattr(launcher, "_installed_packages", lambda: tmp_path / "packages")
    tmp_path.chmod(0o700)
    server = EmbeddedServer(tmp_path / "home")
    try:
        server.start()
        with Database(server.url(), server) as database:
            assert rows(database, "SELECT 1") == [(1,)]
            assert server.stop()
            assert rows(database, "SELECT 1") == [(1,)]
        assert server.data.stat().st_uid != 0
        assert stat.S_IMODE(tmp_path.stat().st_mode) == stat.S_IMODE(server.home.stat().st_mode) == 0o700
    finally:
        remove(server)
