"""`demo`."""

import logging
import os
import shlex
import shutil
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from forecastsys.cli.output import note, say
from forecastsys.cli.run import serve as serve_jobs
from forecastsys.cli.score import score
from forecastsys.cli.show import show
from forecastsys.cli.work import progress_steps
from forecastsys.errors import ForecastsysError
from forecastsys.store.db.home import external_url

_NEXT = """
All of this is simulated. The zone "villages" has solar panels, and the weather forecasts are biased and noisy.
The report is in {report}
To look further:

  {environment}
  forecastsys explain villages
  forecastsys sql "SELECT * FROM forecast.weather_skill WHERE lead_hours = 24"
  forecastsys sql "SELECT target_at, q05, q50, q95 FROM forecast.latest WHERE zone = 'total' ORDER BY 1"
  forecastsys status

`forecastsys demo --serve` keeps forecasting each hour. For your own data, unset FORECASTSYS_HOME and begin with
`forecastsys grid suggest FILE`."""


@click.command()
@click.option("--serve", is_flag=True, help="Then keep the scheduler running on the simulated feed.")
@click.pass_context
def demo(context: click.Context, serve: bool) -> None:
    """Forecast a simulated grid, in a home of its own. Each run starts afresh."""
    from forecastsys.service.demo.setup import demo_home, open_demo, prepare_demo
    from forecastsys.service.workers import open_workers, start_early
    from jobs.demo import demo_jobs
    from jobs.scheduler.logs import configure_logs
    from jobs.scheduler.service import Scheduler
    from jobs.scheduler.worker import start_fork_server

    configure_logs(logging.CRITICAL)
    folder = demo_home()
    report = folder / "report.html"
    environment = _environment(folder)
    note(f"Simulating a grid of 7 zones in {folder}")
    with _at_home(folder), open_demo(folder) as database:
        with open_workers() as workers, progress_steps() as progress:
            start_early(workers)
            start_fork_server()
            simulation = prepare_demo(database, folder / "inbox", workers, progress, note)
        jobs_for = demo_jobs(simulation, folder / "inbox", report)
        note("Running the scheduler's jobs for this hour")
        for name, result in Scheduler(database, jobs_for).run_each_once():
            if result.status != "ok":
                raise ForecastsysError(f"the demo's {name} job failed: {result.message}")
            if result.message:
                note("\n".join(f"  {name}: {part}" for part in result.message.split("; ")))
        say("\nSIMULATED GRID")
        context.invoke(show, zone="total", hours=12)
        say()
        context.invoke(score)
        say(_NEXT.format(report=report, environment=environment))
        if serve:
            note("\nThe scheduler runs until Ctrl-C.")
            serve_jobs(database, jobs_for)


def _environment(folder: Path) -> str:
    """The shell's lines after which `forecastsys` finds the demo."""
    lines = [f"export FORECASTSYS_HOME={shlex.quote(str(folder))}"]
    if external_url():
        lines.append("unset FORECASTSYS_DATABASE_URL")
    if shutil.which("forecastsys") is None:
        lines.append(f'export PATH={shlex.quote(sysconfig.get_path("scripts"))}:"$PATH"')
    return "\n  ".join(lines)


@contextmanager
def _at_home(folder: Path) -> Iterator[None]:
    """Point this process, and the jobs that it starts, at the demo's home and away from any real database."""
    before = dict(os.environ)
    os.environ.pop("FORECASTSYS_DATABASE_URL", None)
    os.environ["FORECASTSYS_HOME"] = str(folder)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)
