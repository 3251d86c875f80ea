"""Telling text that was cut short from text that only lacks its last line end."""

import gzip

import pytest

from forecastsys.feeds.truncation import Ending

TABLES = {
    "decimals": ("time,north\n", "2026-03-01 0{}:00,41{}7.250\n"),
    "integers": ("time,north\n", "2026-03-01 0{}:00,41{}7\n"),
    "wide": ("time;north;south\r\n", "01.03.2026 0{}:00;12,5;41{}7,25\r\n"),
    "quoted": ("time,north\n", '"2026-03-01 0{}:00","4,1{}7.25"\n'),
    "long": ("zone\ttime\tload\n", "7\t2026-03-01 0{0}:00\t417\n8\t2026-03-01 0{0}:00\t41{0}7\n"),
    "name last": ("time,load,zone\n", "2026-03-01 0{}:00,41{}7,north\n"),
    "spaces": ("date time north\n", "2026-03-01 0{}:00 41{}7.25\n"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("table", TABLES)
def test_a_cut_anywhere_in_the_last_line_is_seen(table, encoding):
    header, row = TABLES[table]
    whole = (header + "".join(row.format(hour, hour) for hour in range(6))).rstrip()
    assert not Ending.of(whole.encode(encoding)).is_cut
    start = whole.rindex("\n") + 1
    for stop in range(start + 1, len(whole)):
        data = whole[:stop].encode(encoding)
        assert data[: -Ending.of(data).cut_bytes] == whole[:start].encode(encoding), whole[start:stop]


ROWS = "time,a,b\n" + "".join(f"2026-03-01 0{hour}:00,100{hour}.5,100{hour}\n" for hour in range(5))


@pytest.mark.parametrize(
    ("end", "is_cut"),
    [
        ("2026-03-01 05:00,1005.5,998", False),
        ("2026-03-01 05:00,1005.5,0", False),
        ("2026-03-01 05:00,1005.5,10\n", False),
        ("2026-03-01 05:00,1005.5\n", False),
        ("Total,12", False),
        ("End of report", False),
        ("2026-03-01 05:00,10\n", True),
        ("2026-03-01 05:00,1005.5,10\0\0\0\0", True),
    ],
)
def test_other_last_lines(end, is_cut):
    assert Ending.of((ROWS + end).encode()).cut_bytes == is_cut * len(end)


@pytest.mark.parametrize("data", [b"", b"[\n1000,\n1000,\n1", gzip.compress(ROWS.encode()), b"<a>\n<b/>\n</a>"])
def test_other_formats_are_left_to_their_parsers(data):
    assert Ending.of(data) == Ending()
