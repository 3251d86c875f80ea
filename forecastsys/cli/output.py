"""Prints results. Users' text stays text: no markup, no terminal escapes, no spreadsheet formulas."""

import codecs
import csv
import io
import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from numbers import Integral, Real

import click

# Control characters, and the marks that reorder the text around them.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"[-+]?(\d[\d,]*\.?\d*(e[-+]?\d+)?%?|Infinity)|NaN", re.IGNORECASE)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def allow_any_text() -> None:
    """Print UTF-8 where the locale says ASCII. In another encoding, spell out the letters that it lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and (encoding := codecs.lookup(stream.encoding).name) != "utf-8":
            stream.reconfigure(encoding="utf-8" if encoding == "ascii" else encoding, errors="backslashreplace")


def printable(text: str) -> str:
    """`text` on one line, with whatever could steer a terminal spelt out."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)


def say(text: str = "") -> None:
    """Print a result, to stdout."""
    click.echo("\n".join(map(printable, text.split("\n"))))


def note(text: str) -> None:
    """Print a remark, to stderr."""
    click.echo("\n".join(map(printable, text.split("\n"))), err=True)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """Aligned columns, numbers to the right. Nothing is cut or wrapped, so that the output can be piped."""
    body = [[_cell(value) for value in row] for row in rows]
    columns = []
    for index, header in enumerate(map(printable, headers)):
        cells = [row[index] for row in body]
        width = max(map(_width, [header, *cells]))
        is_numeric = any(cells) and all(_NUMBER.fullmatch(cell) for cell in cells if cell not in ("", "-"))
        columns.append([_pad(cell, width, is_numeric) for cell in [header, "-" * width, *cells]])
    if title:
        click.secho(printable(title), bold=True)
    click.echo("\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True)))


def print_csv(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    clean = printable if sys.stdout.isatty() else str
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([clean(_csv_cell(header)) for header in headers])
    writer.writerows([clean(_csv_cell(value)) for value in row] for row in rows)


def _cell(value: object) -> str:
    if isinstance(value, Real) and not isinstance(value, Integral):
        number = float(value)
        return "" if number != number else f"{number:.0f}" if abs(number) >= 1e5 else f"{number:.6g}"
    return printable(_text(value))


def _csv_cell(value: object) -> str:
    text = _text(value)
    is_formula = isinstance(value, str) and text.startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text


def _text(value: object) -> str:
    if isinstance(value, datetime) and value.tzinfo:
        time = value.astimezone(UTC)
        return time.strftime("%Y-%m-%dT%H:%M:%SZ" if time.second else "%Y-%m-%dT%H:%MZ")
    return "" if value is None else str(value)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _pad(text: str, width: int, to_the_right: bool) -> str:
    space = " " * (width - _width(text))
    return space + text if to_the_right else text + space
