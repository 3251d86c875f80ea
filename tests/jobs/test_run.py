"""The real `run` process, through what a year in service brings."""

import json
import signal
from http.client import HTTPConnection

import psutil
import pytest
from psycopg import sql
from sqlalchemy import text

from forecastsys.hours import format_hour, to_hour
from forecastsys.service.admin.database import initialise
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.demo.setup import ingest_table
from forecastsys.store.db.connection import Database, parse_url
from forecastsys.store.db.embedded.server import EmbeddedServer
from forecastsys.store.db.leader_lock import LeaderLock, LeadershipLost, fenced_database
from tests.jobs.harness import BLOCKED, LIVE, recent_history, ticks_held_up, wait_for, wait_for_rows
from tests.service.world import HORIZON, grid_of, one, present, rows
from tests.simulated import simulate

ADVISORY_LOCKS = """
    SELECT FROM pg_locks JOIN pg_database ON database = oid WHERE locktype = 'advisory' AND datname = current_database()
"""


def assert_live_ticks_are_whole(database):
    issued = wait_for_rows(database, LIVE)
    query = "SELECT count(*) FROM forecast.history WHERE origin = 'live' AND issued_at = :time"
    assert one(database, query, time=issued[0][0]) == 3 * HORIZON


def assert_no_live_tick(database):
    assert rows(database, LIVE) == rows(database, "SELECT FROM forecast.history WHERE origin = 'live'") == []


def get(port, path):
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("GET", path)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()
    finally:
        connection.close()


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_from_an_empty_database_and_a_dropped_file_to_a_forecast_and_a_new_zone(database, start, tmp_path):
    service = start(database.url, "--inbox", tmp_path / "inbox", "--listen", "0")
    listening = service.wait_for(event="listening")
    assert listening["host"] == "127.0.0.1"
    service.wait_for(event="waiting for a grid")
    assert [get(listening["port"], path)[0] for path in ("/healthz", "/livez", "/")] == [503, 200, 404]

    first, grid = present() - 96, grid_of({"east": {}})
    load = simulate(grid, 4, start=first)[0]
    lines = [f"{format_hour(hour)},{north},{south}\n" for hour, (north, south) in enumerate(load[1:3].T, first)]
    (tmp_path / "inbox/load").mkdir(parents=True)
    (tmp_path / "inbox/load/meters.csv").write_text("".join(["time,north,south\n", *lines]))
    apply_grid(database, grid_of())
    assert_live_ticks_are_whole(database)
    assert "untrained" not in one(database, "SELECT DISTINCT status FROM forecast.latest WHERE zone = 'north'")

    status, body = get(listening["port"], "/healthz")
    assert status == 200 and json.loads(body)["healthy"]
    service.wait_for(job="tick", status="ok")
    metrics = get(listening["port"], "/metrics")[1]
    assert "forecastsys_healthy 1.0" in metrics and 'job_runs_total{job_name="tick",status="ok"}' in metrics

    apply_grid(database, grid)
    ingest_table(database, "load", ["east"], first, load[3:])
    wait_for_rows(database, "SELECT FROM forecastsys.model WHERE name = 'east' AND kind = 'zone'")
    assert service.stop() == 0
    assert not service.events(level="error")


def test_after_three_days_it_settles_records_the_missed_hours_and_issues_the_present_one(paused, start):
    last = to_hour(one(paused, "SELECT max(issued_at) FROM forecast.history"))
    start(paused.url)
    hour = to_hour(wait_for_rows(paused, LIVE)[0][0])
    missed = rows(paused, "SELECT issued_at FROM forecast.runs WHERE status = 'missed' ORDER BY 1")
    assert [to_hour(time) for (time,) in missed] == list(range(last + 1, hour)) and len(missed) >= 72
    query = "SELECT count(*) FROM forecast.runs WHERE origin = 'live' AND issued_at <> date_trunc('hour', started_at)"
    assert one(paused, query) == 0
    assert one(paused, "SELECT count(*) FROM forecast.loss") == 3 * 3 * HORIZON


def test_a_standby_takes_over_from_a_leader_killed_in_mid_tick(paused, start, cli):
    with ticks_held_up(paused):
        leader = start(paused.url)
        wait_for_rows(paused, BLOCKED)
        standby = start(paused.url)
        standby.wait_for(event="standing by")
        report = json.loads(cli("status", "--json", url=paused.url, check=False).stdout)
        assert (report["leader"], report["standbys"]) == (True, 1)
        jobs = psutil.Process(leader.process.pid).children(recursive=True)
        leader.kill()
        standby.wait_for(event="leading")
        assert_no_live_tick(paused)
    assert_live_ticks_are_whole(paused)
    wait_for(lambda: all(map(is_gone, jobs)))


def test_a_frozen_leader_that_loses_its_lock_writes_nothing(paused, start):
    with ticks_held_up(paused):
        leader = start(paused.url)
        wait_for_rows(paused, BLOCKED)
        leader.process.send_signal(signal.SIGSTOP)
        ours = "datname = current_database() AND application_name = 'forecastsys leader'"
        assert one(paused, f"SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE {ours}")
    busy = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND application_name LIKE '% job %'"
    wait_for(lambda: not rows(paused, busy))
    assert_no_live_tick(paused)
    leader.process.send_signal(signal.SIGCONT)
    assert_live_ticks_are_whole(paused)


def test_the_fence_holds_for_any_job(database):
    leader_lock = LeaderLock(database)
    with fenced_database(database.url, leader_lock.heartbeat(), "a job") as fenced:
        with fenced.transaction() as connection:
            connection.execute(text("CREATE TABLE kept ()"))
        with pytest.raises(LeadershipLost), fenced.transaction() as connection:
            connection.execute(text("CREATE TABLE lost ()"))
            leader_lock.resign()
            wait_for(lambda: not rows(database, ADVISORY_LOCKS))
    assert rows(database, "SELECT to_regclass('kept') IS NULL, to_regclass('lost') IS NULL") == [(False, True)]


def test_sigterm_lets_a_tick_finish_and_abandons_one_that_cannot(paused, start):
    with ticks_held_up(paused):
        stuck = start(paused.url)
        abandoned = wait_for_rows(paused, BLOCKED)
        assert stuck.stop() == 0
        assert_no_live_tick(paused)
        service = start(paused.url)
        wait_for(lambda: set(rows(paused, BLOCKED)) - set(abandoned))
        service.process.terminate()
        service.wait_for(event="stopping")
    assert service.process.wait() == 0
    assert rows(paused, LIVE)
    assert_live_ticks_are_whole(paused)


def test_it_outlasts_a_database_that_crashes_in_mid_tick(start, tmp_path):
    server = EmbeddedServer(tmp_path / "server")
    try:
        with Database(server.url(), server) as database:
            initialise(database)
            recent_history(database, present(), days=3)
            with database.connect() as blocker:
                blocker.execute("LOCK forecastsys.forecast IN SHARE MODE")
                service = start(database.url)
                wait_for_rows(database, BLOCKED)
                server.stop("immediate")
                blocker.close()
            service.wait_for(event="waiting for the database")
            assert_live_ticks_are_whole(database)
            assert service.stop() == 0
    finally:
        server.stop("immediate")


def test_it_outlasts_a_read_only_database(paused, databases, start):
    name = sql.Identifier(parse_url(paused.url)["dbname"])
    databases.execute(sql.SQL("ALTER DATABASE {} SET default_transaction_read_only = on").format(name))
    service = start(paused.url)
    assert "read-only" in service.wait_for(job="tick", status="failed")["message"]
    assert_no_live_tick(paused)
    databases.execute(sql.SQL("ALTER DATABASE {} RESET default_transaction_read_only").format(name))
    assert_live_ticks_are_whole(paused)


def test_jobs_that_hang_die_or_raise_are_recorded_and_stop_no_other(database, start):
    apply_grid(database, grid_of())
    service = start(database.url, module=["tests.jobs.odd_jobs"])
    query = "SELECT DISTINCT job, status FROM forecast.runs"
    wait_for(lambda: len(rows(database, query)) >= 5)
    expected = {"hang": "timeout", "hang_in_a_child": "timeout", "die": "failed", "throw": "failed", "work": "ok"}
    assert dict(rows(database, query)) == expected
    assert int(one(database, "SELECT message FROM forecast.runs WHERE job = 'work'").split()[-1]) > 0
    wait_for(lambda: one(database, "SELECT pg_try_advisory_xact_lock(12345)"))

    def sleepers():
        return [child for child in psutil.Process(service.process.pid).children(True) if runs_sleep(child)]

    def runs_sleep(child):
        try:
            return child.name() == "sleep"
        except psutil.NoSuchProcess:
            return False

    [sleeper] = wait_for(sleepers)
    wait_for(lambda: is_gone(sleeper))
    assert service.stop() == 0
    assert "s3cret" not in service.log.read_text() + str(rows(database, "SELECT message FROM forecast.runs"))


def test_the_module_runs_in_a_folder_that_has_a_jobs_module_of_its_own(database, start, tmp_path):
    (tmp_path / "jobs.py").write_text("raise SystemExit('a file of the user was imported')")
    apply_grid(database, grid_of())
    start(database.url, folder=tmp_path).wait_for(event="grid in force")
