"""Time and memory as a simulated grid grows. Each step runs in a process of its own, so that its peak is its own.

python -m benchmarks.scale [--days 365] [zones] [ticks] [largest] [ingest] [latest]
"""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from resource import RUSAGE_CHILDREN, RUSAGE_SELF, getrusage
from statistics import median

import click
import numpy as np
import pandas as pd
from sqlalchemy import text
from threadpoolctl import threadpool_limits

from benchmarks import read_speed
from benchmarks.scratch import FIRST_ISSUE, scratch_server, vacuum_and_checkpoint
from benchmarks.speed import command, seconds
from forecastsys.engine.models import Models
from forecastsys.grid.model import Grid
from forecastsys.grid.tables.retention import Retention
from forecastsys.hours import to_time
from forecastsys.service.admin.database import initialise
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.demo.setup import ingest_table
from forecastsys.service.demo.simulation import FEEDERS, STATIONS, Simulation
from forecastsys.service.forecasting import engine_cache
from forecastsys.service.forecasting.engine_cache import CHECKPOINT_TICKS
from forecastsys.service.forecasting.tick import Ticker
from forecastsys.service.training import steps
from forecastsys.service.training.train import train_grid
from forecastsys.service.workers import open_workers
from forecastsys.store.db.connection import Database, raw
from forecastsys.store.forecasts.issues import ZONES_AT_ONCE
from forecastsys.store.forecasts.partitions import ensure_week
from forecastsys.store.state import learning
from forecastsys.store.state.runs import record_run
from forecastsys.store.state.trainings import add_training, read_trainings
from forecastsys.store.tables.forecasts import forecast

WARM_TICKS, TICKS = 4, 7
REGION = 100
COPIED_DAYS = 16
"""Of history for the copies: all that a tick looks at."""


def grid_of(zones):
    """Regions of 100 zones, each a total over nine substations of ten feeders, and one more zone over them all."""
    usual = {"timezone": "Europe/Berlin", "holidays": "DE", "stations": list(STATIONS), "min": 0}
    tables = {f"z{number}": dict(usual) for number in range(zones)}
    for region in range(0, zones, REGION):
        substations = range(region + 1, region + REGION, 11)
        tables[f"z{region}"]["children"] = [f"z{number}" for number in substations]
        for number in substations:
            tables[f"z{number}"]["children"] = [f"z{number + feeder}" for feeder in range(1, 11)]
    return Grid.model_validate({"zones": tables | {"all": usual | {"children": list(tables)[::REGION]}}})


def ingest(database, zones, days):
    grid, simulation, stop = grid_of(zones), Simulation(FIRST_ISSUE - 24 * days), FIRST_ISSUE + TICKS
    feeders = [name for name, zone in grid.zones.items() if not zone.children]
    load = simulation.load(stop)[[int(name[1:]) % REGION % len(FEEDERS) for name in feeders]]
    load *= np.random.default_rng(0).normal(1, 0.02, load.shape)
    initialise(database)
    apply_grid(database, grid)
    ingest_table(database, "temperature", STATIONS, simulation.start, simulation.temperature(stop))
    yield f"ingest {days} days", seconds(ingest_table, database, "load", feeders, simulation.start, load[:, :-1])
    yield "ingest the next hour", seconds(ingest_table, database, "load", feeders, stop - 1, load[:, -1:])


def train(database):
    with open_workers() as workers:
        took = seconds(train_grid, database, FIRST_ISSUE, "actual", workers=workers)
    yield "first `train`", took


def train_by_copying(database, source_url, with_states=True):
    """Give every region the models and state of the one in another database, and the zone over them all none."""
    with Database(source_url) as source, source.snapshot() as connection:
        trainings = read_trainings(connection)[:1]
        models, states = learning.read_models(connection, trainings), learning.read_warm_ups(connection, trainings)

    def copied(given, *_):
        originals = {name: f"z{int(name[1:]) % REGION}" for name in given.stored.grid.zones if name != "all"}
        copies = Models({name: models.zones[original] for name, original in originals.items()}, models.stations)
        return steps.Trained(
            copies, {}, {name: states[original] for name, original in originals.items() if with_states}
        )

    steps.run_training = copied
    yield "store copied models", seconds(train_grid, database, FIRST_ISSUE, "actual")


def refit_by_copying(database, zones):
    with database.transaction() as connection:
        trainings = read_trainings(connection)
        models = learning.read_models(connection, trainings, zones, ())
        learning.write_models(
            connection, add_training(connection, replace(trainings[-1], in_service=False)), models, {}
        )


@cache
def _ticker(url):
    threadpool_limits(1)
    return Ticker(Database(url))


def tick(url, hour, checkpoint=False):
    """Its seconds, this process's CPU seconds among them, and the peak memory so far in GB."""
    engine_cache.CHECKPOINT_TICKS = 0 if checkpoint else CHECKPOINT_TICKS
    ticker, cpu = _ticker(url), time.process_time()
    took = seconds(ticker.tick, hour, "actual")
    return took, time.process_time() - cpu, getrusage(RUSAGE_SELF).ru_maxrss / 1e6


_COLUMNS = ", ".join(column.name for column in forecast.c if column.name != "issued_at")
_OLDER_ISSUE = text(f"""
    INSERT INTO forecastsys.forecast (issued_at, {_COLUMNS})
    SELECT :issued_at, {_COLUMNS} FROM forecastsys.latest_forecast
    WHERE lead_hours + leads - 1 > :scored ORDER BY (zone_id - 1) / :block, lead_hours, zone_id
""")

_OLDER_LOSSES = text("""
    INSERT INTO forecastsys.loss (zone_id, issued_at, lead_hours, actual, crps, absolute_error, pit, naive_error)
    SELECT id, CAST(:target AS timestamptz) - (lead - 1) * interval '1 hour', lead, 100, 1, 1, 0.5, 1
    FROM (SELECT id FROM forecastsys.zone ORDER BY id) AS zone, generate_series(1, CAST(:leads AS integer)) AS lead
""")


def add_older_losses(database, hours_back):
    """Those of `add_older_issues`. A tick's new losses go between them in the index, which touches many more pages."""
    for back in reversed(hours_back):
        with database.transaction() as connection:
            connection.execute(_OLDER_LOSSES, {"target": to_time(FIRST_ISSUE - back), "leads": hours_back.stop - back})


def add_older_issues(database, hours_back, *, only_unscored=False):
    """Store copies of the newest issue as those of earlier hours, in the order in which a tick writes them."""
    for hour in (FIRST_ISSUE - back for back in reversed(hours_back)):
        with database.transaction() as connection:
            ensure_week(connection, hour)
            scored = FIRST_ISSUE - hour if only_unscored else 0
            connection.execute(_OLDER_ISSUE, {"issued_at": to_time(hour), "scored": scored, "block": ZONES_AT_ONCE})
            record_run(
                connection,
                "tick",
                to_time(hour),
                "ok",
                "",
                issued_at=to_time(hour),
                cutoff=to_time(hour),
                origin="replay",
                grid_version=1,
            )


def _print_steps(step, zones, url, *arguments):
    with Database(url) as database, threadpool_limits(1):
        for work, took in step(database, *arguments):
            own, worker = (getrusage(who).ru_maxrss / 1e6 for who in (RUSAGE_SELF, RUSAGE_CHILDREN))
            workers = f", and {worker:.2f} GB a worker" if step is train else ""
            print(f"| {work} | {zones:,} | {took:,.2f} s | {own:.2f} GB{workers} |", flush=True)


def own_process():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def report(step, zones, url, *arguments):
    with own_process() as pool:
        pool.submit(_print_steps, step, zones, url, *arguments).result()


@contextmanager
def trained(zones, days, step, *arguments):
    with scratch_server() as server:
        report(ingest, zones, server.url(), zones, days)
        report(step, zones, server.url(), *arguments)
        yield server.url()


def ticks_in_turns():
    """The sizes take turns, as a shared machine's speed drifts. Each warm tick reads back and scores every lead."""
    with ExitStack() as stack:
        source, grids = stack.enter_context(trained(REGION, COPIED_DAYS, train)), {}
        for zones in (100, 1000, 10_000):
            url = stack.enter_context(trained(zones, COPIED_DAYS, train_by_copying, source))
            database, process = stack.enter_context(Database(url)), stack.enter_context(own_process())
            process.submit(tick, url, FIRST_ISSUE).result()
            add_older_issues(database, range(1, 48), only_unscored=True)
            add_older_losses(database, range(1, 48))
            grids[zones] = database, process

        def take_turns(work, hours, **how):
            turns = [
                [process.submit(tick, db.url, hour, **how).result() for db, process in grids.values()] for hour in hours
            ]
            for zones, (took, cpu, memory) in zip(grids, np.transpose(turns, (1, 2, 0)), strict=True):
                spent = f"{took.mean():.3g} s ({took.min():.3g} to {took.max():.3g}), {cpu.mean():.3g} s in Python"
                print(f"| {work} | {zones:,} | {spent} | {memory.max():.2f} GB |", flush=True)

        take_turns("a warm tick", range(FIRST_ISSUE + 1, FIRST_ISSUE + 1 + WARM_TICKS))
        for database, _ in grids.values():
            refit_by_copying(database, [f"z{number}" for number in range(0, REGION, 10)])
        take_turns("a tick that takes up ten new models", [FIRST_ISSUE + WARM_TICKS + 1])
        take_turns("a tick with the daily checkpoint", [FIRST_ISSUE + WARM_TICKS + 2], checkpoint=True)
        for zones, (database, _) in grids.items():
            apply_grid(database, Grid(zones=grid_of(zones).zones, retention=Retention(days=100)))
        take_turns("a tick that takes up a new grid", [FIRST_ISSUE + TICKS])


def largest(zones=50_000):
    """Two ticks with models alone. The warm-up's states and their checkpoint would take 50 GB more of disk."""
    with (
        trained(REGION, COPIED_DAYS, train) as source,
        trained(zones, COPIED_DAYS, train_by_copying, source, False) as url,
        own_process() as process,
    ):
        for work, hour in ("a first tick", FIRST_ISSUE), ("a second tick", FIRST_ISSUE + 1):
            took, cpu, memory = process.submit(tick, url, hour).result()
            print(f"| {work} | {zones:,} | {took:.3g} s, {cpu:.3g} s in Python | {memory:.2f} GB |", flush=True)


def ingest_against_copy():
    """The whole `ingest` command on a wide CSV, and a binary COPY of the same rows, ready made, into the same table."""
    zones = {f"zone{number}": {"timezone": "UTC"} for number in range(100)}
    with scratch_server() as server, Database(server.url()) as database, tempfile.TemporaryDirectory() as folder:
        initialise(database)
        apply_grid(database, Grid.model_validate({"zones": zones}))
        hours = read_speed.VALUES // len(zones)
        load = Simulation(FIRST_ISSUE - hours).load(FIRST_ISSUE)[np.arange(len(zones)) % len(FEEDERS)]
        index = pd.date_range(to_time(FIRST_ISSUE - hours), periods=hours, freq="h", name="time")
        pd.DataFrame(load.T.round(3), index, list(zones)).to_csv(path := Path(folder, "load.csv"))
        ours = seconds(command, database, "ingest", "load", path)
        with database.transaction() as connection:
            with raw(connection).cursor().copy("COPY forecastsys.load TO STDOUT (FORMAT binary)") as copy:
                rows = b"".join(copy)
            connection.execute(text("TRUNCATE forecastsys.load"))
        started = time.perf_counter()
        with database.transaction() as connection:
            cursor = raw(connection).cursor()
            with cursor.copy("COPY forecastsys.load FROM STDIN (FORMAT binary)") as copy:
                copy.write(rows)
        bare = time.perf_counter() - started
    print(f"ingest of {load.size:,} values: {ours:.1f} s; bare COPY: {bare:.1f} s; ratio {ours / bare:.2f}")


def latest_as_history_grows():
    query = text("SELECT * FROM forecast.latest WHERE zone = 'z50'")
    with scratch_server() as server, Database(server.url()) as database:
        list(ingest(database, 100, 3))
        train_grid(database, FIRST_ISSUE, "actual")
        Ticker(database).tick(FIRST_ISSUE, "actual")
        for first, stop in pairwise((1, 21, 2063)):
            add_older_issues(database, range(first, stop))
            vacuum_and_checkpoint(database)
            with database.snapshot() as connection:
                took = median(seconds(lambda: connection.execute(query).all()) for _ in range(1000))
            stored = 48 * (REGION + 1) * stop
            print(f"one zone of forecast.latest with {stored:,} forecasts stored: {1e3 * took:.2f} ms", flush=True)


@click.command()
@click.option("--days", default=365, show_default=True, help="Of history for `zones`, which sets the cost of training.")
@click.argument("parts", nargs=-1, type=click.Choice(["zones", "ticks", "largest", "ingest", "latest"]))
def main(days, parts):
    parts = parts or ("zones", "ticks", "ingest", "latest")
    if {"zones", "ticks", "largest"} & set(parts):
        print("| work | zones | time | peak memory |\n|---|---|---|---|")
    if "zones" in parts:
        for zones in (100, 1000):
            with trained(zones, days, train):
                pass
    if "ticks" in parts:
        ticks_in_turns()
    if "largest" in parts:
        largest()
    if "ingest" in parts:
        ingest_against_copy()
    if "latest" in parts:
        latest_as_history_grows()


if __name__ == "__main__":
    main()
