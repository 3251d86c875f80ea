"""`init`, and the `db` commands."""

from pathlib import Path

import click

from forecastsys.cli.output import note, say
from forecastsys.cli.progress import progress_bar
from forecastsys.errors import ForecastsysError
from forecastsys.store.db.home import external_url, home


@click.command()
def init() -> None:
    """Create or upgrade the schema. Safe to repeat."""
    from forecastsys.service.admin.database import initialise, open_database

    with open_database(check=False) as database:
        done = initialise(database)
    if done.before is None:
        say(f"Set up {database.label}, schema {done.after}. Next: forecastsys grid apply FILE")
    elif done.before != done.after:
        say(f"Upgraded {database.label} from schema {done.before} to {done.after}.")
    else:
        say(f"Schema {done.after} of {database.label} is up to date.")
    _note_missing_roles(done.missing_roles)


@click.group()
def db() -> None:
    """Look after the database."""


@db.command()
def url() -> None:
    """Print the database's URL, with no password. Starts the embedded server if need be."""
    from forecastsys.store.db.connection import public_url
    from forecastsys.store.db.embedded.server import EmbeddedServer

    if external := external_url():
        say(public_url(external))
    else:
        server = EmbeddedServer(home())
        server.start()
        say(server.url())


@db.command()
def stop() -> None:
    """Stop the embedded server. The next command starts it again."""
    from forecastsys.store.db.embedded.server import EmbeddedServer

    if external_url():
        raise ForecastsysError("only the embedded server can be stopped: unset FORECASTSYS_DATABASE_URL to stop it")
    say("Stopped the embedded server." if EmbeddedServer(home()).stop() else "The embedded server is not running.")


@db.command()
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def backup(file: Path, force: bool) -> None:
    """Write everything to FILE. The scheduler may keep running."""
    from forecastsys.service.admin.backup import back_up
    from forecastsys.service.admin.database import open_database

    with open_database(check=False, create=False) as database, progress_bar("Backing up") as progress:
        rows = back_up(database, file, replace=force, progress=progress)
    say(f"Wrote {rows:,} rows to {file} ({file.stat().st_size / 1e6:,.1f} MB).")


@db.command()
@click.argument("file", type=click.Path(path_type=Path, readable=False))
def restore(file: Path) -> None:
    """Fill a new or empty database from a backup."""
    from forecastsys.service.admin.backup import restore_backup
    from forecastsys.service.admin.database import open_database

    with open_database(check=False) as database, progress_bar("Restoring") as progress:
        rows, missing_roles = restore_backup(database, file, progress=progress)
    say(f"Restored {rows:,} rows into {database.label}.")
    _note_missing_roles(missing_roles)


@db.command()
def prune() -> None:
    """Drop the forecasts that are older than the grid's retention. The scheduler does this by itself."""
    from forecastsys.service.admin.database import open_database
    from forecastsys.service.admin.retention import apply_retention

    with open_database() as database:
        say(f"Retention {apply_retention(database)}.")


def _note_missing_roles(roles: list[str]) -> None:
    if roles:
        note(
            f"This login may not create roles, so {' and '.join(roles)} were left out. All else works. "
            "To have them, let an administrator create them with CREATE ROLE and grant them to your logins, "
            "then run `forecastsys init` again."
        )
