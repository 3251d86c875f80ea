"""`ingest --dry-run`: what would be stored."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from forecastsys.cli.output import note, print_csv
from forecastsys.cli.reading import read_file
from forecastsys.errors import ForecastsysError
from forecastsys.hours import format_hour

if TYPE_CHECKING:
    from forecastsys.feeds.files.hourly import Hourly
    from forecastsys.grid.reading import Kind, Reading


def print_dry_run(files: Sequence[str], kind: "Kind", reading: "Reading", step_minutes: int | None = None) -> None:
    from forecastsys.feeds.files.values.impossible import impossible_values
    from forecastsys.service.admin.optional_grid import grid_if_any

    try:
        grid = grid_if_any()
    except ForecastsysError as error:
        grid = None
        note(f"Warning: the grid's names, unit and time zone are not used, as the database cannot be read ({error}).")
    read = [read_file(file, kind, reading, grid) for file in files]
    print_csv(("hour", "name", "value"), (row for rows in read for row in _rows(rows)))
    unit = "°C" if kind != "load" else grid.unit if grid else "MW"
    for rows in read:
        for warning in impossible_values(rows, kind, grid, datetime.now(UTC)):
            note(f"Warning: {rows.source}: {warning}.")
    values, blank = sum(len(rows.value) for rows in read), sum(rows.blank for rows in read)
    note(f"Dry run: {values:,} hourly values in {unit}, {blank:,} blank; nothing stored.")


def _rows(rows: "Hourly") -> Iterator[tuple[str, str, str]]:
    stamps = {hour: format_hour(hour) for hour in set(rows.hour.tolist())}
    for hour, series, value in zip(rows.hour.tolist(), rows.series.tolist(), rows.value.tolist(), strict=True):
        yield stamps[hour], rows.names[series], f"{value + 0:.12g}"
