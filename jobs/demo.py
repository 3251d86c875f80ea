"""The demo's jobs: the real ones, after one that plays the part of the meters and the weather service."""

from collections.abc import Callable
from datetime import timedelta
from functools import partial
from pathlib import Path

from forecastsys.grid.model import Grid
from forecastsys.service.demo.setup import drop_files
from forecastsys.service.demo.simulation import Simulation
from jobs.catalog import all_jobs
from jobs.job import Job, Setup


def demo_jobs(simulation: Simulation, inbox: Path, report: Path) -> Callable[[Grid], list[Job]]:
    drop = partial(drop_files, simulation=simulation, inbox=inbox)
    meters = Job("simulation", drop, every=timedelta(seconds=30), limit=timedelta(minutes=1), ingests_data=True)
    return lambda grid: [meters, *all_jobs(Setup(grid, inbox, report, "Simulated grid"))]
