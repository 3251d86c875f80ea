"""`replay`."""

from datetime import datetime
from typing import TYPE_CHECKING

import click

from forecastsys.cli.output import say
from forecastsys.cli.work import (
    dask_option,
    from_option,
    grid_axis,
    period,
    progress_steps,
    require_order,
    to_option,
    weather_option,
)

if TYPE_CHECKING:
    from forecastsys.engine.records import Weather


@click.command()
@from_option
@to_option
@weather_option
@dask_option
def replay(start: datetime, stop: datetime, weather: "Weather", dask: str | None) -> None:
    """Issue and store the forecasts of a past period, one after another.

    It trains first if need be, retrains on schedule, and resumes where it stopped.
    """
    require_order(start, stop)

    from forecastsys.service.admin.database import open_database
    from forecastsys.service.forecasting.replay import replay
    from forecastsys.service.workers import open_workers

    with open_database() as database, open_workers(dask) as workers, progress_steps() as progress:
        axis = grid_axis(database)
        times = period(axis, start, stop)
        issued = replay(database, times, weather, workers, progress)
    before = f"; {len(times) - issued:,} were issued already" if issued < len(times) else ""
    noun = "hours" if axis.issue_every_minutes == 60 else "issues"
    say(f"Replayed {issued:,} {noun}{before}. Next: forecastsys score")
