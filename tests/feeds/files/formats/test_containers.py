"""Encodings, workbooks, JSON, Parquet, archives and limits."""

import bz2
import gzip
import io
import json
import lzma
import sys
import tarfile
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest

from forecastsys.feeds.files.formats import arrow, limits
from forecastsys.feeds.files.reader import read_rows
from forecastsys.grid.reading import Reading
from tests.feeds.files.reading import as_dict, grid_of, lines, messages, only, read, refusal, rows, workbook, zipped

T0, T1 = "2024-01-15T00:00Z", "2024-01-15T01:00Z"
CSV = lines("time,a", f"{T0},1.125", f"{T1},2")
HOURS = {T0[:13]: 1.125, T1[:13]: 2}
FRAME = pd.DataFrame({"a": [1.125, 2]}, pd.DatetimeIndex([T0, T1], name="time"))


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((name, "Süd") for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        ("cp1252", "Île-de-France"),
        ("cp1250", "Małopolska"),
        ("cp1251", "Северная зона"),
        ("cp1251", "Юг"),
        ("koi8_r", "Северная зона"),
        ("cp866", "Северная зона"),
        ("cp932", "東京エリア"),
    ],
)
def test_encodings(encoding, name):
    assert rows(CSV.replace(",a", f",{name}").encode(encoding)) == {name: HOURS}


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1250", "Plzeň"), ("gbk", "华北"), ("cp949", "서울"), ("cp1253", "Αθήνα")]
)
def test_the_grid_or_an_option_decides_the_code_page(encoding, name):
    data = CSV.replace(",a", f",{name}").encode(encoding)
    assert rows(data, grid=grid_of(name)) == rows(data, encoding=encoding) == {name: HOURS}
    assert "--encoding" in messages(read(data))
    assert "line 1" in refusal(data, encoding="utf-8")


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_line_ends(end):
    assert only(CSV.replace("\n", end)) == HOURS


def tarred(data):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        entry = tarfile.TarInfo("a.csv")
        entry.size = len(data)
        archive.addfile(entry, io.BytesIO(data))
    return stream.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, tarred, lambda data: zipped({"a": data})])
def test_packed_files_whole_and_cut_short(pack):
    packed = pack(CSV.encode())
    assert only(packed) == HOURS
    assert "cannot be read" in refusal(packed[:-12])


def test_an_archive_is_judged_as_a_whole():
    members = {"1.csv": "time,a\n02/01/2024 00:00,1\n", "2.csv": "time,a\n13/01/2024 00:00,2\n", "README": "Hello"}
    found = read(zipped(members | {"__MACOSX/._1.csv": b"\0\1"}), timezone="UTC")
    assert as_dict(found) == {"a": {"2024-01-02T00": 1, "2024-01-13T00": 2}}
    assert "passed over f, member 'README'" in messages(found)
    members["3.csv"] = "time,a\n13/01/2024 00:00,3\n"
    assert "'2.csv', line 2 and f, member '3.csv', line 2" in refusal(zipped(members), timezone="UTC")
    assert only(zipped(members), timezone="UTC", sheet="3*") == {"2024-01-13T00": 3}


def test_a_workbook_with_typed_cells_and_a_sheet_of_notes():
    start = datetime(2024, 1, 15)  # noqa: DTZ001
    cells = [["Load"], [], [None, "time", "a"], [None, start, 1.125], [None, start + timedelta(hours=1), "2,0"]]
    assert only(workbook(Notes=[["About", "this"]], Data=cells), timezone="UTC") == HOURS
    cells[4][2] = "two"
    assert "sheet 'Data', row 5" in refusal(workbook(Data=cells), timezone="UTC")


@pytest.mark.parametrize("midnight", [timedelta(days=1), "24:00"])
def test_a_workbook_with_dates_and_times_apart(midnight):
    cells = [["Date", "Time", "a"], [date(2024, 1, 15), time(23), 1], [date(2024, 1, 15), midnight, 2]]
    assert only(workbook(Data=cells), timezone="UTC", stamps="end") == {"2024-01-15T22": 1, "2024-01-15T23": 2}


def test_several_sheets_are_read_only_on_request():
    book = workbook(Jan=[["time", "a"], [T0, 1.125]], Feb=[["time", "a"], [T1, 2]])
    assert "'Jan', 'Feb'; give --sheet" in refusal(book)
    assert "'Jan', 'Feb'" in refusal(book, sheet="Mar")
    assert only(book, sheet="feb") == {T1[:13]: 2}
    assert only(book, sheet="*") == HOURS


RECORDS = [{"time": T0, "a": 1.125}, {"time": T1, "a": "2"}]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS),
        lines(*map(json.dumps, RECORDS)),
        json.dumps({"response": {"total": 2, "data": RECORDS}, "warnings": [{"text": "none"}], "facets": []}),
        json.dumps({"hourly": {"time": [T0, T1], "a": [1.125, 2]}}),
        json.dumps([record | {"sky": [{"id": 800}]} for record in RECORDS]),
        json.dumps([["time", "a"], [T0, 1.125], [T1, 2]]),
        json.dumps(
            {
                "included": [
                    {
                        "type": "a",
                        "attributes": {"values": [{"datetime": T0, "value": 1.125}, {"datetime": T1, "value": 2}]},
                    }
                ]
            }
        ),
        *(FRAME.to_json(orient=orient, date_format="iso") for orient in ("columns", "index", "split", "table")),
        json.dumps({"a": {"1705276800000": 1.125, "1705280400000": 2}}),
    ],
)
def test_shapes_of_json(text):
    assert rows(text) == {"a": HOURS}


def test_a_stated_offset_holds_for_every_row():
    hourly = {"time": ["2024-01-15T02:00", "2024-01-15T03:00"], "a": [34.025, 35.6]}
    document = {"utc_offset_seconds": 7200, "timezone": "Europe/Berlin", "hourly_units": {"a": "°F"}, "hourly": hourly}
    assert only(json.dumps(document), "temperature", timezone="Europe/Berlin") == HOURS
    text = lines("latitude,utc_offset_seconds", "52.5,7200", "", "time,a", "2024-01-15T02:00,1.125", "", "")
    assert only(text, "temperature", timezone="Europe/Berlin") == {T0[:13]: 1.125}


@pytest.mark.parametrize(
    "frame", [FRAME, FRAME.tz_convert("Asia/Tokyo").astype("float32"), FRAME.tz_localize(None).reset_index()]
)
def test_parquet(frame):
    assert rows(frame.to_parquet(), timezone="UTC") == {"a": HOURS}


def test_long_parquet_with_categories_and_nulls():
    frame = pd.DataFrame(
        {"time": pd.to_datetime([T0, T1, T1]), "zone": pd.Categorical(["a", "a", "b"]), "value": [1.125, 2, None]}
    )
    assert rows(frame.to_parquet()) == {"a": HOURS}


def test_the_result_of_a_query():
    start = datetime(2024, 1, 15, tzinfo=UTC)
    result = [(start, 7, Decimal("1.125")), (start + timedelta(hours=1), 7, 2), (start, 8, None)]
    assert as_dict(read_rows(["at", "meter", "mw"], result, "q", "load", Reading(), None)) == {"7": HOURS}
    assert not read_rows(["at", "meter", "mw"], [], "q", "load", Reading(), None).names


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("<!DOCTYPE html><html>Please log in</html>", "HTML"),
        (b"%PDF-1.7", "PDF"),
        (bytes(range(256)) * 4, "not text"),
        ('[{"time": 1,}]', "line 1: not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        (b"PAR1 cut short", "cannot be read"),
        (b"\xd0\xcf\x11\xe0 cut short", "cannot be read"),
        (zipped({}), "no table"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV.encode())))), "inside one another"),
        ("time," + ",".join(map(str, range(limits.MAX_COLUMNS))) + "\n", "20,000 columns"),
        ("x" * (limits.MAX_LINE_BYTES + 1), "bytes in a line"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_is_no_table_or_past_a_limit(data, expected):
    assert expected in refusal(data)


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_a_file_that_packs_too_well_is_refused(pack, monkeypatch):
    monkeypatch.setattr(limits, "ANY_RATIO_BYTES", 2**16)
    assert "bytes unpacked" in refusal(pack(b"0" * 2**22))


def test_a_single_cell_in_the_far_corner_of_a_sheet():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD7000"] = 1
    book.save(stream := io.BytesIO())
    assert "100,000,000 cells in a sheet" in refusal(stream.getvalue())


@pytest.mark.parametrize("wrapper", ["null({});", "/**/ app.show({})", "var data = {};"])
def test_json_inside_a_script(wrapper):
    text = wrapper.format('{"rows": [{"time": "2024-01-15T00:00Z", "a": 5}]}')
    assert rows(text) == {"a": {"2024-01-15T00": 5}}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("100,NEM12,202401160000,A,B\n200,X,E1,E1,E1,,1,kWh,30,\n300,20240115" + ",1" * 48, "NEM12"),
        ("UNA:+.? 'UNB+UNOC:3+1:500+2:500'", "EDIFACT"),
        ('draw(7, {"time": "x", "a": 5})', "no table"),
    ],
)
def test_another_format_is_named_and_never_read_as_empty(text, cause):
    assert cause in refusal(text)


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("日期,总功率", "gbk"),
        ("time,西郊变压器", "gbk"),
        ("일시,서울", "cp949"),
        ("time,부산지역", "cp949"),
        ("時間,北區", "big5"),
    ],
)
def test_a_short_header_in_an_east_asian_code_page(header, encoding):
    assert list(rows(f"{header}\n2024-01-15T00:00Z,5\n".encode(encoding))) == [header.split(",")[1]]


def test_arrows_threads_hold_none_of_pythons_memory():
    data = CSV.encode()
    references = sys.getrefcount(data)
    reader = arrow.reader(data, 2)
    assert sys.getrefcount(data) == references
    assert reader.read() == data[2:]
