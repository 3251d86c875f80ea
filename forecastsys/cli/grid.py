"""`grid apply`, `grid rename` and `grid show`."""

import shlex
from pathlib import Path

import click

from forecastsys.cli.completion import complete_zone
from forecastsys.cli.groups import LazyGroup
from forecastsys.cli.output import note, say

COMMANDS = {"suggest": "forecastsys.cli.suggest:suggest"}
_LINES_OF_A_FIRST_GRID = 40


@click.group(cls=LazyGroup, lazy=COMMANDS)
def grid() -> None:
    """Store and print the zones, hierarchy and settings."""


@grid.command()
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@click.option("--dry-run", is_flag=True, help="Check the file and show the changes, but store nothing.")
def apply(file: Path, dry_run: bool) -> None:
    """Check a grid file, show what changes, and store it."""
    from forecastsys.grid.file import read_grid
    from forecastsys.grid.validation import grid_warnings
    from forecastsys.service.admin.database import open_database
    from forecastsys.service.admin.grids import apply_grid

    new = read_grid(file)
    with open_database() as database:
        applied = apply_grid(database, new, dry_run=dry_run)
    for warning in grid_warnings(new):
        note(f"Warning: {warning}.")
    if not applied.changes:
        say(f"No changes: grid version {applied.version} stays in force.")
        return
    if applied.version == (0 if dry_run else 1) and len(applied.changes) > _LINES_OF_A_FIRST_GRID:
        say("\n".join([*applied.changes[:_LINES_OF_A_FIRST_GRID], "+ ..."]))
    else:
        say("\n".join(applied.changes))
    size = f"zones: {len(new.all_zones):,}, stations: {len(new.station_names):,}, unit: {new.unit}"
    say(f"Dry run: nothing stored ({size})." if dry_run else f"Stored grid version {applied.version} ({size}).")
    if applied.likely_renames:
        note("New zones start with no history. If these were renamed, keep theirs with:")
        if not dry_run:
            note(f"  forecastsys grid show --version {applied.version - 1} > earlier.toml")
            note("  forecastsys grid apply earlier.toml")
        for names in applied.likely_renames.items():
            note(f"  forecastsys grid rename {shlex.join(names)}")
        note("Then apply this file again.")


@grid.command()
@click.argument("old", shell_complete=complete_zone)
@click.argument("new")
def rename(old: str, new: str) -> None:
    """Rename a zone, and keep its observations, forecasts, scores and all that it has learnt."""
    from forecastsys.service.admin.database import open_database
    from forecastsys.service.admin.grids import rename_zone

    with open_database() as database:
        renamed = rename_zone(database, old, new)
    say(f'Renamed "{old}" to "{new}", and stored grid version {renamed.version}.')
    if renamed.set_aside:
        say(f'A zone "{new}" had left the grid. Its history is kept as "{renamed.set_aside}".')
    if renamed.changed_feeds:
        say(f'These feeds now store what they read for "{old}" under "{new}": {", ".join(renamed.changed_feeds)}.')
    note("Update your grid file before you apply it again: `forecastsys grid show` prints the new version.")


@grid.command()
@click.option("--version", type=click.IntRange(1, 2**31 - 1), help="An earlier version. Default: the one in force.")
def show(version: int | None) -> None:
    """Print the stored grid as a grid file."""
    from forecastsys.grid.file import format_grid
    from forecastsys.service.admin.database import open_database
    from forecastsys.store.grids import current_grid, grid_at

    with open_database() as database, database.snapshot() as connection:
        stored = current_grid(connection) if version is None else grid_at(connection, version)
    note(f"Grid version {stored.version}")
    # TOML is UTF-8 whatever the terminal's encoding, and escapes control characters by itself.
    click.echo(format_grid(stored.grid).encode(), nl=False)
