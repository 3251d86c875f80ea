"""Where a table starts among titles and notes, and what its columns are called."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate

from forecastsys.feeds.files.time.stamps import is_numeric_stamp, is_stamp
from forecastsys.feeds.files.values.numbers import is_missing, is_number
from forecastsys.feeds.files.values.units import is_unit
from forecastsys.feeds.files.words import TIME, YEAR, key, tidy, words

Row = Sequence[str]
ROWS_SEARCHED = 300
MAX_HEADER_ROWS = 6


@dataclass(frozen=True)
class Header:
    start: int
    """The first row of data."""
    top: int
    """The row with the titles; `start` if there is none."""
    titles: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]
    """For each column, its cell in each row of the header."""
    first: Row
    """The cells of the first row of data."""


@dataclass(frozen=True)
class DateColumn:
    """The rows that have a date in one and the same column."""

    position: int
    rows: tuple[int, ...]
    weight: int


def find_date_column(rows: Sequence[Row]) -> DateColumn | None:
    """The column that holds the most dates. A date in text counts double, since a bare number may be a load."""
    tests: tuple[tuple[Callable[[str], bool], int], ...] = ((is_stamp, 2), (_is_numeric_stamp_or_year, 1))
    best = None
    for is_date, weight in tests:
        hits = defaultdict(list)
        for index, row in enumerate(rows):
            for position in _outer_positions(row):
                if is_date(row[position]):
                    hits[position].append(index)
        for position, found in sorted(hits.items()):
            score = weight * (len(found) + 3 * sum(_has_number(rows[index], position) for index in found))
            if best is None or score > best.weight:
                best = DateColumn(position, tuple(found), score)
        if best and best.weight >= 4 * len(rows):
            break
    return best


def _outer_positions(row: Row) -> list[int]:
    return [] if len(row) < 2 else [*range(min(len(row), 20)), *range(max(20, len(row) - 8), len(row))]


def _is_numeric_stamp_or_year(text: str) -> bool:
    return bool(re.fullmatch(r"(?:19|20)\d\d(?:\.0)?", text)) or is_numeric_stamp(text)


def _has_number(row: Row, but: int) -> bool:
    return any(cell and is_number(cell) for position, cell in enumerate(row) if position != but)


def _cell(row: Row, position: int) -> str:
    return row[position] if position < len(row) else ""


def is_word(cell: str) -> bool:
    return bool(cell) and not (is_number(cell) or is_missing(cell) or is_stamp(cell))


def _names_time(cell: str) -> bool:
    return bool(TIME.search(words(cell)) or YEAR.fullmatch(words(cell)))


def _is_heading(row: Row, position: int) -> bool:
    filled = [cell for cell in row if cell]
    return len(filled) >= 2 and (2 * sum(map(is_word, filled)) > len(filled) or _names_time(_cell(row, position)))


def _first_data_row(rows: Sequence[Row], date_column: DateColumn) -> int:
    """The first dated row, skipping metadata such as `Exported,2024-01-05` that come before a header."""
    position, start = date_column.position, 0
    for index in range(1, min(len(date_column.rows), 12)):
        if any(_is_heading(row, position) for row in rows[date_column.rows[index - 1] + 1 : date_column.rows[index]]):
            headed = any(_is_heading(row, position) for row in rows[: date_column.rows[start]])
            if (headed or index > 3) and any(_has_number(rows[row], position) for row in date_column.rows[start:index]):
                break
            start = index
    return date_column.rows[start]


def find_header(rows: Sequence[Row], date_column: DateColumn) -> Header:
    """`rows` are the first of a file, each cell stripped."""
    start, position = _first_data_row(rows, date_column), date_column.position
    body = [rows[index] for index in date_column.rows if index >= start][:20]
    used = sorted({column for row in body for column, cell in enumerate(row) if cell} - {position})
    above = _rows_above(rows, start)
    # A row of numbers below the titles is data with a faulty date. It must be refused, not become the header.
    while len(above) > 1 and _is_data(rows[above[0]], position, used) and _has_titles_above(rows, above, used):
        start = above.pop(0)
    top = _title_row(rows, above, position, used)
    if top is None:
        width = max(map(len, body))
        return Header(start, start, ("",) * width, ((),) * width, rows[start])
    block = [index for index in reversed(above) if index >= top or _is_group_row(rows, index, top)]
    width = max(len(rows[index]) for index in block if index >= top)
    grid = [_labels(rows[index], width, spread=index < top) for index in block]
    labels = tuple(tuple(cell for cell in column if cell) for column in zip(*grid, strict=True))
    own = grid[block.index(top)]
    if _tells_apart(own, used):
        titles = [title or (label[-1] if label else "") for title, label in zip(own, labels, strict=True)]
    else:
        titles = [" ".join(cell for cell in label if len(label) == 1 or not is_unit(cell)) for label in labels]
    return Header(start, top, tuple(titles), labels, rows[start])


def _rows_above(rows: Sequence[Row], start: int) -> list[int]:
    """The rows that may be the header, nearest first. A gap ends them once one has several cells."""
    above: list[int] = []
    for index in range(start - 1, -1, -1):
        if any(cell.strip("-=+:_#") for cell in rows[index]):
            above.append(index)
        elif any(sum(map(bool, rows[row])) > 1 for row in above):
            break
    return above[:MAX_HEADER_ROWS]


def _is_data(row: Row, position: int, used: list[int]) -> bool:
    numbers = sum(is_number(_cell(row, column)) for column in used)
    return (numbers > 0 and not _is_heading(row, position)) or (
        numbers > 0 and bool(re.match(r"\d", _cell(row, position)))
    )


def _has_titles_above(rows: Sequence[Row], above: list[int], used: list[int]) -> bool:
    return any(all(is_word(_cell(rows[index], column)) for column in used) for index in above[1:])


def _tells_apart(row: Row, used: list[int]) -> bool:
    """Whether a row gives nearly every column with data a title of its own."""
    return len({key(_cell(row, column)) for column in used} - {""}) >= 0.75 * len(used)


def _title_row(rows: Sequence[Row], above: list[int], position: int, used: list[int]) -> int | None:
    def is_units(row: Row) -> bool:
        cells = [cell for column in used if (cell := _cell(row, column))]
        return 3 * sum(map(is_unit, cells)) >= len(cells)

    filled = [index for index in above if any(rows[index][1:]) and not any(map(is_stamp, rows[index][:20]))]
    complete = [index for index in filled if _tells_apart(rows[index], used)]
    timed = [index for index in complete if _names_time(_cell(rows[index], position))]
    named = [index for index in complete if not is_units(rows[index])]
    worded = [index for index in filled if not is_units(rows[index])]
    both = [index for index in timed if index in named]
    # In `Date,north` over `date,MW` the upper row has the titles, and in `Source,ACME` over `time,MW` the lower.
    return next(iter(both or timed or named or worded or filled), None)


def _is_group_row(rows: Sequence[Row], index: int, top: int) -> bool:
    """Whether a row names groups of columns. A title has only its first cell filled, and metadata is narrow."""
    return index == top - 1 and any(rows[index][1:]) and len(rows[index]) >= len(rows[top]) - 1


def _labels(row: Row, width: int, spread: bool) -> list[str]:
    """A row of the header. With `spread`, a merged cell also covers the blank ones to its right."""
    cells = [tidy(_cell(row, column)) for column in range(width)]
    cells[0] = cells[0].lstrip("# ") or cells[0]
    return list(accumulate(cells, _or_left)) if spread else cells


def _or_left(left: str, cell: str) -> str:
    return cell or left
