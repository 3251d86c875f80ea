"""What the commands that train or replay share: their options, and progress through several steps."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import click

from forecastsys.cli.options import HOUR
from forecastsys.cli.output import note
from forecastsys.cli.progress import Progress, progress_bar
from forecastsys.service.reporting.progress import progress_lines

weather_option = click.option(
    "--weather",
    type=click.Choice(["forecast", "actual", "none"]),
    default="forecast",
    show_default=True,
    help="The temperature of the hours ahead: the newest weather forecast known at the time, else the built-in model;"
    " the observed temperature; or always the model.",
)
dask_option = click.option("--dask", metavar="ADDRESS", help="Fit on this Dask scheduler, not on the local cores.")
from_option = click.option("--from", "start", type=HOUR, required=True, help="The first issue time.")
to_option = click.option("--to", "stop", type=HOUR, required=True, help="The end, which is not issued.")


def period(start: int, stop: int) -> range:
    if stop <= start:
        raise click.UsageError("--to must be later than --from")
    return range(start, stop)


@contextmanager
def progress_steps() -> Iterator[Callable[[str, int, int], None]]:
    """A bar for whichever step is under way. Takes the step's name, how much is done, and of how much."""
    if not sys.stderr.isatty():
        with progress_lines(note) as lines:
            yield lines
        return
    with ExitStack() as stack:
        stack.enter_context(progress_bar("Preparing"))
        bars: dict[str, Progress] = {}

        def report(step: str, done: int, total: int) -> None:
            if step not in bars:
                stack.close()
                bars.clear()
                bars[step] = stack.enter_context(progress_bar(step))
            bars[step](done, total)

        yield report
