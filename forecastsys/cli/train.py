"""`train`."""

from datetime import datetime
from typing import TYPE_CHECKING

import click

from forecastsys.cli.options import TIME
from forecastsys.cli.output import note, say
from forecastsys.cli.work import dask_option, issue_time, progress_steps, weather_option

if TYPE_CHECKING:
    from forecastsys.engine.records import Weather

_ZONES_NAMED = 20


@click.command()
@click.option("--as-of", type=TIME, help="Use only what was known by then. Default: all the load there is.")
@weather_option
@click.option("--reset", is_flag=True, help="Forget all that was learnt, and delete replays from --as-of on.")
@dask_option
def train(as_of: datetime | None, weather: "Weather", reset: bool, dask: str | None) -> None:
    """Fit the experts, and warm up calibration and weights out of sample.

    Training again keeps the weights and calibration that ticks have learnt. The next tick puts the models in service.
    """
    from forecastsys.service.admin.database import open_database
    from forecastsys.service.training.train import train_grid
    from forecastsys.service.workers import open_workers

    with open_database() as database, open_workers(dask) as workers, progress_steps() as progress:
        step = issue_time(database, as_of, "--as-of")
        outcome = train_grid(database, step, weather, reset=reset, workers=workers, progress=progress)
    if outcome is None:
        say("Already trained as of that time, and later ticks rest on it. Add --reset to start again from there.")
        return
    note_reasons("got no new model", outcome.refused)
    say(f"Trained {outcome}.")


def note_reasons(verdict: str, reasons: dict[str, str]) -> None:
    for zone, reason in list(reasons.items())[:_ZONES_NAMED]:
        note(f"{zone} {verdict}: {reason}")
    if len(reasons) > _ZONES_NAMED:
        note(f"... and {len(reasons) - _ZONES_NAMED:,} more zones: `forecastsys status --json` lists them")
