"""Creates, starts and stops the embedded server.

It has no TCP port and asks for no password: its socket lies in a folder that only its owner can enter.
"""

import hashlib
import os
import shutil
import socket
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from forecastsys.errors import ForecastsysError
from forecastsys.store.db.embedded.launcher import MAJOR_VERSION, Launcher, service_folder

NAME = "forecastsys"
"""Of the database and of its owner."""

_PORT = 5432
_SOCKET = f".s.PGSQL.{_PORT}"
_MAX_SOCKET_BYTES = 103
_START_SECONDS = 600
_ORPHAN_SECONDS = 20
_WAL_FILE_BYTES = 16 * 2**20
"""PostgreSQL stops when it cannot make the next file of its write-ahead log."""
_SETTINGS = {
    "listen_addresses": "",
    "port": str(_PORT),
    "timezone": "UTC",
    "log_timezone": "UTC",
    "log_checkpoints": "off",
    "log_min_error_statement": "panic",  # A failed statement may hold a password.
    "shared_buffers": "256MB",
    "max_wal_size": "2GB",
    "random_page_cost": "1.1",
    # Containers give /dev/shm 64 MB, and systemd empties it when the user logs out.
    "dynamic_shared_memory_type": "mmap",
}


class EmbeddedServer:
    """The server of one home folder. Any number of processes may use it at once, and it outlives them."""

    def __init__(self, home: Path) -> None:
        self.home = home.resolve()
        self.label = f"the embedded database in {self.home}"

    @property
    def folder(self) -> Path:
        """`postgres` in the home, or where that links to if a service account cannot enter the home."""
        return (self.home / "postgres").resolve()

    @property
    def data(self) -> Path:
        return self.folder / "data"

    @property
    def log(self) -> Path:
        return self.folder / "server.log"

    @property
    def socket_folder(self) -> Path:
        """Beside the data, unless that path is too long for a socket or has a comma, which separates hosts."""
        beside = self.folder / "socket"
        if len(os.fsencode(beside / _SOCKET)) <= _MAX_SOCKET_BYTES and "," not in str(beside):
            return beside
        return Path("/tmp", f"forecastsys-{hashlib.sha256(os.fsencode(self.home)).hexdigest()[:24]}")

    def url(self, database: str = NAME) -> str:
        """The same for as long as the server exists."""
        return f"postgresql://{NAME}@/{database}?host={quote(str(self.socket_folder))}&port={_PORT}"

    def exists(self) -> bool:
        try:
            return self.data.exists()
        except PermissionError as error:
            raise self._unusable(error) from error

    def is_disk_full(self) -> bool:
        try:
            return shutil.disk_usage(self.folder).free < _WAL_FILE_BYTES
        except OSError:
            return False

    def start(self) -> None:
        """Return once the server takes connections, creating and starting it if need be."""
        if os.name != "posix":
            raise ForecastsysError("the embedded server needs Linux or macOS: set FORECASTSYS_DATABASE_URL")
        try:
            if not self._is_ready():
                with self._lock():
                    self._start_locked()
        except OSError as error:
            raise self._unusable(error) from error

    def stop(self, mode: str = "fast") -> bool:
        """Stop the server, in one of pg_ctl's modes. False if it was not running."""
        if not self.exists():
            return False
        with self._lock():
            if not self._is_alive():
                return False
            launcher = Launcher.for_folder(self.folder)
            done = launcher.run("pg_ctl", "stop", "--mode", mode, "--timeout", str(_START_SECONDS), data=self.data)
            if done.returncode:
                raise ForecastsysError(f"the embedded server did not stop ({_cause(done.stdout)}): see {self.log}")
        return True

    def _start_locked(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while self._is_alive() and not self._is_ready():  # It is recovering or shutting down.
            if time.monotonic() > deadline:
                raise ForecastsysError(f"the embedded server runs but does not answer: see {self.log}")
            if not (self.socket_folder / _SOCKET).exists() and self._state() == "ready":
                # Something has cleaned the socket away, and only a restart brings it back.
                Launcher.for_folder(self.folder).run("pg_ctl", "stop", "--mode", "fast", data=self.data)
            time.sleep(0.05)
        if self._is_ready():
            return
        launcher = Launcher.for_folder(self.folder)
        if not self.data.exists():
            self._create(launcher)
        self._check_version()
        self._check_owner(launcher)
        self._prepare(launcher)
        self._launch(launcher)

    def _create(self, launcher: Launcher) -> None:
        """Build the data folder under another name, so that an interrupted attempt is never taken for a whole one."""
        if (self.home / "postgres").is_symlink() and not self.folder.exists():
            raise ForecastsysError(f"{self.folder} is gone: bring it back, or remove the link {self.home / 'postgres'}")
        if not self.folder.exists():
            if launcher.can_enter(self.home):
                self.folder.mkdir(mode=0o700)
            else:
                self.folder.symlink_to(service_folder())
        launcher.chown_to_account(self.folder)
        draft = self.folder / "data.new"
        shutil.rmtree(draft, ignore_errors=True)
        options = ["--username", NAME, "--auth-local=trust", "--auth-host=reject", "--encoding=UTF8", "--locale=C"]
        done = launcher.run("initdb", *options, data=draft)
        if not done.returncode:
            single_user = ["--single", "-c", "exit_on_error=on", "postgres"]
            done = launcher.run("postgres", *single_user, data=draft, stdin=f"CREATE DATABASE {NAME}\n")
        if done.returncode:
            raise ForecastsysError(
                f"cannot create the embedded database in {self.folder} ({_cause(done.stdout)}): "
                "choose another FORECASTSYS_HOME, or set FORECASTSYS_DATABASE_URL"
            )
        with (draft / "postgresql.conf").open("a") as file:
            file.write("include 'forecastsys.conf'\n")
        draft.rename(self.data)

    def _check_version(self) -> None:
        found = (self.data / "PG_VERSION").read_text().strip()
        if found != MAJOR_VERSION:
            raise ForecastsysError(
                f"the database in {self.data} is of PostgreSQL {found}, and this release embeds {MAJOR_VERSION}: "
                "run `db backup` with the release that made it, then `db restore` into a new FORECASTSYS_HOME"
            )

    def _check_owner(self, launcher: Launcher) -> None:
        if launcher.account and self.data.stat().st_uid == 0:
            raise ForecastsysError(
                f"the database in {self.folder} belongs to root, and user namespaces are forbidden here: "
                "give that folder to an ordinary user with `chown -R`"
            )

    def _prepare(self, launcher: Launcher) -> None:
        """Make the socket's folder and the settings, and clear what a killed server left behind."""
        if not os.path.lexists(self.socket_folder):
            self.socket_folder.mkdir(mode=0o700)
            launcher.chown_to_account(self.socket_folder)
        self._check_private()
        # By now another process may have the pid in these, which would keep the server from starting.
        for stale in (self.data / "postmaster.pid", self.socket_folder / f"{_SOCKET}.lock"):
            stale.unlink(missing_ok=True)
        listed = '"' + str(self.socket_folder).replace('"', '""') + '"'
        settings = _SETTINGS | {"unix_socket_directories": listed, "unix_socket_permissions": "0700"}
        path = self.data / "forecastsys.conf"
        path.unlink(missing_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write("# Rewritten at each start. Change settings with ALTER SYSTEM.\n")
            file.writelines(f"{name} = {_quoted(value)}\n" for name, value in settings.items())
        launcher.chown_to_account(path)

    def _launch(self, launcher: Launcher) -> None:
        if self.log.exists():
            self.log.replace(self.log.with_suffix(".log.old"))
        deadline = time.monotonic() + _ORPHAN_SECONDS
        while True:
            self.log.unlink(missing_ok=True)
            with self.log.open("x") as log:
                done = launcher.run("pg_ctl", "start", "--timeout", str(_START_SECONDS), data=self.data, log=log)
            if not done.returncode:
                return
            output = self.log.read_text(errors="replace")
            # The sessions of a killed server hold its shared memory until they notice.
            if "is still in use" not in output or time.monotonic() > deadline:
                raise ForecastsysError(f"the embedded server did not start ({_cause(output)}): see {self.log}")
            time.sleep(0.2)

    def _check_private(self) -> None:
        """Anyone can make a folder in /tmp, and whoever can enter this one is the database's superuser."""
        status = self.socket_folder.lstat()
        if not stat.S_ISDIR(status.st_mode) or status.st_uid != self.folder.stat().st_uid or status.st_mode & 0o077:
            raise ForecastsysError(
                f"the embedded server's socket folder {self.socket_folder} is not private: remove it and try again"
            )

    def _is_ready(self) -> bool:
        if self._state() != "ready" or not self.socket_folder.exists():
            return False
        self._check_private()
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(5)
            return probe.connect_ex(str(self.socket_folder / _SOCKET)) == 0

    def _is_alive(self) -> bool:
        """Whether the pid file names a live server of this very folder, not another process that reuses its pid."""
        import psutil

        try:
            process = psutil.Process(int(self._pid_file()[0]))
            if process.name() != "postgres" or process.uids().real != self.data.stat().st_uid:
                return False
            return process.status() != psutil.STATUS_ZOMBIE and Path(process.cwd()) == self.data.resolve()
        except (IndexError, ValueError, FileNotFoundError, psutil.NoSuchProcess):
            return False
        except psutil.AccessDenied:  # Its working folder is hidden from us, and all else fits.
            return True

    def _state(self) -> str:
        """What the server last wrote of itself: starting, ready or stopping."""
        return "".join(self._pid_file()[7:8]).strip()

    def _pid_file(self) -> list[str]:
        try:
            return (self.data / "postmaster.pid").read_text(errors="replace").splitlines()
        except FileNotFoundError:
            return []

    @contextmanager
    def _lock(self) -> Iterator[None]:
        import fcntl

        self.home.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor = os.open(self.home / "postgres.lock", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            os.close(descriptor)

    def _unusable(self, error: OSError) -> ForecastsysError:
        return ForecastsysError(
            f"cannot use {error.filename or self.home} for the embedded server ({error.strerror}): "
            "set FORECASTSYS_HOME to a folder of your own, or set FORECASTSYS_DATABASE_URL"
        )


def _quoted(value: str) -> str:
    return "'" + value.replace("\\", "\\\\").replace("'", "''") + "'"


def _cause(output: str) -> str:
    """The line of a program's output that says why it failed."""
    lines = output.strip().splitlines() or ["no output"]
    fatal = [line for line in lines if "FATAL:" in line or "error:" in line]
    return (fatal or lines[-1:])[0].split("FATAL:")[-1].strip()
