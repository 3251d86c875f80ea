"""`show` and `explain`."""

import sys
from typing import TYPE_CHECKING

import click

from forecastsys.cli.completion import complete_zone
from forecastsys.cli.output import print_table, printable, say
from forecastsys.errors import ForecastsysError

if TYPE_CHECKING:
    import pandas as pd

    from forecastsys.report.zone import Table, ZoneText


@click.command()
@click.argument("zone", shell_complete=complete_zone)
@click.option("--hours", type=click.IntRange(1, 168), default=24, show_default=True, help="Hours in the table.")
def show(zone: str, hours: int) -> None:
    """Print a zone's newest forecast as a chart and tables, in its local time."""
    from forecastsys.report.terminal import ASCII, UNICODE

    text, _ = _begin(zone)
    say("\n".join(text.chart(UNICODE if (sys.stdout.encoding or "").lower().startswith("utf") else ASCII)))
    _print(text.hours(hours))
    _print(text.days())


@click.command()
@click.argument("zone", shell_complete=complete_zone)
@click.option(
    "--lead", type=click.IntRange(1, 168), default=1, show_default=True, help="In hours: 1 is the first hour."
)
def explain(zone: str, lead: int) -> None:
    """Say why a zone's forecast is what it is: its experts, reconciliation and the sun."""
    text, diagnostics = _begin(zone, lead)
    say("\n".join(text.reasoning(lead)))
    if not (experts := text.experts(diagnostics, lead)).rows:
        say("\nNo expert is trained for this zone: its forecast comes from its recent load, or from its children's.")
    _print(experts)
    _print(text.by_lead(diagnostics))
    _print(text.solar())


def _begin(zone: str, lead: int = 1) -> tuple["ZoneText", "pd.DataFrame"]:
    """Read the zone and print its heading."""
    import pandas as pd

    from forecastsys.report.zone import ZoneText
    from forecastsys.service.admin.database import open_database
    from forecastsys.service.reporting.show import read_zone

    with open_database() as database:
        report, diagnostics = read_zone(database, zone)
    if lead > (horizon := report.forecasts["lead_hours"].max()):
        raise ForecastsysError(f"the forecast has no lead {lead}: choose a --lead up to {horizon}")
    text = ZoneText(report, zone)
    say("\n".join(map(printable, text.heading(pd.Timestamp.now("UTC")))) + "\n")
    return text, diagnostics


def _print(table: "Table") -> None:
    if table.rows:
        say()
        print_table(table.headers, table.rows, table.title)
