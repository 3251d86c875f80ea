"""The real `run` process on disks that are really full. Mounting one takes root, so most are skipped for others."""

import errno
import signal
import subprocess
from pathlib import Path

import pytest

from forecastsys.hours import format_hour
from forecastsys.service.admin.database import initialise
from forecastsys.store.db.connection import Database
from forecastsys.store.db.embedded.server import EmbeddedServer
from tests.jobs.harness import LIVE, Service, recent_history, wait_for, wait_for_rows
from tests.service.world import present, rows


@pytest.fixture
def disk(tmp_path):
    """A file system of its own, in memory."""
    (folder := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=160m", "tmpfs", folder]
    if subprocess.run(mount, capture_output=True, check=False).returncode:
        pytest.skip("may not mount a file system")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.fixture
def env(cli_env, paused):
    """With stderr buffered, as it is by default."""
    return cli_env | {"FORECASTSYS_DATABASE_URL": paused.url, "PYTHONUNBUFFERED": ""}


def fill_up(disk):
    """Returns the file whose removal frees the space."""
    with pytest.raises(OSError) as caught, (disk / "filler").open("ab", buffering=0) as file:
        while True:
            file.write(bytes(2**20))
    assert caught.value.errno == errno.ENOSPC
    return disk / "filler"


def wait_for_message(service, words, **fields):
    def seen():
        assert service.process.poll() is None, "the process has ended"
        return any(words in event.get("message", "") for event in service.events(**fields))

    wait_for(seen)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_forecasts_go_on_when_no_line_of_the_log_can_be_written(paused, env):
    service = Service(["forecastsys", "run"], env, Path("/dev/full"))
    try:
        wait_for(lambda: rows(paused, "SELECT FROM forecast.runs WHERE status = 'failed' OR origin = 'live'"))
        assert rows(paused, "SELECT message FROM forecast.runs WHERE status = 'failed'") == []
        assert service.stop() == 0
    finally:
        service.kill()


def test_the_log_the_report_and_the_inbox_recover_from_a_full_disk(paused, env, disk):
    hour, report, inbox = present() - 2, disk / "report.html", disk / "inbox"
    (inbox / "load").mkdir(parents=True)
    (inbox / "load/bad.csv").write_text("time,nowhere\n2024-01-01T00:00Z,1\n")
    (inbox / "load/good.csv").write_text(f"time,north\n{format_hour(hour)},123.25\n")
    report.write_text("the last report")
    filler = fill_up(disk)
    arguments = ["forecastsys", "run", "--inbox", inbox, "--report", report]
    service = Service(arguments, env, disk / "log")
    try:
        failed = "SELECT FROM forecast.runs WHERE job = :job AND message LIKE '%No space left%'"
        for job in ("inbox", "report"):
            wait_for_rows(paused, failed, job=job)
        wait_for_rows(paused, LIVE)
        assert report.read_text() == "the last report" and (inbox / "load/bad.csv").exists()
        filler.unlink()
        wait_for_rows(paused, "SELECT FROM forecast.load WHERE value = 123.25")
        wait_for(lambda: "<html" in report.read_text() and (inbox / "load/rejected/bad.csv").exists())
        assert service.stop() == 0
        assert "log lines lost" in service.log.read_text()
    finally:
        service.kill()


@pytest.fixture
def server(disk):
    embedded = EmbeddedServer(disk)
    yield embedded
    embedded.stop("immediate")


def test_it_waits_for_an_embedded_server_whose_disk_is_full(disk, server, cli_env, start):
    cli_env["FORECASTSYS_HOME"] = str(disk)
    with Database(server.url(), server) as database:
        initialise(database)
        running = start("")
        running.wait_for(event="waiting for a grid")
        # PostgreSQL stops when it cannot write its log of changes. What that frees is taken at once by others.
        running.process.send_signal(signal.SIGSTOP)
        server.stop("immediate")
        for path in (server.data / "forecastsys.conf", server.log):
            (disk / path.name).hardlink_to(path)
        filler = fill_up(disk)
        running.process.send_signal(signal.SIGCONT)
        started_meanwhile = start("")
        for service in (running, started_meanwhile):
            wait_for_message(service, "free some space", event="waiting for the database")
        filler.unlink()
        recent_history(database, present(), days=3)
        wait_for_rows(database, LIVE)
        assert running.stop() == started_meanwhile.stop() == 0
