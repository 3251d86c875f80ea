"""`export`."""

from datetime import datetime
from pathlib import Path

import click

from forecastsys.cli.completion import complete_zone
from forecastsys.cli.options import TIME
from forecastsys.cli.output import note

VIEWS = ("latest", "history", "loss", "load", "scenarios", "peak", "peak_hour", "energy", "risk", "alerts")


@click.command()
@click.option(
    "--out", required=True, type=click.Path(dir_okay=False, path_type=Path), help="A .csv, .xlsx or .parquet file."
)
@click.option(
    "--view", type=click.Choice(VIEWS), default="latest", show_default=True, help="A view of schema forecast."
)
@click.option("--zone", "zones", multiple=True, shell_complete=complete_zone, help="Only this zone. May be repeated.")
@click.option("--from", "start", type=TIME, help="Only steps that start at this time or later.")
@click.option("--to", "end", type=TIME, help="Only steps that start before this time.")
def export(out: Path, view: str, zones: tuple[str, ...], start: datetime | None, end: datetime | None) -> None:
    """Write the latest forecasts, or another view, to CSV, xlsx or Parquet.

    Quantiles become the columns q01 to q99. Times are in UTC.
    """
    from forecastsys.service.reporting import export as exporting
    from forecastsys.service.reporting.views import open_views
    from forecastsys.store.queries.selection import Selection

    with open_views() as database:
        count = exporting.export(database, Selection(view, zones, start, end), out)
    remark = "" if count else f": forecast.{view} has none{' that match' if zones or start or end else ''}"
    note(f"Wrote {count:,} row{'' if count == 1 else 's'} to {out}{remark}")
