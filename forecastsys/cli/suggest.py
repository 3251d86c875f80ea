"""`grid suggest`."""

from typing import Any

import click

from forecastsys.cli.reading import FILE, read_file, read_files, reading_options, step_option, to_reading

_ABOUT_THE_FILE = {"timezone", "day_first", "month_first", "encoding", "decimal", "duplicates"}


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=FILE)
@click.option(
    "--temperature", metavar="FILE", multiple=True, type=FILE, help="A file of temperatures, for its stations."
)
@click.option(
    "--weather",
    metavar="VARIABLE=FILE",
    multiple=True,
    help="A file of radiation, wind, humidity, cloud or a variable of your own, for its stations.",
)
@step_option
@reading_options
def suggest(
    files: tuple[str, ...],
    temperature: tuple[str, ...],
    weather: tuple[str, ...],
    step_minutes: int | None,
    **options: Any,
) -> None:
    """Print a draft grid file for files of load.

    Each series becomes a zone, and one that is the sum of others becomes their parent. The options are those of
    `ingest`. No database is needed.
    """
    from forecastsys.service.ingestion.suggest import suggest_grid

    reading, pairs = to_reading(options), [("temperature", file) for file in temperature]
    for option in weather:
        variable, _, file = option.partition("=")
        if not (variable and file):
            raise click.UsageError(f"--weather: write {option!r} as VARIABLE=FILE, such as wind=wind.csv")
        pairs.append((variable, file))
    # Only the stations' names are used, so a scale of 1 lets any values pass.
    plain = {name: options[name] for name in _ABOUT_THE_FILE} | {"scale": 1}
    load = read_files(files, "load", reading, None, step_minutes)
    stations = [read_file(file, "temperature", to_reading(plain | {"variable": name}), None) for name, file in pairs]
    click.echo(suggest_grid(load, stations, reading.timezone).encode(), nl=False)
