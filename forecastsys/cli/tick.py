"""`tick`."""

import click

from forecastsys.cli.options import HOUR
from forecastsys.cli.output import say
from forecastsys.cli.train import note_reasons


@click.command()
@click.option("--at", "hour", type=HOUR, help="The issue time. Default: the present hour.")
def tick(hour: int | None) -> None:
    """Score what has arrived, and issue one forecast.

    A forecast for a past hour sees only what was known then, and is marked as a replay.
    """
    from threadpoolctl import threadpool_limits

    from forecastsys.service.admin.database import open_database
    from forecastsys.service.forecasting.tick import manual_tick

    with open_database() as database, threadpool_limits(1):
        ticked = manual_tick(database, hour)
    if ticked is None:
        say("That hour is issued already: nothing changed.")
        return
    note_reasons("was skipped", ticked.issue.skipped)
    say(f"Tick {ticked}.")
