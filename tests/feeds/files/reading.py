"""Short ways to read a table in a test."""

import io
import zipfile

import openpyxl
import pytest

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.reader import read_bytes
from forecastsys.grid.model import Grid
from forecastsys.grid.reading import Reading
from forecastsys.hours import format_hour


def read(data, kind="load", grid=None, **options):
    return read_bytes(data.encode() if isinstance(data, str) else data, "f", kind, Reading(**options), grid)


def as_dict(found):
    """{name: {"2024-01-15T00": value}}"""
    series = {name: {} for name in found.names}
    for row, hour, value in zip(found.series, found.hour, found.value, strict=True):
        series[found.names[row]][format_hour(hour)[:13]] = round(float(value), 6)
    return series


def rows(data, kind="load", grid=None, **options):
    return as_dict(read(data, kind, grid, **options))


def only(data, kind="load", grid=None, **options):
    (series,) = rows(data, kind, grid, **options).values()
    return series


def refusal(data, kind="load", grid=None, **options):
    with pytest.raises(ForecastsysError) as raised:
        read(data, kind, grid, **options)
    assert "\n" not in str(raised.value)
    return str(raised.value)


def messages(found):
    return "; ".join([*found.notes, *found.warnings])


def lines(*texts):
    return "".join(f"{text}\n" for text in texts)


def grid_of(*zones, timezone="UTC", unit="MW", stations=()):
    return Grid(unit=unit, zones={zone: {"timezone": timezone, "stations": stations} for zone in zones})


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()
