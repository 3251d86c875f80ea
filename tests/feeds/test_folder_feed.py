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
def scan(feeds, folder, monkeypatch):
    """Scan the folder twice, `seconds` apart on a fake clock."""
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


def test_files_are_stored_oldest_first_and_kept(feeds, folder, scan):
    assert scan(6) is None
    (folder / "b.csv").write_text(as_csv(HOURS))
    (folder / "a.csv").write_text(f"time,north\n{to_time(HOUR - 1).isoformat()},7\n")
    os.utime(folder / "b.csv", (1, 1))
    assert scan(6).stored == 6
    assert feeds.values() == expected(HOUR - 5, HOUR - 1) | {HOUR - 1: 7}

    (folder / "a.csv").write_text("time,north\n")
    assert not scan(6).failed
    assert names(folder) == ["done/a.1.csv", "done/a.csv", "done/b.csv"]
    assert feeds.state()["status"] == "ok"


def test_temporary_files_are_ignored(folder, scan):
    for name in (".a.csv.Xy12", "a.csv.part", "~$a.xlsx"):
        (folder / name).write_text(as_csv(HOURS))
    assert scan(100) is None


@pytest.mark.parametrize("encode", [str.encode, lambda text: gzip.compress(text.encode())], ids=["text", "gzip"])
def test_a_half_written_file_waits_for_the_rest(feeds, folder, scan, encode):
    whole = encode(as_csv(HOURS))
    (folder / "a").write_bytes(whole[:-4])
    assert scan(1).unfinished and scan(20).unfinished
    assert feeds.values() == {}
    (folder / "a").write_bytes(whole)
    scan(6)
    assert feeds.values() == expected(HOUR - 5, HOUR)


def test_a_file_with_no_last_line_end_is_stored_in_the_end(folder, scan):
    (folder / "a.csv").write_text(as_csv(HOURS).rstrip())
    assert scan(31).stored == 5


def test_a_number_that_was_cut_is_not_stored_but_the_lines_before_it_are(feeds, folder, scan):
    (folder / "a.csv").write_text(as_csv(HOURS)[:-4])
    outcome = scan(31)
    assert outcome.failed and feeds.values() == expected(HOUR - 5, HOUR - 1)
    assert "cut short" in (folder / "rejected/a.csv.reason.txt").read_text()
    scan(0)
    assert feeds.state()["status"] == "rejected-files"


@pytest.mark.parametrize("table", ["time,north\n{0},{1}", "time,zone,load\n{0},south,90000\n{0},north,{1}"])
@pytest.mark.parametrize(("written", "stored"), [("365", None), ("3650", 3650)])
def test_the_only_value_of_a_zone_is_compared_with_its_stored_load(feeds, folder, scan, table, written, stored):
    for hour, value in ((HOUR - 2, "3712.4"), (HOUR - 1, written)):
        (folder / "a.csv").write_text(table.format(to_time(hour).isoformat(), value))
        outcome = scan(31)
    assert (feeds.values().get(HOUR - 1), outcome.failed) == (stored, not stored)


@pytest.mark.parametrize("lacking", [4, 32], ids=["in a number", "at a line end"])
def test_a_writer_that_goes_on_after_its_file_was_moved_loses_nothing(feeds, folder, scan, monkeypatch, lacking):
    monkeypatch.setattr(folder_module, "_is_open_for_writing", lambda _: False)  # As for another user's file.
    whole = as_csv(HOURS).encode()
    with (folder / "a.csv").open("wb", buffering=0) as file:
        file.write(whole[:-lacking])
        assert scan(31).stored == 4
        file.write(whole[-lacking:])
    scan(6)
    assert feeds.values() == expected(HOUR - 5, HOUR)
    assert names(folder) == ["done/a.csv"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says whether a file is open")
def test_a_file_waits_while_its_writer_has_it_open(folder, scan):
    with (folder / "a.csv").open("w") as file:
        print(as_csv(HOURS), file=file, flush=True)
        assert scan(1000).unfinished
    assert scan(0).stored == 5


def test_a_bad_file_is_set_aside_with_the_reason_and_blocks_nothing(feeds, folder, scan):
    (folder / "bad\x1b.csv").write_text(as_csv(HOURS, zone="east"))
    (folder / "empty.csv").write_bytes(b"\0\1\2")
    (folder / "good.csv").write_text(as_csv(HOURS))
    outcome = scan(31)
    assert outcome.failed and outcome.stored == 5 and outcome.message.isprintable()
    assert "east" in (folder / "rejected/bad\x1b.csv.reason.txt").read_text()
    assert (feeds.state()["status"], feeds.state()["rejected_files"]) == ("rejected-files", 2)

    for path in (folder / "rejected").iterdir():
        path.unlink()
    scan(0)
    assert feeds.state()["status"] == "ok"


def test_a_file_that_hangs_the_reader_is_set_aside(feeds, folder, monkeypatch):
    monkeypatch.setattr("forecastsys.service.ingestion.folders.read_path", lambda *_: time.sleep(5))
    feeds.declare(f'type = "folder"\npath = "{folder}"\nsettle_seconds = 0\ntimeout_seconds = 0.5')
    (folder / "a.csv").write_text(as_csv(HOURS))
    assert "timeout_seconds" in Watcher(feeds.grid, "it", feeds.grid.feeds["it"]).poll(feeds.database).message
    assert "rejected/a.csv" in names(folder)


def test_nothing_is_lost_while_the_database_is_down(feeds, folder, scan, tmp_path):
    (folder / "a.csv").write_text(as_csv(HOURS))
    scan(0)
    with Database(f"postgresql:///db?host={tmp_path}") as down, pytest.raises(DatabaseUnavailable):
        scan(100, down)
    assert names(folder) == ["a.csv"]
    assert scan(0).stored == 5


def test_a_missing_folder_fails_until_it_is_back(feeds, folder, scan):
    folder.rmdir()
    assert scan(0).failed and feeds.state()["status"] == "failing"
    folder.mkdir()
    scan(0)
    assert (feeds.state()["status"], feeds.state()["message"]) == ("waiting", None)


def test_the_inbox_needs_no_table_in_the_grid(feeds, folder, scan, tmp_path):
    jobs = {job.name: job for job in poll.jobs(Setup(feeds.grid, tmp_path / "in ${box}"))}
    assert list(jobs) == ["inbox", "feed:it"]
    assert jobs["inbox"].run(feeds.database) is None

    (tmp_path / "in ${box}/temperature/t.csv").write_text(f"time,hill\n{to_time(HOUR).isoformat()},3.5\n")
    (tmp_path / "in ${box}/load/bad.csv").write_text("nonsense\n1\n")
    assert jobs["inbox"].run(feeds.database) == ""
    scan(6)
    with pytest.raises(ForecastsysError, match=r"set aside bad\.csv"):
        jobs["inbox"].run(feeds.database)
    assert feeds.temperature("hill") == {HOUR: 3.5}
    assert feeds.state("inbox/temperature")["status"] == "ok"


def test_poll_by_hand_waits_until_a_file_is_ready(feeds, folder, cli):
    feeds.declare(f'type = "folder"\npath = "{folder}"\nsettle_seconds = 0.3\nunit = "GW"\npattern = "*.CSV"')
    (folder / "notes.txt").write_text("not for us\n")
    (folder / "a.csv").write_text(f"time,north\n{to_time(HOUR - 1).isoformat()},2\n")
    assert "it: a.csv: 1 new" in cli("poll", "it").stdout
    assert feeds.values() == {HOUR - 1: 2000}
    assert names(folder) == ["done/a.csv", "notes.txt"]
