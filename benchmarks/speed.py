"""Speed on one track against the Nixtla set-up, which is installed in an environment of its own.

python -m benchmarks.speed TRACK --peers FOLDER --peer-python PEER/bin/python [--no-backtest]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean, median

import click
from threadpoolctl import threadpool_limits

from benchmarks import reconcile_speed
from benchmarks.peer import running_peer
from benchmarks.scratch import scratch_server
from benchmarks.tracks import read_track
from forecastsys.engine.engine import Engine
from forecastsys.hours import format_hour
from forecastsys.service.forecasting.tick import Ticker
from forecastsys.service.training.train import train_grid
from forecastsys.service.workers import keep_freed_memory
from forecastsys.store.db.connection import Database
from forecastsys.store.state import learning
from forecastsys.store.state.trainings import read_trainings

UNTIMED, TIMED, TURN, WEEK = 48, 192, 6, 168
REFIT_HOURS, REFITS = 14 * 24, 7
"""One round of the schedule, in which the slow choices are made again once."""


def seconds(work, *arguments, **options):
    started = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - started


def command(database, *arguments):
    environment = os.environ | {"FORECASTSYS_DATABASE_URL": database.url}
    subprocess.run([sys.executable, "-m", "forecastsys", *arguments], check=True, env=environment, stdout=sys.stderr)


def time_service(database, track, ask_peer):
    """Seconds. Issues are timed in turns with the peer's, once every lead has a forecast to settle."""
    records, hours = read_track(track, checked=True)
    times = {"train": seconds(train_grid, database, hours.start, "actual"), "peer's fit": ask_peer("fit")}
    with database.snapshot() as connection:
        trainings = read_trainings(connection)
        models, states = learning.read_models(connection, trainings), learning.read_warm_ups(connection, trainings)
    engine, ticker = Engine(records.grid, models, states), Ticker(database)
    for hour in hours[:UNTIMED]:
        engine.tick(records.past(hour, "actual"))
        ticker.tick(hour, "actual")
    issues, ticks, theirs = [], [], []
    for turn, first in enumerate(range(UNTIMED, UNTIMED + TIMED, TURN)):
        theirs.append(ask_peer(turn))
        issues += [seconds(engine.tick, records.past(hour, "actual")) for hour in hours[first : first + TURN]]
        ticks += [seconds(ticker.tick, hour, "actual") for hour in hours[first : first + TURN]]
    times |= {"issue": median(issues), "tick": median(ticks), "mean tick": mean(ticks), "peer's issue": median(theirs)}
    refits = []
    for hour in hours[REFIT_HOURS::REFIT_HOURS][:REFITS]:
        refits.append(seconds(train_grid, database, hour, "actual"))
        ticker.tick(hour, "actual")
    times |= {"refit": mean(refits), "slowest refit": max(refits)}
    return times | time_replay(database, hours[REFIT_HOURS * REFITS + 1 :][:WEEK], ask_peer), hours


def time_replay(database, week, ask_peer):
    """Seconds for each issue: of the whole command with its start, and of the peer just before and after it."""
    theirs = [ask_peer(turn) for turn in range(10)]
    period = ["--from", format_hour(week.start), "--to", format_hour(week.stop)]
    ours = seconds(command, database, "replay", *period, "--weather", "actual")
    theirs += [ask_peer(turn) for turn in range(10, 20)]
    return {"replay": ours / len(week), "peer's replay": median(theirs)}


@click.command()
@click.argument("track", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--peers", required=True, type=click.Path(exists=True, path_type=Path), help="Holds run_nixtla.py.")
@click.option("--peer-python", required=True, type=click.Path(exists=True))
@click.option("--backtest/--no-backtest", default=True, help="Also time a whole year of both.")
@click.option("--out", type=click.Path(path_type=Path), help="Keep the year's forecasts in this Parquet file.")
def main(track, peers, peer_python, backtest, out):
    def row(work, ours, theirs):
        print(f"| {work} | {ours:.3g} s | {theirs:.3g} s | {theirs / ours:.2f} |", flush=True)

    # The peer and PostgreSQL inherit this, so the server's work cannot hide on another core.
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    keep_freed_memory()  # As `train` and the scheduler's training job do.
    with scratch_server() as server, Database(server.url()) as database, tempfile.TemporaryDirectory() as folder:
        command(database, "init")
        command(database, "grid", "apply", track / "grid.toml")
        for kind in ("load", "temperature"):
            command(database, "ingest", kind, track / f"{kind}.csv")
        with threadpool_limits(1), running_peer(peer_python, "speed_peer.py", peers, track) as ask_peer:
            times, hours = time_service(database, track, ask_peer)
        print("| work | forecastsys | peer | times the peer's speed |\n|---|---|---|---|")
        row("one issue, engine alone, settling included", times["issue"], times["peer's issue"])
        row("a warm tick, committed (median)", times["tick"], times["peer's issue"])
        row("the same with the daily checkpoint (mean)", times["mean tick"], times["peer's issue"])
        row("a week of `replay`, for each issue", times["replay"], times["peer's replay"])
        row("first `train`, with warm-up", times["train"], times["peer's fit"])
        row("a scheduled refit (mean)", times["refit"], times["peer's fit"])
        row("the slowest of those", times["slowest refit"], times["peer's fit"])
        timing = reconcile_speed.measure(peer_python)
        row("bounded reconciliation, 98 × 37", timing.ours, timing.peer)
        if backtest:
            os.sched_setaffinity(0, cores)
            period = ["--from", format_hour(hours.start), "--to", format_hour(hours.stop), "--every", "7"]
            year = seconds(command, database, "backtest", *period, "--weather", "actual", "--out", out or f"{folder}/a")
            theirs = seconds(subprocess.check_call, [peer_python, "-B", peers / "run_nixtla.py", track, f"{folder}/b"])
            row("a year's hourly `backtest` on all cores; the peer issues every 7 hours", year, theirs)


if __name__ == "__main__":
    main()
