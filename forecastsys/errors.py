"""The errors that a user can mend."""

import re
from collections.abc import Iterable
from difflib import get_close_matches


class ForecastsysError(Exception):
    """A failure whose one-line message names the cause and the next step. Commands print it and exit with 1."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A hint to append to a message, such as ' (did you mean "north"?)'; empty if no known word is close."""
    spelling = {name.casefold(): name for name in known}
    close = get_close_matches(word.strip().casefold(), spelling, n=1)
    return f' (did you mean "{spelling[close[0]]}"?)' if close else ""


def hide_passwords(text: str) -> str:
    """`text` without the passwords of the URLs and connection strings in it."""
    text = re.sub(r"(://[^:/\s]*:)\S*@", r"\1***@", text)
    return re.sub(r"""(?i)(password\s*=\s*)('(?:[^'\\]|\\.)*'|[^\s&"]+)""", r"\1***", text)
