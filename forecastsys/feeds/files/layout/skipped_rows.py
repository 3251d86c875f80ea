"""Rows that are not to be read: those that `--where` leaves out, and those without a time."""

from collections import defaultdict

import numpy as np

from forecastsys.arrays import Bools
from forecastsys.feeds.files.summary import Summary, counted, listed, quoted
from forecastsys.feeds.files.table import Column, Table
from forecastsys.feeds.files.time.time_columns import TimeColumns
from forecastsys.feeds.files.values.numbers import is_missing, is_number
from forecastsys.feeds.files.words import TIME, TOTAL, key, words


def select_rows(table: Table, conditions: tuple[str, ...], summary: Summary) -> Table:
    """The rows that meet each `COL=VALUE`. Several values for one column are alternatives."""
    wanted: dict[Column, set[str]] = defaultdict(set)
    for condition in conditions:
        name, _, value = condition.partition("=")
        wanted[table.find(name, "--where")].add(key(value))
    kept = np.ones(len(table), bool)
    for column, values in wanted.items():
        kept &= np.array([key(text) in values for text in column.distinct])[column.encoded[1]]
        if not kept.any():
            raise table.error(
                f"--where leaves no row; column {quoted(table.name(column))} has {listed(column.distinct)}"
            )
    summary.note(f"{counted(int(kept.sum()), 'row')} of {len(table):,} chosen by --where")
    return table.take(kept)


def check_rows_without_time(table: Table, valid: Bools, time: TimeColumns, summary: Summary) -> None:
    """Allow empty rows, notices, totals and repeated headers. Refuse a row that seems to hold readings."""
    rows = np.flatnonzero(~valid)
    last_valid = np.flatnonzero(valid)[-1] if valid.any() else len(table)
    # An offset from above the header is on every row, the empty ones too.
    columns = [column for column in table.columns if column is not time.zone]
    timed = [columns.index(column) for column in time.read]
    headings = [{"", *map(key, (column.title, *column.labels))} for column in columns]
    notices = []
    for start in range(0, len(rows), 1000):
        chunk = rows[start : start + 1000]
        cells = zip(*(column.take(chunk).cells.to_pylist() for column in columns), strict=True)
        for row, texts in zip(chunk.tolist(), cells, strict=True):
            if not all(key(text) in heading for text, heading in zip(texts, headings, strict=True)):
                _check_row(table, row, [text.strip() for text in texts], timed, row > last_valid, summary)
                notices.append(row)
    if not valid.any():
        raise table.error(f"no time could be read from {table.names(time.read)}; name the right column with --time")
    if notices:
        first = f"{table.line_word} {table.lines[notices[0]]}"
        summary.note(f"{counted(len(notices), 'row')} without a time left out, the first on {first}")


def _check_row(table: Table, row: int, texts: list[str], timed: list[int], is_below: bool, summary: Summary) -> None:
    stamp = " ".join(filter(None, (texts[position] for position in timed)))
    others = [text for position, text in enumerate(texts) if position not in timed and text]
    if not any(map(is_number, others)):
        titles = [text for text in others if not is_missing(text)]
        is_header = 2 * len(titles) >= len(texts) - len(timed) > 0 or (
            titles and TIME.fullmatch(words(texts[timed[0]]))
        )
        if stamp and not stamp[0].isdecimal() and is_header and not is_below:
            raise table.error("another header starts here; put each table in a file of its own", row)
        return
    # Beside something like a date, "total" is a zone. A row of totals may have summed the year, month and day, though.
    labels = texts if not stamp or (is_below and len(timed) > 2) else [texts[position] for position in timed]
    if any(TOTAL.match(words(label)) for label in labels):
        return
    is_labelled = bool(stamp) or not all(map(is_number, others))
    if is_below and not any(map(str.isdecimal, stamp)) and (is_labelled or row == len(table) - 1):
        summary.warn(f"{table.line_word} {table.lines[row]}, below the table, has numbers but no time and was left out")
        return
    what = f"{quoted(stamp)} is not a date and time" if stamp else "the row has values but no time"
    raise table.error(f"{what}; mend or remove the row, or name the right column with --time", row)
