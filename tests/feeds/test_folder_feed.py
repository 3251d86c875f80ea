"""The watched folder and the inbox."""

import gzip
import os
import sys
import time
from types import SimpleNamespace

import pytest

from forecastsys.errors import ForecastsysError
from forecastsys.feeds import folder as folder_module
from forecastsys.hours import to_time
from forecastsys.service.ingestion.folders import Watcher
from forecastsys.store.db.connection import Database, DatabaseUnavailable
from jobs import poll
from jobs.job import Setup
from tests.feeds.harness import HOUR, as_csv, expected

HOURS = range(HOUR - 5, HOUR)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "drop").mkdir()
    return tmp_path / "drop"


@pytest.fixture
def look(feeds, folder, monkeypatch):
    """Look at the folder twice, `seconds` apart on a clock of our own."""
    clock = SimpleNamespace(now=0.0, time=lambda: 0.0)
    clock.monotonic = lambda: clock.now
    monkeypatch.setattr(folder_module, "time", clock)
    feeds.declare(f'type = "folder"\npath = "{folder}"')
    watcher = Watcher(feeds.grid, "it", feeds.grid.feeds["it"])

    def after(seconds, database=feeds.database):
        first = watcher.poll(database)
        clock.now += seconds
        return watcher.poll(database) or first

    return after


def names(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def test_files_are_stored_oldest_first_and_kept(feeds, folder, look):
    assert look(6) is None
    (folder / "b.csv").write_text(as_csv(HOURS))
    (folder / "a.csv").write_text(f"time,north\n{to_time(HOUR - 1).isoformat()},7\n")
    os.utime(folder / "b.csv", (1, 1))
    assert look(6).stored == 6
    assert feeds.values() == expected(HOUR - 5, HOUR - 1) | {HOUR - 1: 7}

    (folder / "a.csv").write_text("time,north\n")
    assert not look(6).failed
    assert names(folder) == ["done/a.1.csv", "done/a.csv", "done/b.csv"]
    assert feeds.state()["status"] == "ok"


def test_files_in_transit_are_left_alone(folder, look):
    for name in (".a.csv.Xy12", "a.csv.part", "~$a.xlsx"):
        (folder / name).write_text(as_csv(HOURS))
    assert look(100) is None


@pytest.mark.parametrize("encode", [str.encode, lambda text: gzip.compress(text.encode())], ids=["text", "gzip"])
def test_a_half_written_file_waits_for_the_rest(feeds, folder, look, encode):
    whole = encode(as_csv(HOURS))
    (folder / "a").write_bytes(whole[:-4])
    assert look(1).unfinished and look(20).unfinished
    assert feeds.values() == {}
    (folder / "a").write_bytes(whole)
    look(6)
    assert feeds.values() == expected(HOUR - 5, HOUR)


def test_a_file_with_no_last_line_end_is_stored_in_the_end(folder, look):
    (folder / "a.csv").write_text(as_csv(HOURS).rstrip())
    assert look(31).stored == 5


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says whether a file is open")
def test_a_file_waits_while_its_writer_has_it_open(folder, look):
    with (folder / "a.csv").open("w") as file:
        print(as_csv(HOURS), file=file, flush=True)
        assert look(1000).unfinished
    assert look(0).stored == 5


def test_a_bad_file_is_set_aside_with_the_reason_and_blocks_nothing(feeds, folder, look):
    (folder / "bad\x1b.csv").write_text(as_csv(HOURS, zone="east"))
    (folder / "empty.csv").write_bytes(b"\0\1\2")
    (folder / "good.csv").write_text(as_csv(HOURS))
    outcome = look(31)
    assert outcome.failed and outcome.stored == 5 and outcome.message.isprintable()
    assert "east" in (folder / "rejected/bad\x1b.csv.reason.txt").read_text()
    assert (feeds.state()["status"], feeds.state()["rejected_files"]) == ("rejected-files", 2)

    for path in (folder / "rejected").iterdir():
        path.unlink()
    look(0)
    assert feeds.state()["status"] == "ok"


def test_a_file_that_hangs_the_reader_is_set_aside(feeds, folder, monkeypatch):
    monkeypatch.setattr("forecastsys.service.ingestion.folders.read_path", lambda *_: time.sleep(5))
    feeds.declare(f'type = "folder"\npath = "{folder}"\nsettle_seconds = 0\ntimeout_seconds = 0.5')
    (folder / "a.csv").write_text(as_csv(HOURS))
    assert "timeout_seconds" in Watcher(feeds.grid, "it", feeds.grid.feeds["it"]).poll(feeds.database).message
    assert "rejected/a.csv" in names(folder)


def test_nothing_is_lost_while_the_database_is_down(feeds, folder, look, tmp_path):
    (folder / "a.csv").write_text(as_csv(HOURS))
    look(0)
    with Database(f"postgresql:///db?host={tmp_path}") as down, pytest.raises(DatabaseUnavailable):
        look(100, down)
    assert names(folder) == ["a.csv"]
    assert look(0).stored == 5


def test_a_missing_folder_fails_until_it_is_back(feeds, folder, look):
    folder.rmdir()
    assert look(0).failed and feeds.state()["status"] == "failing"
    folder.mkdir()
    look(0)
    assert (feeds.state()["status"], feeds.state()["message"]) == ("waiting", None)


def test_the_inbox_needs_no_table_in_the_grid(feeds, folder, look, tmp_path):
    jobs = {job.name: job for job in poll.jobs(Setup(feeds.grid, tmp_path / "in ${box}"))}
    assert list(jobs) == ["inbox", "feed:it"]
    assert jobs["inbox"].run(feeds.database) is None

    (tmp_path / "in ${box}/temperature/t.csv").write_text(f"time,hill\n{to_time(HOUR).isoformat()},3.5\n")
    (tmp_path / "in ${box}/load/bad.csv").write_text("nonsense\n1\n")
    assert jobs["inbox"].run(feeds.database) == ""
    look(6)
    with pytest.raises(ForecastsysError, match=r"set aside bad\.csv"):
        jobs["inbox"].run(feeds.database)
    assert feeds.temperature("hill") == {HOUR: 3.5}
    assert feeds.state("inbox/temperature")["status"] == "ok"


def test_poll_by_hand_waits_for_a_file_to_settle(feeds, folder, cli):
    feeds.declare(f'type = "folder"\npath = "{folder}"\nsettle_seconds = 0.3\nunit = "GW"\npattern = "*.CSV"')
    (folder / "notes.txt").write_text("not for us\n")
    (folder / "a.csv").write_text(f"time,north\n{to_time(HOUR - 1).isoformat()},2\n")
    assert "it: a.csv: 1 new" in cli("poll", "it").stdout
    assert feeds.values() == {HOUR - 1: 2000}
    assert names(folder) == ["done/a.csv", "notes.txt"]
