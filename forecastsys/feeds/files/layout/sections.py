"""The tables of a text file that has several, one below another."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from forecastsys.feeds.files.layout.header import Row, is_word
from forecastsys.feeds.files.time.stamps import is_stamp
from forecastsys.feeds.files.values.numbers import is_number


@dataclass
class _Section:
    titles: Row
    stop: int
    dated: list[int] = field(default_factory=list)


def find_tables(rows: Sequence[Row]) -> list[slice]:
    """The rows of each table of readings, with the notes and the tables without times that stand above it."""
    tables: list[_Section] = []
    for section in _sections(rows):
        if tables and section.dated and _continues(tables[-1], section, rows):
            tables[-1].stop = section.stop
        elif len(section.dated) > 1 and any(is_number(cell) for row in section.dated for cell in rows[row]):
            tables.append(section)
    stops = [table.stop for table in tables]
    return list(map(slice, [0, *stops], stops))


def _sections(rows: Sequence[Row]) -> list[_Section]:
    """Each runs from a header to the next, or to the first empty row after its last date."""
    sections: list[_Section] = []
    for index, row in enumerate(rows):
        filled = [cell for cell in row if cell]
        if len(filled) > 1 and all(map(is_word, filled)):
            sections.append(_Section(filled, index + 1))
        elif sections and len(row) > 1 and any(map(is_stamp, row[:8])):
            sections[-1].dated.append(index)
            sections[-1].stop = index + 1
        elif sections and filled and sections[-1].stop == index:
            sections[-1].stop = index + 1
    return sections


def _continues(table: _Section, section: _Section, rows: Sequence[Row]) -> bool:
    """Whether a header is only repeated, as on a new page, and the times do not start again."""
    first, second = ([cell for cell in rows[each.dated[0]] if not is_number(cell)] for each in (table, section))
    return table.titles == section.titles and (first != second or not first)
