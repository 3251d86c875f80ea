"""Failures as lines that are safe to store and print: a source's own words may be part of them."""

from forecastsys.errors import ForecastsysError

LONGEST = 600


def explain(error: Exception) -> str:
    """Drivers and parsers raise errors of every class, and none of them may take the other feeds down."""
    return str(error) if isinstance(error, ForecastsysError) else f"unexpected {type(error).__name__}: {error}"


def one_line(text: str) -> str:
    return "".join(char if char.isprintable() else "?" for char in " ".join(text.split())[:LONGEST])
