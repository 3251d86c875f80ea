"""`replay`."""

from typing import TYPE_CHECKING

import click

from forecastsys.cli.output import say
from forecastsys.cli.work import dask_option, from_option, period, progress_steps, to_option, weather_option

if TYPE_CHECKING:
    from forecastsys.engine.records import Weather


@click.command()
@from_option
@to_option
@weather_option
@dask_option
def replay(start: int, stop: int, weather: "Weather", dask: str | None) -> None:
    """Issue and store the forecasts of a past period, hour by hour.

    It trains first if need be, retrains on schedule, and resumes where it stopped.
    """
    hours = period(start, stop)

    from forecastsys.service.admin.database import open_database
    from forecastsys.service.forecasting.replay import replay
    from forecastsys.service.workers import open_workers

    with open_database() as database, open_workers(dask) as workers, progress_steps() as progress:
        issued = replay(database, hours, weather, workers, progress)
    before = f"; {len(hours) - issued:,} were issued already" if issued < len(hours) else ""
    say(f"Replayed {issued:,} hours{before}. Next: forecastsys score")
