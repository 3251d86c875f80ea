"""Rows of cells as a table: the last step shared by text files, workbooks and JSON."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.formats import limits
from forecastsys.feeds.files.layout.header import ROWS_SEARCHED, Header, Row, find_date_column, find_header
from forecastsys.feeds.files.summary import NoTableError, Summary
from forecastsys.feeds.files.table import Column, Table, cell_text
from forecastsys.feeds.files.time.stamps import is_stamp
from forecastsys.feeds.files.values.numbers import is_number
from forecastsys.feeds.files.words import TIME, tidy, words

OFFSET_KEY = "utc_offset_seconds"
"""A metadata key that gives the offset of every stamp in a file, whatever time zone the file also names."""


def from_titled(source: str, titles: Sequence[str], rows: Sequence[Sequence[Any]], line_word: str = "row") -> Table:
    """A table whose header is known."""
    limits.check(source, len(titles), limits.MAX_COLUMNS, "columns")
    cells = zip(*rows, strict=True) if rows else [()] * len(titles)
    columns = tuple(Column.of(tidy(title), column) for title, column in zip(titles, cells, strict=True))
    return Table(source, columns, np.arange(1, len(rows) + 1), line_word)


def from_grid(source: str, rows: Sequence[Sequence[Any]], summary: Summary) -> Table:
    """A table somewhere on a sheet of cells."""
    top = [[cell_text(cell).strip() for cell in row] for row in rows[:ROWS_SEARCHED]]
    if (across := row_of_times(top)) is not None:
        summary.note("times run across the columns")
        transposed = list(zip_longest(*rows[across:], fillvalue=""))
        titles = [cell_text(cell) for cell in transposed[0]]
        table = from_titled(source, ["time", *titles[1:]], transposed[1:], "column")
        return replace(table, lines=table.lines + 1)
    date_column = find_date_column(top)
    if date_column is None:
        return without_rows(source, top)
    header = find_header(top, date_column)
    body = rows[header.start :]
    table = Table(source, columns_under(header, body), header.start + 1 + np.arange(len(body)))
    return with_preamble(table, header, top, summary)


def row_of_times(rows: Sequence[Row]) -> int | None:
    """The header of a table that has a column for each time and a row for each zone."""
    for index, row in enumerate(rows[:20]):
        if len(row) > 3 and all(map(is_stamp, row[1:4])):
            below = (cell for later in rows[index + 1 : index + 4] for cell in later[:4])
            return None if any(map(is_stamp, below)) or len(rows) == index + 1 else index
    return None


def without_rows(source: str, rows: Sequence[Row]) -> Table:
    """An export of a period with no data is a header alone. Anything else without a date is no table."""
    filled = [row for row in rows if any(row)]
    titles = filled[0] if len(filled) == 1 else []
    has_data = any(re.search(r"[{}]|\d{4}-\d\d-\d\d|\d{10}", cell) for cell in titles)
    if len(titles) > 1 and not has_data and any(TIME.search(words(cell)) for cell in titles):
        return from_titled(source, titles, [])
    if not filled:
        raise NoTableError(f"{source}: it is empty; export it again")
    raise NoTableError(
        f"{source}: no table with dates in its first {ROWS_SEARCHED} lines; "
        "it needs a column of times, such as 2024-01-31 13:00, and a column of values"
    )


def columns_under(header: Header, body: Sequence[Sequence[Any]]) -> tuple[Column, ...]:
    cells = list(zip_longest(*body, fillvalue=""))
    cells += [("",) * len(body)] * (len(header.titles) - len(cells))
    return tuple(map(Column.of, header.titles, cells, header.labels))


def with_preamble(table: Table, header: Header, top: Sequence[Row], summary: Summary) -> Table:
    """`table` with what the rows above its header say."""
    limits.check(table.source, len(table.columns), limits.MAX_COLUMNS, "columns")
    if header.top == header.start:
        summary.note("no header")
    elif header.top:
        summary.note(f"header on {table.line_word} {table.lines[0] - header.start + header.top}")
    above, columns = top[: header.top], table.columns
    for index, row in enumerate(above):
        if OFFSET_KEY in row:
            position = row.index(OFFSET_KEY)
            offsets = {below[position] for below in above[index + 1 :] if len(below) == len(row) and below[position]}
            offsets = set(filter(is_number, offsets))
            if len(offsets) > 1:
                raise ForecastsysError(f"{table.source}: its places differ in {OFFSET_KEY}; export them in UTC")
            columns += tuple(Column.of(OFFSET_KEY, [offset] * len(table)) for offset in offsets)
    return replace(table, columns=columns, preamble=above)
