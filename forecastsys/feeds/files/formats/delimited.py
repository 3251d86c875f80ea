"""CSV and other delimited text. Arrow reads a regular file, and the csv module one with ragged rows."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.formats import arrow, cells, limits
from forecastsys.feeds.files.layout.header import ROWS_SEARCHED, DateColumn, Header, find_date_column, find_header
from forecastsys.feeds.files.layout.sections import find_tables
from forecastsys.feeds.files.summary import Summary, counted
from forecastsys.feeds.files.table import Column, Table
from forecastsys.feeds.files.time import dates
from forecastsys.feeds.files.time.stamps import is_stamp
from forecastsys.feeds.files.values.numbers import is_number

_SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas"}
# Runs of spaces; single spaces; single spaces except the one between a date and its time.
_SPACES = (r"\s{2,}", r"\s+", r"\s+(?!\s*\d\d?:\d\d)")
_HEAD_BYTES = 2**18


def split_tables(data: bytes, source: str) -> list[Callable[[Summary], Table]]:
    """For each table of readings in a text file, a function that reads it. Slow, so not for a large file."""
    if len(data) > limits.MAX_SPLIT_BYTES:
        return []
    data = _plain_lines(data, source)
    separator, _ = _find_separator(_head(data, source), source)
    numbered = list(_records(data.decode(), separator, source))
    lines = data.split(b"\n")
    skipped = [*(line - 1 for line, _ in numbered), len(lines)]
    spans = find_tables([[cell.strip() for cell in row] for _, row in numbered])
    texts = {skipped[span.start]: lines[skipped[span.start] : skipped[span.stop]] for span in spans}
    return [partial(read_delimited, b"\n".join([*text, b""]), source, skipped=start) for start, text in texts.items()]


def read_delimited(data: bytes, source: str, summary: Summary, skipped: int = 0) -> Table:
    """`data` is UTF-8, and comes after `skipped` lines of its file."""
    data = _plain_lines(data, source)
    head = _head(data, source)
    separator, date_column = _find_separator(head, source)
    numbered = list(_records(head, separator, source))
    top = [[cell.strip() for cell in row] for _, row in numbered]
    summary.note(f"separated by {_SEPARATORS.get(separator, 'spaces')}")
    if cells.row_of_times(top) is not None:
        rows = [row for _, row in _records(data.decode(), separator, source)]
        return replace(cells.from_grid(source, rows, summary), separator=separator)
    if date_column is None:
        return cells.without_rows(source, top)
    header = find_header(top, date_column)
    line = numbered[header.start][0]
    start = len("".join(text + "\n" for text in head.split("\n")[: line - 1]).encode())
    line += skipped
    spaced_quotes = f'{separator} "' in head
    table = (
        None if separator in _SPACES or spaced_quotes else _read_regular(data, start, line, separator, header, source)
    )
    if table is None:
        table = _read_ragged(data[start:].decode(), line, separator, header, date_column, source, summary)
    return cells.with_preamble(replace(table, line_word="line", separator=separator), header, top, summary)


def _plain_lines(data: bytes, source: str) -> bytes:
    """`data` with no NUL, and with a line feed at the end of each line."""
    if b"\0" in data:
        if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 8:
            raise ForecastsysError(f"{source}: not text, Excel, JSON, Parquet or an archive of them; export it as CSV")
        data = data.replace(b"\0", b"")
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = re.sub(rb"\r*\n|\r", b"\n", data)
    return data.removesuffix(b"\x1a")


def _head(data: bytes, source: str) -> str:
    """The first lines: enough to find the header, and fewer of them if they are long."""
    end = 0
    for count in range(ROWS_SEARCHED):
        following = data.find(b"\n", end, end + limits.MAX_LINE_BYTES + 1) + 1 or len(data)
        limits.check(source, following - end, limits.MAX_LINE_BYTES, "bytes in a line")
        end = following
        if end == len(data) or (end > _HEAD_BYTES and count >= 30):
            break
    return data[:end].decode()


def _records(text: str, separator: str, source: str, first_line: int = 1) -> Iterator[tuple[int, list[str]]]:
    """Each record and the line on which it starts."""
    stream = io.StringIO(text, newline="\n")
    if separator in _SPACES:
        for line, row in enumerate(stream, first_line):
            yield line, [cell.strip('"') for cell in re.split(separator, row.strip().lstrip("# "))]
        return
    reader, line = csv.reader(stream, delimiter=separator, skipinitialspace=True), first_line
    try:
        for record in reader:
            yield line, record
            line = first_line + reader.line_num
    except csv.Error:
        raise ForecastsysError(f"{source}, line {line}: a cell does not end; look for an unclosed quote") from None


def _find_separator(head: str, source: str) -> tuple[str, DateColumn | None]:
    """The separator that yields the most date cells. Spaces are tried last, and must split the header alike."""
    scored: list[tuple[float, str, DateColumn | None]] = []
    for separator in (*(mark for mark in _SEPARATORS if mark in head), *_SPACES):
        if separator == _SPACES[0] and any(date_column for _, _, date_column in scored):
            break
        try:
            rows = [
                [cell.strip() for cell in row] for _, row in islice(_records(head, separator, source), ROWS_SEARCHED)
            ]
        except ForecastsysError:
            continue
        limits.check(source, max(map(len, rows), default=0) * (separator in _SEPARATORS), limits.MAX_COLUMNS, "columns")
        date_column = find_date_column(rows)
        if date_column and separator in _SPACES:
            header = find_header(rows, date_column)
            marked = any(re.search(r"[;|]|:\d\d,", cell) for cell in rows[header.start])
            date_column = date_column if len(header.titles) == len(rows[header.start]) and not marked else None
        scored.append((date_column.weight if date_column else 0, separator, date_column))
    return max(scored, key=lambda entry: entry[0])[1:]


def _read_regular(data: bytes, start: int, line: int, separator: str, header: Header, source: str) -> Table | None:
    """The rows from byte `start`, if each is one line with as many cells as the header."""
    names = [str(position) for position in range(len(header.titles))]
    # The times and names of a long table repeat, and take far less memory and copying as dictionaries.
    repeating = {
        name: arrow.REPEATED_TEXT
        for name, cell in zip(names, header.first, strict=False)
        if cell and not is_number(cell)
    }
    try:
        parsed = pyarrow.csv.read_csv(
            arrow.reader(data, start),
            pyarrow.csv.ReadOptions(column_names=names, block_size=4 * limits.MAX_LINE_BYTES),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, arrow.TEXT) | repeating, check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if data.find(b'"', start) >= 0:
        lines = data.count(b"\n", start) + (not data.endswith(b"\n"))
        if parsed.num_rows != lines or data.count(b'"', start) % 2:
            return None
    texts = (column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in parsed.columns)
    return Table(
        source,
        tuple(map(Column, header.titles, texts, header.labels)),
        np.arange(line, line + parsed.num_rows, dtype=np.uint32),
    )


def _read_ragged(
    text: str, first_line: int, separator: str, header: Header, date_column: DateColumn, source: str, summary: Summary
) -> Table:
    width = len(header.titles)
    has_quotes = '"' in text
    lines, rows, short = [], [], []
    for line, row in _records(text, separator, source, first_line):
        if has_quotes and any("\n" in cell and dates.split(cell.partition("\n")[2]) for cell in row):
            raise ForecastsysError(f"{source}, line {line}: a quote is not closed; mend the line")
        if len(row) != width and len(row) > date_column.position and _may_be_date(row[date_column.position].strip()):
            if any(cell.strip() for cell in row[width:]):
                raise ForecastsysError(
                    f"{source}, line {line}: {len(row)} cells, but the header has {width}; "
                    "mend the line, or quote the cells that hold the separator"
                )
            if any(header.titles[len(row) :]):
                short.append(line)
        lines.append(line)
        rows.append(row[:width])
    unquoted = text.count('"') % 2 == 0
    if not text.endswith("\n") and (short == lines[-1:] or (not unquoted and '"' in text.rpartition("\n")[2])):
        raise ForecastsysError(f"{source}, line {lines[-1]}: the file stops in the middle of a line; copy it again")
    if short and separator in _SPACES:
        raise ForecastsysError(
            f"{source}, line {short[0]}: a cell is missing, and spaces do not show which; export CSV"
        )
    if short:
        summary.warn(
            f"{counted(len(short), 'line')} from line {short[0]} on had too few cells; the last were left blank"
        )
    return Table(source, cells.columns_under(header, rows), np.array(lines))


def _may_be_date(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)
