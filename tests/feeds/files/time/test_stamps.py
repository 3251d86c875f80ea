from datetime import UTC, datetime, timedelta

import pytest

from forecastsys.feeds.files.time.stamps import MANY_STAMPS
from tests.feeds.files.reading import grid_of, lines, messages, only, read, refusal

# Each is 13:00 UTC on 15 March 2024, read with a time zone of Europe/Berlin.
SPELLINGS = [
    "2024-03-15T13:00Z", "2024-03-15 14:00", "2024-03-15T14:00:00.000", "2024-03-15T14", "2024/3/15 14:00",
    "2024-03-15T18:30+05:30", "2024-03-15T08-05", "2024-03-15 08:00:00 -0500", "2024-03-15T13:00:00-00:00",
    "2024-03-15 14:00 UTC+1", "2024-03-15T14:00+01:00[Europe/Paris]", "2024-03-15 14:00 CET", "2024-03-15 09:00 EDT",
    "2024-03-15 14:00:00 (MEZ)", "15.03.2024 14:00", "15.3.2024 14.00", "15.03.24, 14:00 Uhr", "15/03/2024 14h00",
    "3/15/2024 2:00:00 PM", "3/15/24 2 p.m.", "15-MAR-2024 14:00", "15-Mar-24 14:00", "15MAR2024:14:00:00",
    "15-MAR-24 02.00.00.000000 PM", "Mar 15, 2024 2:00 PM", "Friday, March 15th, 2024 at 2:00 pm",
    "Fri, 15 Mar 2024 13:00:00 GMT", "Fri Mar 15 13:00:00 UTC 2024", "Fri Mar 15 2024 14:00:00 GMT+0100 (CET)",
    "15. März 2024 14:00", "15 mars 2024 14:00", "15 de marzo de 2024 14:00", "15 марта 2024 г. 14:00",
    "15 mrt 2024 14:00", "15. maaliskuuta 2024 klo 14.00", "2024年3月15日 14:00", "2024年3月15日14時",
    "2024. 3. 15. 오후 2:00", "14:00 15/03/2024", "2024031514", "202403151400", "20240315140000", "20240315T130000Z",
    "2024031514:00", "20240315:1400", "15032024 14:00", "1710507600", "1710507600000", "1710507600.0",
    "45366.583333333", "45366,5833", "15.03.2024 14:00 - 15.03.2024 15:00", "2024-03-15 14:00 - 15:00",
    "2024-03-15T13:00Z/2024-03-15T14:00Z", "15/03/2024 14:00:00 (CET) - 15/03/2024 15:00:00 (CET)",
    "２０２４-０３-１５ １４:００",
]  # fmt: skip


@pytest.mark.parametrize("stamp", SPELLINGS)
def test_spellings_of_one_hour(stamp):
    assert only(f"time;a\n{stamp};7\n", timezone="Europe/Berlin") == {"2024-03-15T13": 7}


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("Date,Time", "2024-03-15,14:00", {}),
        ("Fecha,Hora", "15/03/2024,15", {"stamps": "end"}),
        ("Date,Hour Ending", "2024-03-15,15", {}),
        ("Date,HE", "2024-03-15,HE15", {"time": ["Date", "HE"]}),
        ("Date,Time", "2024-03-15 00:00:00,2:00 PM", {}),
        ("Date,Time", "20240315,1400", {}),
        ("Date,Hours", "2024-03-15,14 - 15", {}),
        ("Date,Time", "2024-03-15,14:00-15:00", {"stamps": "end"}),
        ("Date,Time", "45366,0.583333333", {}),
        ("Date,Start time,End time", "2024-03-15,14:00,15:00", {}),
        ("endTime,startTime", "2024-03-15T14:00Z,2024-03-15T13:00Z", {}),
        ("HourUTC,HourDK", "2024-03-15 13:00,2024-03-15 14:00", {}),
        ("cet_cest_time,utc_time", "2024-03-15T14:00+0100,2024-03-15T13:00Z", {}),
        ("date,epoch", "2024-03-15,1710507600", {}),
        ("Year,Month,Day,Hour", "2024,3,15,14", {}),
        ("YEAR,MO,DY,HR,MI", "2024,Mar,15,14,0", {}),
        ("y,m,d,h", "2024,3,15,14", {"time": ["y", "m", "d", "h"]}),
        ("Time,Time Zone", "2024-03-15 06:00,PDT", {}),
        ("Time,UTC offset", "2024-03-15 16:00,+03:00", {}),
        ("Date,Period", "2024-03-15,15", {"period_minutes": 60}),
    ],
)
def test_times_in_several_columns(header, cells, options):
    assert only(f"{header},a\n{cells},7\n", timezone="Europe/Berlin", **options) == {"2024-03-15T13": 7}


def test_hour_and_interval_within_it():
    table = lines("Date,Hour,Interval,a", *(f"2024-03-15,1,{n},{n}" for n in range(1, 13)))
    assert "--period-minutes" in refusal(table, timezone="UTC", stamps="end")
    assert only(table, timezone="UTC", stamps="end", period_minutes=5) == {"2024-03-15T00": 6.5}


def test_hyphen_is_an_interval_only_if_it_moves_with_the_time():
    intervals = lines("time,a", "2024-03-15 04:00-05:00,1", "2024-03-15 05:00-06:00,2")
    offsets = lines("time,a", "2024-03-15 04:00-05:00,1", "2024-03-15 05:00-05:00,2")
    assert only(intervals, timezone="UTC") == {"2024-03-15T04": 1, "2024-03-15T05": 2}
    assert only(offsets, timezone="UTC") == {"2024-03-15T09": 1, "2024-03-15T10": 2}


def test_date_order_is_asked_for_or_taken_from_any_row():
    table = lines("time,a", "01/02/2024 00:00,1", "01/02/2024 01:00,2")
    message = refusal(table, timezone="UTC")
    assert "f, line 2" in message
    assert "--day-first or --month-first" in message
    assert "2024-02-01T00" in only(table, timezone="UTC", day_first=True)
    assert "2024-01-02T00" in only(table, timezone="UTC", month_first=True)
    assert "2024-02-01T00" in only(table + "13/02/2024 00:00,3\n", timezone="UTC")
    assert "2024-01-02T00" in only(table + "02/13/2024 00:00,3\n", timezone="UTC")


def test_dates_that_contradict_each_other_or_the_option():
    table = lines("time,a", "13/02/2024 00:00,1", "02/14/2024 00:00,2")
    assert "line 2 and line 3" in refusal(table, timezone="UTC")
    assert "line 3" in refusal(table, timezone="UTC", day_first=True)


def test_short_year_first_is_not_taken_for_a_day():
    table = lines("time,a", "24-01-30 23:00,1", "24-01-31 00:00,2")
    assert only(table, timezone="UTC") == {"2024-01-30T23": 1, "2024-01-31T00": 2}
    assert "year" in refusal("time,a\n24-01-30 23:00,1\n", timezone="UTC")


@pytest.mark.parametrize(
    "stamp", ["2024-02-30 00:00", "2024-03-15 26:00", "2024-03-15 0:60", "9999-01-01 00:00", "soon", ""]
)
@pytest.mark.parametrize("line", [2, 3])
def test_a_faulty_time_is_refused_with_its_line(stamp, line):
    table = ["time,a", "2024-03-15 01:00,1", "2024-03-15 02:00,2"]
    table.insert(line - 1, f"{stamp},5")
    assert f"f, line {line}:" in refusal(lines(*table), timezone="UTC")


def test_hours_to_24_are_not_taken_for_starts():
    table = lines("Date,Hour,a", *(f"2024-03-15,{hour},{hour}" for hour in range(1, 25)))
    assert "--stamps end" in refusal(table, timezone="UTC")
    assert only(table, timezone="UTC", stamps="end") == {f"2024-03-15T{hour:02}": hour + 1 for hour in range(24)}


def test_midnight_under_the_date_of_the_day_that_it_ends():
    table = lines("Date,Time,a", *(f"2024-03-{15 + n // 24},{(n + 1) % 24:02}:00,{n}" for n in range(48)))
    assert only(table, timezone="UTC", stamps="end") == {f"2024-03-{15 + n // 24}T{n % 24:02}": n for n in range(48)}


def test_unmarked_ends_are_refused():
    start = datetime(2024, 3, 15, tzinfo=UTC)
    table = lines("SETTLEMENTDATE,a", *(f"{start + timedelta(minutes=30 * n):%Y/%m/%d %H:%M},5" for n in range(1, 49)))
    assert "--stamps end" in refusal(table, timezone="UTC")


def test_time_zone_comes_from_the_option_the_header_or_the_grid():
    berlin = grid_of("a", timezone="Europe/Berlin")
    table = "time,a\n2024-03-15 14:00,7\n"
    assert "--timezone" in refusal(table)
    assert only(table, grid=berlin) == {"2024-03-15T13": 7}
    assert only(table, grid=berlin, timezone="Etc/GMT+5") == {"2024-03-15T19": 7}
    assert only(table.replace("time", "Time (UTC)"), grid=berlin) == {"2024-03-15T14": 7}
    assert only(table.replace("time", "Time (UTC+02:00)"), grid=berlin) == {"2024-03-15T12": 7}
    assert "--timezone" in refusal(table.replace("time", "Time (EST)"), grid=berlin)
    assert "was followed" in messages(read(table.replace("time", "time_utc"), timezone="Europe/Berlin"))


def test_an_abbreviation_with_several_meanings_needs_the_time_zone():
    table = "time,a\n2024-01-15 14:00 CST,7\n"
    assert "--timezone" in refusal(table)
    assert only(table, timezone="America/Chicago") == {"2024-01-15T20": 7}
    assert only(table, timezone="Asia/Shanghai") == {"2024-01-15T06": 7}


def test_a_winter_abbreviation_in_summer_draws_a_warning():
    assert "fixed offset" in messages(read("time,a\n2024-07-15 14:00 CET,7\n", timezone="Europe/Berlin"))
    assert not read("time,a\n2024-01-15 14:00 CET,7\n", timezone="Europe/Berlin").warnings


def test_two_unrelated_time_columns_are_not_guessed_between():
    table = "issued,valid,a\n2024-03-15T06:00Z,2024-03-15T13:00Z,7\n"
    assert "--time" in refusal(table)
    assert only(table, time="valid") == {"2024-03-15T13": 7}


@pytest.mark.parametrize("spelling", ["%Y-%m-%dT%H:%MZ", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:00:00.000+02:00"])
def test_the_fast_parser_agrees_with_the_general_one(spelling):
    start = datetime(2023, 4, 1, tzinfo=UTC)
    table = lines("time,a", *(f"{start + timedelta(hours=n):{spelling}},{n}" for n in range(MANY_STAMPS + 10)))
    assert only(table, timezone="Europe/Berlin") == only(table + "End of report,\n", timezone="Europe/Berlin")
