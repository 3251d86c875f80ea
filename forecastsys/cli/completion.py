"""`completion`, and the completing of zones' names."""

import click
from click.shell_completion import get_completion_class


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print a script that lets the shell complete commands, options and zones.

    For bash, add this to ~/.bashrc: eval "$(forecastsys completion bash)"
    """
    kind = get_completion_class(shell)
    assert kind is not None
    click.echo(kind(context.find_root().command, {}, "forecastsys", "_FORECASTSYS_COMPLETE").source())


def complete_zone(context: click.Context, parameter: click.Parameter, start: str) -> list[str]:
    """Bash inserts a completion unquoted, so a name that it would split or run is not offered."""
    from forecastsys.service.reporting.views import zones_if_running

    plain = (name for name in zones_if_running() if all(c.isalnum() or c in "._-+/@%" for c in name))
    return [name for name in plain if name.startswith(start)]
