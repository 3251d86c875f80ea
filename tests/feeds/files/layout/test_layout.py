"""Headers, extra rows, layouts and names."""

import pytest

from tests.feeds.files.reading import grid_of, lines, messages, only, read, refusal, rows

T0, T1 = "2024-01-15T00:00Z", "2024-01-15T01:00Z"
BODY = (f"{T0},1,2", f"{T1},3,4")
BOTH = {"north": {T0[:13]: 1, T1[:13]: 3}, "south": {T0[:13]: 2, T1[:13]: 4}}
LONG = (f"{T0},north,1", f"{T0},south,2", f"{T1},north,3", f"{T1},south,4")


@pytest.mark.parametrize(
    "table",
    [
        lines("Load report", "", "time,north,south", *BODY),
        lines("Report,Load,", "From,2024-01-15,", "2024-01-16,exported,", "time,north,south", *BODY),
        lines("sep=,", "# time,north,south", *BODY),
        lines(",Load,", "time,north,south", *BODY),
        lines("time,north,south", ",MW,MW", *BODY),
        lines("time,north,south", "TS,MW,megawatts", ",Avg,Avg", *BODY),
        lines("time,north,south", "----,-----,-----", "January", *BODY),
        lines("time,north,south", BODY[0], "", ",,", "meter replaced", BODY[1], "Total,4,6", "", "No warranty, none"),
        lines("time,north,south", BODY[0], "time,north,south", BODY[1]),
        lines("time,north,south,", *(f"{row}," for row in BODY)),
        lines("time,north,south", *(f"{row}," for row in BODY)),
        lines(",time,north,south", *(f"{n},{row}" for n, row in enumerate(BODY))),
        lines(",north,south", *BODY),
        lines("time,north,south,remark,weekday", f"{BODY[0]},fine,1", f"{BODY[1]},,1"),
        lines("time               north  south", f"{T0}      1      2", f"{T1}      3      4"),
        lines("time north south", "2024-01-15 00:00Z 1 2", "2024-01-15 01:00Z 3 4"),
        lines("| time | north | south |", "|---|---|---|", *(f"| {row.replace(',', ' | ')} |" for row in BODY)),
        lines("time,zone,value", *LONG),
        lines("Zeit,Netz,Wert", *LONG),
        lines(*LONG),
        lines("time,zone,value", *LONG[:2], f"{T1}, NORTH ,3", LONG[3], f"{T0},north,1"),
        lines("time,quality,zone,value", *(row.replace("Z,", "Z,good,") for row in LONG)),
        lines(f"zone,{T0},{T1},2024-01-15T02:00Z", "north,1,3,", "south,2,4,"),
    ],
)
def test_untidy_tables_give_the_same_rows(table):
    assert rows(table) == BOTH


def test_two_rows_of_titles_are_joined_where_one_does_not_tell_columns_apart():
    table = lines(",north,,south,", "time,load,price,load,price", f"{T0},1,9,2,9", f"{T1},3,9,4,9")
    assert rows(table, column=["north load=north", "South Load=south"]) == BOTH
    assert "number" in refusal(table, column="load")


def test_a_table_without_a_header_is_read_by_column_numbers():
    assert "--column 2=NAME" in refusal(lines(*BODY))
    assert rows(lines(*BODY), column=["2=north", "3=south"]) == BOTH


def test_a_row_of_totals_that_also_sums_the_dates():
    table = lines("zone,year,month,day,hour,value", "a,2024,1,15,0,1", "a,2024,1,15,1,3", "Total,4048,2,30,1,4")
    assert only(table, timezone="UTC") == BOTH["north"]


def test_records_of_several_types():
    table = lines(
        "C,SYSTEM,DEMAND,OPERATOR,2024/01/16,04:00:00,0001",
        "I,DEMAND,ACTUAL,1,INTERVAL_DATETIME,REGIONID,DEMAND_MW",
        *(f"D,DEMAND,ACTUAL,1,{row}" for row in LONG),
        'C,"END OF REPORT",7',
    )
    assert rows(table, column="DEMAND_MW") == BOTH


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (lines("time,north,south", BODY[0], "time,south,north", BODY[1]), "line 3: another header"),
        (lines("time,north", f"{T0},1,5"), "line 2: 3 cells"),
        (lines("time,north,south", BODY[0]) + f"{T1},3", "line 3: the file stops"),
        (lines("time,north,south", f'{T0},"1,2', BODY[1]), "line 2: a quote"),
        (lines("time,zone,value", *LONG, f"{T1},,5"), "line 6: the row has a value but no name"),
        (lines("time,zone,forecast,actual", f"{T0},a,1,2"), "'forecast', 'actual'; choose one with --column"),
        (lines("time,from,to,value", f"{T0},a,c,1", f"{T0},b,d,2"), "--name-column"),
        (lines("time,north,south", *BODY, ",5,6", ",7,8"), "line 4: the row has values but no time"),
        (lines("t1,a,t2,b", f"{T0},1,{T1},2"), "--time"),
        (lines("time,zone,value", *LONG, "2024-02-30T00:00Z,total,3"), "line 6"),
        (lines("time,a,A", f"{T0},1,2"), "two columns"),
        (lines("time,remark", f"{T0},fine"), "no column of numbers"),
        ("Dear colleague,\nplease find attached\n", "no table"),
        ("", "empty"),
    ],
)
def test_what_is_broken_or_unclear_is_refused(table, expected):
    assert expected in refusal(table)


def test_line_numbers_count_titles_empty_lines_and_breaks_in_cells():
    assert "line 6:" in refusal(lines("Title", "", "time,a", f"{T0},1", "", f"{T1},one"))
    assert "line 5:" in refusal(lines('time,a,"long', 'title"', f'{T0},1,"two', 'lines"', f"{T1},one,"))


def test_a_header_alone_gives_no_rows():
    assert rows("time,north\n") == {}


def test_a_zone_called_na_or_by_a_number_stays_a_name():
    assert list(rows(lines("time,zone,value", f"{T0},NA,1", f"{T0},null,2", f"{T0},007,3"))) == ["NA", "null", "007"]
    assert list(rows(lines("time,zone_id,value", f"{T0},1,1", f"{T0},2,2"))) == ["1", "2"]
    assert list(rows(lines("time,net,value", f"{T0},7,1"), grid=grid_of("7"))) == ["7"]
    assert list(rows(lines("time,MI,HR,hour,big", f"{T0},900,800,0,20240115"))) == ["MI", "HR", "big"]
    assert list(rows(lines("time,NA,2024,61757", f"{T0},1,2,3"))) == ["NA", "2024", "61757"]


def test_where_chooses_rows():
    table = lines("time,zone,value,type", *(f"{row},D" for row in LONG), *(f"{row}0,DF" for row in LONG))
    assert rows(table, where="type=d") == BOTH
    assert "--where" in refusal(table, name_column="zone")
    assert "'D', 'DF'" in refusal(table, where="type=X")


def test_a_missing_column_lists_those_that_there_are():
    assert "'time', 'north', 'south'" in refusal(lines("time,north,south", *BODY), column="east=a")


@pytest.mark.parametrize(
    ("titles", "per_hour"),
    [
        ([f"h{n}" for n in range(1, 25)], 1),
        ([f"HE{n:02}" for n in range(1, 25)], 1),
        ([f"Hour {n}" for n in range(24)], 1),
        ([str(n) for n in range(1, 25)], 1),
        ([f"{n % 12 or 12} {'AM' if n < 12 else 'PM'}" for n in range(24)], 1),
        ([f"{n:02}-{n + 1:02}" for n in range(24)], 1),
        ([f"{n // 2:02}:{n % 2 * 30:02}" for n in range(48)], 2),
        ([f"{n // 2 % 24:02}:{n % 2 * 30:02}" for n in range(1, 49)], 2),
        ([str(n) for n in range(1, 49)], 2),
        ([f"Q{n}" for n in range(1, 97)], 4),
    ],
)
def test_a_day_a_row(titles, per_hour):
    values = ",".join(str(100 + n // per_hour) for n in range(len(titles)))
    table = lines(f"meter,date,{','.join(titles)},Total", f"7,2024-01-15,{values},999")
    assert rows(table, timezone="UTC") == {"7": {f"2024-01-15T{n:02}": 100 + n for n in range(24)}}


def test_numbered_zones_are_not_taken_for_hours():
    zones = [str(n) for n in range(1, 25)]
    header, values = ",".join(zones), ",".join(["5"] * 24)
    assert list(rows(lines(f"time,{header}", f"{T0},{values}"))) == zones
    assert list(rows(lines(f"date,hour,{header}", f"2024-01-15,3,{values}"), timezone="UTC")) == zones
    assert "no times of day" in refusal(lines(f"date,{header}", f"2024-01-15,{values}"), grid=grid_of(*zones))


def test_names_match_the_grid_whatever_their_case_and_spaces():
    grid = grid_of("north", "south")
    assert rows(lines("time, NORTH ,South (MW)", *BODY), grid=grid) == BOTH
    assert rows(lines("time,N,S", *BODY), grid=grid, rename=["n=North", "S=south"]) == BOTH
    assert rows(lines("time,Load,Load", ",north,south", *BODY), grid=grid) == BOTH


def test_unknown_names_are_refused_with_a_remedy():
    table, grid = lines("time,north,suoth", *BODY), grid_of("north", "south", stations=["airport"])
    message = refusal(table, grid=grid)
    assert all(part in message for part in ("no zone 'suoth'", "'south'", "--column", "--skip-unknown"))
    assert "no station 'north'" in refusal(table, "temperature", grid)
    assert only(table, grid=grid, skip_unknown=True) == BOTH["north"]
    assert "'suoth'" in messages(read(table, grid=grid, skip_unknown=True))
