"""`backtest`."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from forecastsys.cli.output import note, print_table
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
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), required=True, help="The Parquet file.")
@click.option("--every", type=click.IntRange(min=1), default=1, metavar="N", help="Keep every Nth issue.")
@weather_option
@click.option("--report/--no-report", default=True, help="Write a page beside the file, with .html for its ending.")
@dask_option
def backtest(
    start: datetime, stop: datetime, out: Path, every: int, weather: "Weather", report: bool, dask: str | None
) -> None:
    """Forecast a past period in memory, and score it.

    It trains by itself, forecasts from what was known at each issue time, and stores nothing in the database.
    """
    require_order(start, stop)
    if out.suffix.lower() in (".html", ".csv", ".xlsx"):
        raise click.UsageError(f"--out is written as Parquet: name it {out.with_suffix('.parquet')}")
    page = out.with_suffix(".html") if report else None

    from forecastsys.scoring.table import HEADERS, score_rows
    from forecastsys.service.admin.database import open_database
    from forecastsys.service.forecasting.backtest import read_period, write_backtest
    from forecastsys.service.workers import open_workers

    with open_database() as database:
        times = period(grid_axis(database), start, stop)
        records = read_period(database, times)
    with open_workers(dask) as workers, progress_steps() as progress:
        totals = write_backtest(
            records, times, out, weather=weather, every=every, page=page, workers=workers, progress=progress
        )
    if rows := score_rows(totals):
        print_table(HEADERS, rows, title=f"Scores by lead, in {records.grid.unit}")
    else:
        note("No load is stored for the period forecast, so there are no scores.")
    note(f"Wrote {out}" + (f" and {page}" if page else ""))
