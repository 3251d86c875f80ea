"""Failures as lines that are safe to store and print: they may include text from a source."""

from forecastsys.errors import ForecastsysError

MAX_LENGTH = 600


def explain(error: Exception) -> str:
    """A message for an error of any class: drivers and parsers raise many, and none may stop the other feeds."""
    return str(error) if isinstance(error, ForecastsysError) else f"unexpected {type(error).__name__}: {error}"


def one_line(text: str) -> str:
    return "".join(char if char.isprintable() else "?" for char in " ".join(text.split())[:MAX_LENGTH])
