"""`plan`."""

from contextlib import ExitStack
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import click

from forecastsys.cli.options import TIME
from forecastsys.cli.output import note, print_table
from forecastsys.cli.work import dask_option, grid_axis, period, progress_steps, require_order

if TYPE_CHECKING:
    from forecastsys.planning.plan import Plan

_LONGEST = timedelta(days=731)
_MOST_ZONES = 3


@click.command()
@click.option("--from", "start", type=TIME, required=True, help="The first step. Nothing known later is used.")
@click.option("--to", "stop", type=TIME, required=True, help="The end, which is not planned.")
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), required=True, help="The Parquet file.")
@click.option("--growth", type=float, metavar="PERCENT", help="Yearly growth of load, in place of the fitted trend.")
@click.option("--store", is_flag=True, help="Also keep it in forecast.plan, in the place of the last one.")
@dask_option
def plan(start: datetime, stop: datetime, out: Path, growth: float | None, store: bool, dask: str | None) -> None:
    """Forecast weeks to a year ahead, over the weather of past years.

    It writes 99 quantiles for each step, and beside that file each month's energy and peak, and a page with charts.
    It needs no training.
    """
    require_order(start, stop)
    if stop - start > _LONGEST:
        raise click.UsageError("a plan covers two years at most: give an earlier --to")
    if growth is not None and not -100 < growth <= 100:
        raise click.UsageError("--growth is a percentage a year, above -100 and up to 100: write 2 for 2%")
    if out.suffix.lower() in (".html", ".csv", ".xlsx"):
        raise click.UsageError(f"--out is written as Parquet: name it {out.with_suffix('.parquet')}")

    from forecastsys.service.admin.database import open_database
    from forecastsys.service.planning.plan import files_beside, read_history, store_plan, written_plan
    from forecastsys.service.workers import open_workers

    with open_database() as database, open_workers(dask) as workers:
        times = period(grid_axis(database), start, stop)
        steps, share = range(times.start, times.stop), None if growth is None else growth / 100
        stored, records = read_history(database, steps.start)
        with ExitStack() as stack:
            with progress_steps() as progress:
                made = stack.enter_context(written_plan(records, steps, out, share, workers, progress))
            _print_months(made)
            for warning in made.warnings:
                note(f"Warning: {warning}")
            note("Wrote {}, {} and {}".format(out, *files_beside(out)))
            if store:
                store_plan(database, stored, made)
                note("Stored it in forecast.plan and forecast.plan_months")


def _print_months(made: "Plan") -> None:
    """For the first few zones that are no part of another."""
    zones, unit = made.grid.all_zones, made.grid.unit
    parts = {child for name in made.zones for split in zones[name].children for child in split}
    rows = []
    for zone in [name for name in made.zones if name not in parts][:_MOST_ZONES]:
        months = made.summary(zone).months
        for index, day in enumerate(months.first_days):
            values = [each.quantiles[index, at] for each in (months.energy, months.peak) for at in (4, 49, 94)]
            risk = "-" if zones[zone].limit is None else f"{months.risk[index]:.0%}"
            amounts = (f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}" for value in values)
            rows.append([zone, f"{day:%Y-%m}", f"{months.hours[index]:g}", *amounts, risk])
    headers = ["zone", "month", "hours", "energy q05", "q50", "q95", "peak q05", "q50", "q95", "over limit"]
    print_table(headers, rows, title=f"Energy in {unit}h and peak in {unit}")
