"""A table as the reader holds it, whatever the container: titled columns of text, and the line of each row."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from forecastsys.arrays import Bools, Ints
from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.formats import arrow
from forecastsys.feeds.files.summary import NoTableError, listed, quoted
from forecastsys.feeds.files.words import key, tidy, words

SAMPLE = 24


def cell_text(cell: Any) -> str:
    """A cell of a workbook, a JSON document or a query result, as text that reads back the same."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else str(cell)
    if isinstance(cell, datetime) and cell.year <= 1900:  # Excel keeps a bare time on its day 0, and 24:00 on day 1
        cell = timedelta(days=cell.year == 1900, hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, date | time):
        return cell.isoformat()
    return "" if cell is None else str(cell)


@dataclass(frozen=True, eq=False)
class Column:
    title: str
    """Empty if the table gives none."""
    raw: pa.Array
    """Text with no nulls, perhaps as a dictionary array."""
    labels: tuple[str, ...] = ()
    """What each row of the header says above this column."""
    typed: Bools | None = None
    """The cells that the source held as numbers, and whose decimal mark is therefore a point."""

    @classmethod
    def of(cls, title: str, cells: Sequence[Any], labels: tuple[str, ...] = ()) -> "Column":
        if set(map(type, cells)) <= {str}:
            return cls(title, arrow.from_texts(cells), labels)
        typed = np.array([isinstance(cell, float | Decimal) for cell in cells], bool)
        return cls(title, arrow.from_texts([cell_text(cell) for cell in cells]), labels, typed)

    @cached_property
    def cells(self) -> pa.Array:
        return self.raw.cast(arrow.TEXT)

    @cached_property
    def encoded(self) -> tuple[pa.Array, Ints]:
        """The distinct cells, and each row's position among them."""
        encoded = self.raw.dictionary_encode()
        return encoded.dictionary, arrow.to_numpy(encoded.indices, np.int32)

    @cached_property
    def distinct(self) -> list[str]:
        return [text.strip() for text in self.encoded[0].to_pylist()]

    def grouped(self, same: Callable[[str], str]) -> tuple[list[str], Ints]:
        """The cells that `same` tells apart, each in its commonest spelling, and each row's position among them."""
        codes = self.encoded[1]
        groups: dict[str, int] = {}
        group_of = np.array([groups.setdefault(same(text), len(groups)) for text in self.distinct], np.int32)
        if len(groups) == len(self.distinct):
            return self.distinct, codes
        spellings = [""] * len(groups)
        for code in np.argsort(-np.bincount(codes), kind="stable")[::-1]:
            spellings[group_of[code]] = self.distinct[code]
        return spellings, group_of[codes]

    @cached_property
    def sample(self) -> list[str]:
        """A few cells that are not blank, from all over the column."""
        texts = _sample_evenly(self.raw)
        if not all(texts):
            texts = _sample_evenly(self.cells.filter(pc.binary_length(self.cells).cast(pa.bool_())))
        return [text for text in texts if text]

    @cached_property
    def is_plain(self) -> bool:
        """Whether the sample is all short, plain numbers. A fast path for the columns of a wide table."""
        return bool(re.fullmatch(r"(?:-?\d{1,7}(?:[.,]\d+)?\n)+", "\n".join(self.sample) + "\n"))

    def text(self, row: int) -> str:
        return self.raw[int(row)].as_py().strip()

    def take(self, rows: NDArray[Any]) -> "Column":
        return replace(
            self,
            raw=arrow.take(self.raw, rows).cast(arrow.TEXT),
            typed=None if self.typed is None else self.typed[rows],
        )


def _sample_evenly(cells: pa.Array) -> list[str]:
    rows = np.arange(min(SAMPLE, len(cells))) * max(1, len(cells) // SAMPLE | 1) % max(1, len(cells))
    return [text.strip() for text in arrow.take(cells, rows).to_pylist()]


def stack(columns: Sequence[Column]) -> Column:
    """One column below another, under the title of the first."""
    typed = None
    if any(column.typed is not None for column in columns):
        typed = np.concatenate([np.zeros(len(c.cells), bool) if c.typed is None else c.typed for c in columns])
    return replace(columns[0], raw=pa.concat_arrays([column.cells for column in columns]), typed=typed)


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    columns: tuple[Column, ...]
    lines: Ints
    """(rows,), as an editor or a spreadsheet numbers them."""
    line_word: str = "row"
    separator: str | None = None
    preamble: Sequence[Sequence[str]] = ()
    """The rows above the header."""
    members: NDArray[Any] | None = None
    """(rows,), the source of each row, where several were stacked."""

    def __len__(self) -> int:
        return len(self.lines)

    def location(self, row: int) -> str:
        return f"{self.source if self.members is None else self.members[row]}, {self.line_word} {self.lines[row]}"

    def locations(self, first: int, second: int) -> str:
        if self.members is None or self.members[first] == self.members[second]:
            return f"{self.location(first)} and {self.line_word} {self.lines[second]}"
        return f"{self.location(first)} and {self.location(second)}"

    def error(self, message: str, row: int | None = None) -> ForecastsysError:
        return ForecastsysError(f"{self.source if row is None else self.location(row)}: {message}")

    def name(self, column: Column) -> str:
        """What an option calls `column`: its title, or else its number."""
        return column.title or str(self.columns.index(column) + 1)

    def names(self, columns: Sequence[Column], most: int = 12) -> str:
        counts = Counter(column.title for column in columns if column.title)
        twice = {c: f"{c.title} (column {self.columns.index(c) + 1})" for c in columns if counts[c.title] > 1}
        return listed((twice.get(column) or self.name(column) for column in columns), most)

    def take(self, rows: NDArray[Any]) -> "Table":
        columns = tuple(column.take(rows) for column in self.columns)
        members = None if self.members is None else self.members[rows]
        return replace(self, columns=columns, lines=self.lines[rows], members=members)

    def matching(self, name: str) -> list[Column]:
        """The columns that `name` means: by title, by another row of the header, by title less its unit, by number."""
        wanted = words(name).replace(" ", "")
        for means in (
            lambda column: column.title == tidy(name),
            lambda column: key(column.title) == key(name),
            lambda column: key(name) in map(key, (*column.labels, " ".join(column.labels))),
            lambda column: wanted and words(column.title).replace(" ", "") == wanted,
            lambda column: key(without_brackets(column.title)) == key(name),
        ):
            if found := [column for column in self.columns if means(column)]:
                return found
        return [self.columns[int(name) - 1]] if name.isdecimal() and 0 < int(name) <= len(self.columns) else []

    def find(self, name: str, option: str) -> Column:
        found = self.matching(name)
        if not found:
            there = self.names(self.columns, 150)
            raise NoTableError(f"{self.source}: no column {quoted(name)} for {option}; the columns are {there}")
        if not all(column.cells.equals(found[0].cells) for column in found[1:]):
            numbers = " or ".join(str(self.columns.index(column) + 1) for column in found[:12])
            raise self.error(f"several columns are called {quoted(name)}; give {option} a column's number: {numbers}")
        return found[0]


def without_brackets(title: str) -> str:
    return re.sub(r"\s*[(\[][^()\[\]]*[)\]]", "", title)


def stack_tables(source: str, tables: Sequence[Table]) -> Table:
    """Tables with the same columns as one, so that the date order and decimal mark are judged on them all."""
    if len(tables) == 1:
        return tables[0]
    columns = tuple(stack(same) for same in zip(*(table.columns for table in tables), strict=True))
    members = np.repeat(np.array([table.source for table in tables], object), [len(table) for table in tables])
    lines = np.concatenate([table.lines for table in tables])
    return replace(tables[0], source=source, columns=columns, lines=lines, members=members)
