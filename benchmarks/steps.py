"""What a first training and a stored tick cost at steps of 15 minutes, beside the same grid by the hour.

    python -m benchmarks.steps

Each stage runs in a new process with one worker. CPU time is that process's, without PostgreSQL's, which the wall time
includes. Memory is the process's peak, and beside it the growth from when its modules were imported.
"""

import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.scratch import FIRST_ISSUE, scratch_server, vacuum_and_checkpoint
from forecastsys.axis import TimeAxis
from forecastsys.service.admin.database import initialise
from forecastsys.service.forecasting.tick import Ticker
from forecastsys.service.training.train import train_grid
from forecastsys.store.db.connection import Database
from tests.service.world import fill
from tests.simulated import simulate, small_grid

MEASURES = ("CPU s", "wall s", "peak MB", "growth MB")
_TIMED_TICKS = 24
"""So many that one of them writes a checkpoint."""


def train(database: Database, axis: TimeAxis) -> tuple[float, float]:
    return _timed(lambda: train_grid(database, axis.first_step_from(FIRST_ISSUE)))


def tick(database: Database, axis: TimeAxis) -> tuple[float, float]:
    """The mean of ticks that each score a whole horizon of earlier forecasts."""
    ticker, first = Ticker(database), axis.first_step_from(FIRST_ISSUE)
    times = axis.issues(first, first + axis.horizon + _TIMED_TICKS * axis.per_issue)
    seconds = [_timed(lambda step=step: ticker.tick(step)) for step in times]  # type: ignore[misc]
    cpu, wall = np.mean(seconds[-_TIMED_TICKS:], axis=0)
    return cpu, wall


def _timed(work: Callable[[], object]) -> tuple[float, float]:
    cpu, wall = time.process_time(), time.perf_counter()
    work()
    return time.process_time() - cpu, time.perf_counter() - wall


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _measure(stage: Callable[[Database, TimeAxis], tuple[float, float]], url: str, axis: TimeAxis) -> list[float]:
    before = _peak_megabytes()
    with Database(url) as database, threadpool_limits(1):
        return [*stage(database, axis), _peak_megabytes(), _peak_megabytes() - before]


def costs(step_minutes: int, zones: int, days: int) -> dict[str, list[float]]:
    """`MEASURES` for each stage, on a total over `zones` − 1 others."""
    leaves = ["north", "south", *(f"feeder {number}" for number in range(zones - 3))]
    grid = small_grid({name: {} for name in leaves} | {"total": {"children": leaves}}, step_minutes)
    start, found = FIRST_ISSUE - 24 * days, {}
    with scratch_server() as server, Database(server.url()) as database:
        initialise(database)
        fill(database, grid, *simulate(grid, days + 4, start=start), start)
        vacuum_and_checkpoint(database)
        for stage in (train, tick):
            # A process started by the fork server does not inherit this one's peak memory.
            with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
                found[stage.__name__] = pool.submit(_measure, stage, server.url(), grid.axis).result()
    return found


@click.command(help=__doc__)
@click.option("--zones", type=click.IntRange(min=3), default=20, show_default=True)
@click.option("--days", type=click.IntRange(min=7), default=365, show_default=True, help="Of history.")
def main(zones: int, days: int) -> None:
    hourly, quarterly = costs(60, zones, days), costs(15, zones, days)
    print(f"{'':16}{'60 min':>10}{'15 min':>10}{'ratio':>8}")
    for stage in hourly:
        for measure, old, new in zip(MEASURES, hourly[stage], quarterly[stage], strict=True):
            print(f"{stage:6}{measure:10}{old:10.3f}{new:10.3f}{new / old:8.2f}")


if __name__ == "__main__":
    main()
