"""Command groups that load their commands on demand, and end a failure with one line."""

import atexit
import errno
import gc
import os
import pkgutil
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import click

from forecastsys.cli.output import allow_any_text, printable
from forecastsys.errors import ForecastsysError, did_you_mean, hide_passwords


class LazyGroup(click.Group):
    """`lazy` gives each command as "module:attribute", so that one command does not pay for the imports of all."""

    def __init__(self, *args: Any, lazy: Mapping[str, str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._lazy = lazy

    def main(self, args: Sequence[str] | None = None, *more: Any, **options: Any) -> Any:
        if args is None:
            _restart_in_utf8()
            atexit.register(gc.freeze)  # Collecting the libraries' objects would delay the exit by half a second.
        allow_any_text()
        return super().main(args, *more, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(dict.fromkeys([*self.commands, *self._lazy]))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self._lazy:
            return pkgutil.resolve_name(self._lazy[cmd_name])
        return super().get_command(ctx, cmd_name)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if not args[0].startswith("-") and not ctx.resilient_parsing and args[0] not in self.list_commands(ctx):
            ctx.fail(f"No such command {args[0]!r}{did_you_mean(args[0], self.list_commands(ctx))}.")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.Abort, click.exceptions.Exit):
            raise
        except Exception as error:
            if os.environ.get("FORECASTSYS_DEBUG") or getattr(error, "errno", None) == errno.EPIPE:
                raise
            raise click.ClickException(printable(hide_passwords(_explain(error)))) from error


def _restart_in_utf8() -> None:
    """Under an ASCII locale, Python garbles names in arguments and paths. Only its start can change that."""
    if sys.getfilesystemencoding() == "ascii" and "utf8" not in sys._xoptions and not "".join(sys.argv).isascii():
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def _explain(error: Exception) -> str:
    if isinstance(error, ForecastsysError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"cannot use {error.filename} ({error.strerror}): check the path, its permissions and the free space"
    if isinstance(error, MemoryError):
        return "out of memory: work on fewer zones or a shorter period at a time"
    first_line = str(error).strip().partition("\n")[0]
    return f"unexpected {type(error).__name__} ({first_line}): set FORECASTSYS_DEBUG=1 for a traceback, and report it"
