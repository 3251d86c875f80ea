"""`grid suggest`."""

from typing import Any

import click

from forecastsys.cli.reading import FILE, read_file, reading_options, to_reading

_ABOUT_THE_FILE = {"timezone", "day_first", "month_first", "encoding", "decimal", "duplicates"}


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=FILE)
@click.option(
    "--temperature", metavar="FILE", multiple=True, type=FILE, help="A file of temperatures, for its stations."
)
@reading_options
def suggest(files: tuple[str, ...], temperature: tuple[str, ...], **options: Any) -> None:
    """Print a draft grid file for files of load.

    Each series becomes a zone, and one that is the sum of others becomes their parent. The options are those of
    `ingest`. No database is needed.
    """
    from forecastsys.service.ingestion.suggest import suggest_grid

    reading = to_reading(options)
    # Only the stations' names are used, so a scale of 1 lets any values pass.
    plain = to_reading({name: options[name] for name in _ABOUT_THE_FILE} | {"scale": 1})
    load = [read_file(file, "load", reading, None) for file in files]
    stations = [read_file(file, "temperature", plain, None) for file in temperature]
    click.echo(suggest_grid(load, stations, reading.timezone).encode(), nl=False)
