"""Speed on one track against the Nixtla set-up, which is installed in an environment of its own.

python -m benchmarks.speed TRACK --peers FOLDER --peer-python PEER/bin/python [--no-backtest]
"""

import json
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
from benchmarks.scratch import scratch_server
from benchmarks.tracks import read_track
from forecastsys.engine.engine import Engine
from forecastsys.hours import format_hour
from forecastsys.service.tick import Ticker
from forecastsys.service.train import train_grid
from forecastsys.store import learning
from forecastsys.store.connection import Database
from forecastsys.store.trainings import read_trainings

TICKS = 96


def seconds(work, *arguments, **options):
    started = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - started


def command(database, *arguments):
    environment = os.environ | {"FORECASTSYS_DATABASE_URL": database.url}
    subprocess.run([sys.executable, "-m", "forecastsys", *arguments], check=True, env=environment, stdout=sys.stderr)


def time_service(database, track):
    """Seconds on one thread. The ticks are timed once every lead has a forecast to settle."""
    records, hours = read_track(track, checked=True)
    times = {"train": seconds(train_grid, database, hours.start, "actual")}
    with database.snapshot() as connection:
        trainings = read_trainings(connection)
        models, states = learning.read_models(connection, trainings), learning.read_warm_ups(connection, trainings)
    engine, ticker = Engine(records.grid, models, states), Ticker(database)
    times["issue"] = median([seconds(engine.tick, records.past(hour, "actual")) for hour in hours[:TICKS]])
    ticks = [seconds(ticker.tick, hour, "actual") for hour in hours[:TICKS]][TICKS // 2 :]
    times |= {"tick": median(ticks), "mean tick": mean(ticks)}
    return times | {"refit": seconds(train_grid, database, hours[TICKS], "actual")}, hours


@click.command()
@click.argument("track", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--peers", required=True, type=click.Path(exists=True, path_type=Path), help="Holds run_nixtla.py.")
@click.option("--peer-python", required=True, type=click.Path(exists=True))
@click.option("--backtest/--no-backtest", default=True, help="Also time a whole year of both.")
@click.option("--out", type=click.Path(path_type=Path), help="Keep the year's forecasts in this Parquet file.")
def main(track, peers, peer_python, backtest, out):
    script = Path(__file__).with_name("speed_peer.py")
    peer = json.loads(subprocess.check_output([peer_python, "-IB", script, peers, track]).splitlines()[-1])

    def row(work, ours, theirs):
        print(f"| {work} | {ours:.3g} s | {theirs:.3g} s | {theirs / ours:.2f} |", flush=True)

    with scratch_server() as server, Database(server.url()) as database, tempfile.TemporaryDirectory() as folder:
        command(database, "init")
        command(database, "grid", "apply", track / "grid.toml")
        for kind in ("load", "temperature"):
            command(database, "ingest", kind, track / f"{kind}.csv")
        with threadpool_limits(1):
            ours, hours = time_service(database, track)
        print("| work | forecastsys | peer | times the peer's speed |\n|---|---|---|---|")
        row("one issue, engine alone, settling included", ours["issue"], peer["issue"])
        row("a warm tick, committed (median)", ours["tick"], peer["issue"])
        row("the same with the daily checkpoint (mean)", ours["mean tick"], peer["issue"])
        row("first `train`, with warm-up", ours["train"], peer["fit"])
        row("a scheduled refit", ours["refit"], peer["fit"])
        timing = reconcile_speed.measure(peer_python)
        row("bounded reconciliation, 98 × 37", timing.ours, timing.peer)
        if backtest:
            period = ["--from", format_hour(hours.start), "--to", format_hour(hours.stop), "--every", "7"]
            year = seconds(command, database, "backtest", *period, "--weather", "actual", "--out", out or f"{folder}/a")
            theirs = seconds(subprocess.check_call, [peer_python, "-B", peers / "run_nixtla.py", track, f"{folder}/b"])
            row("a year's hourly `backtest` on all cores; the peer issues every 7 hours", year, theirs)


if __name__ == "__main__":
    main()
