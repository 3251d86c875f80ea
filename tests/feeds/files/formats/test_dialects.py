"""A table that is written in any dialect reads back as the same rows."""

import csv
import gzip
import io
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from forecastsys.errors import ForecastsysError
from tests.feeds.files.reading import as_dict, lines, read, workbook, zipped

# A time zone, and an hour shortly before one of its clock changes or on a usual day. Days past the 12th show the order.
STARTS = [
    ("UTC", "2024-02-28T20"),
    ("Europe/Berlin", "2023-03-25T21"),
    ("Europe/Berlin", "2023-10-28T20"),
    ("Europe/London", "2022-10-29T21"),
    ("America/New_York", "2021-03-14T03"),
    ("America/Chicago", "2006-10-29T03"),
    ("Australia/Sydney", "2007-03-24T12"),
    ("Etc/GMT+5", "2019-12-31T22"),
]
STAMPS = [
    ["%Y-%m-%dT%H:%M:%S%z"], ["%Y-%m-%d %H:%M"], ["%d.%m.%Y %H:%M"], ["%m/%d/%Y %I:%M %p"], ["%d/%m/%Y %H:%M %Z"],
    ["%Y%m%d%H%M"], ["%b %d, %Y %H:%M"], ["%d-%b-%y", "%H:%M"], ["%Y/%m/%d", "%I:%M:%S %p"],
]  # fmt: skip
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\u00a0")]
NAMES = {"cp1252": ["Süd", "NA", "N.Y.C."], "cp1251": ["Север", "Восток", "z 3"]}


@st.composite
def tables(draw):
    """A file, the options that it needs, and its rows."""
    pick = lambda choices: draw(st.sampled_from(choices))  # noqa: E731
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    (zone, first), spelling, (point, thousands) = pick(STARTS), pick(STAMPS), pick(MARKS)
    step, ends, energy, page = pick([60, 30, 15, 10]), draw(st.booleans()), draw(st.booleans()), pick(list(NAMES))
    start, names, blank = datetime.fromisoformat(first).replace(tzinfo=UTC), NAMES[page], pick(["", "-", "N/A", "n/e"])
    values = rng.integers(-2_000, 400_000, (9, 60 // step, len(names))) / 4
    values[rng.integers(9), 0, 1] = np.nan
    hourly = values.sum(axis=1) / 1000 if energy else values.mean(axis=1)
    expected = {
        name: {f"{start + timedelta(hours=h):%Y-%m-%dT%H}": round(v, 6) for h, v in enumerate(column) if v == v}
        for name, column in zip(names, hourly.T.tolist(), strict=True)
    }

    def number(value):
        return blank if value != value else f"{value:,.2f}".translate({ord(","): thousands, ord("."): point})

    body = []
    for n, row in enumerate(values.reshape(-1, len(names)).tolist()):
        moment = (start + timedelta(minutes=step * (n + ends))).astimezone(ZoneInfo(zone))
        body.append([[moment.strftime(part).replace(" -05", " EST") for part in spelling], list(map(number, row))])
    order = pick(["rising", "falling", "any"] if "%z" in spelling[0].lower() else ["rising", "falling"])
    body = (
        body[::-1] if order == "falling" else [body[n] for n in rng.permutation(len(body))] if order == "any" else body
    )
    header = ["Date", "Time"][-len(spelling) :]
    if draw(st.booleans()):
        cells = [header + names, *(stamp + row for stamp, row in body)]
    else:
        cells = [[*header, "zone", "value"], *([*s, n, v] for s, row in body for n, v in zip(names, row, strict=True))]
    cells = pick([[], [["Load export"], []], [["Exported", "2024-05-17"]]]) + cells + pick([[], [[], ["No warranty"]]])
    options = {"timezone": zone, "stamps": "end" if ends else None, "unit": "kWh" if energy else None}
    if pick(["text"] * 5 + ["workbook"]) == "workbook":
        return workbook(Data=cells), options, expected
    quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(
        text := io.StringIO(), delimiter=pick(",;\t|"), lineterminator=pick(["\n", "\r\n", "\r"]), quoting=quoting
    )
    writer.writerows(cells)
    data = text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", page]))
    return pick([bytes, bytes, gzip.compress, lambda data: zipped({"a.csv": data})])(data), options, expected


@settings(max_examples=250)
@given(tables())
def test_any_dialect_reads_back(table):
    data, options, expected = table
    assert as_dict(read(data, **options)) == expected


@settings(max_examples=300)
@given(st.integers(0, 2**32))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(seed):
    rng = random.Random(seed)
    text = rng.choice(
        [
            lines("time;a;b", *(f"29.10.2023 0{hour}:{minute};1,5;2" for hour in "1223" for minute in ("00", "30"))),
            lines("Date,Hour,zone,value", *(f"2023-03-26,{hour},{zone},7" for hour in range(1, 5) for zone in "ab")),
            lines("date," + ",".join(f"h{n}" for n in range(1, 25)), "2023-10-29" + ",5" * 24),
            '{"data": [{"time": "2023-03-26T01:00Z", "a": 1}, {"time": "2023-03-26T02:00Z", "a": 2}]}',
        ]
    )
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice([*'019,;:.-"\n e²', "", "99999999999"]) + text[at + rng.choice([0, 1, 1, 9]) :]
    try:
        found = read(text, timezone="Europe/Berlin", stamps=rng.choice(["start", "end"]))
    except ForecastsysError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(found.value).all()
        assert (np.diff(found.series.astype(np.int64) * 2**32 + found.hour) > 0).all()
