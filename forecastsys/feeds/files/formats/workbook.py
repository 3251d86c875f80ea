"""The sheets of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
from collections.abc import Callable
from functools import partial, reduce

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.formats import cells, limits
from forecastsys.feeds.files.summary import Summary, quoted
from forecastsys.feeds.files.table import Table


def sheets(data: bytes, source: str) -> dict[str, Callable[[Summary], Table]]:
    """For each sheet, a function that reads it."""
    if data.startswith(b"PK"):
        _check_extent(data, source)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except CalamineError as error:
        raise _unreadable(source, error) from None
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return {name: partial(_read, book, name, f"{source}, sheet {quoted(name)}") for name in names}


def _unreadable(source: str, error: Exception) -> ForecastsysError:
    return ForecastsysError(f"{source}: the workbook cannot be read ({quoted(str(error))}); save it again, or as CSV")


def _read(book: CalamineWorkbook, name: str, source: str, summary: Summary) -> Table:
    try:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except (CalamineError, ValueError, OverflowError) as error:
        raise _unreadable(source, error) from None
    return cells.from_grid(source, rows, summary)


def _check_extent(data: bytes, source: str) -> None:
    """A sheet is held as a full rectangle, so a single cell in its far corner would fill the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as sheet:
                    corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
                if corner:
                    width = reduce(lambda number, letter: 26 * number + letter - ord("@"), corner[1], 0)
                    limits.check(source, width * int(corner[2]), limits.MAX_SHEET_CELLS, "cells in a sheet")
