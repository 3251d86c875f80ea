"""`score`."""

from datetime import datetime

import click

from forecastsys.cli.completion import complete_zone
from forecastsys.cli.options import TIME
from forecastsys.cli.output import print_csv, print_table
from forecastsys.cli.work import issue_time


@click.command()
@click.option("--zone", "zones", multiple=True, shell_complete=complete_zone, help="Only this zone; may be repeated.")
@click.option("--from", "start", type=TIME, help="The first issue time.")
@click.option("--to", "stop", type=TIME, help="Only forecasts issued before this.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
def score(zones: tuple[str, ...], start: datetime | None, stop: datetime | None, as_csv: bool) -> None:
    """Print the scores of stored forecasts by lead."""
    from forecastsys.scoring.table import HEADERS
    from forecastsys.service.admin.database import open_database
    from forecastsys.service.reporting.score import score_table

    with open_database() as database:
        issue_time(database, start, "--from")
        issue_time(database, stop, "--to")
        unit, rows = score_table(database, zones, start, stop)
    if as_csv:
        print_csv(HEADERS, [["" if cell == "-" else cell for cell in row] for row in rows])
    else:
        print_table(HEADERS, rows, f"Scores in {unit}; skill is over the load of a week earlier")
