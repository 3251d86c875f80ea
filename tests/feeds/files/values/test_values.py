"""Numbers, units, steps and duplicates."""

import pytest

from tests.feeds.files.reading import as_dict, grid_of, lines, messages, only, read, refusal, rows


def hourly(*cells, separator=";", title="a"):
    return lines(f"time{separator}{title}", *(f"2024-01-15T{n:02}:00Z{separator}{c}" for n, c in enumerate(cells)))


def at_minutes(minutes, values=None, title="a"):
    pairs = zip(minutes, values or [8] * len(minutes), strict=True)
    return lines(f"time,{title}", *(f"2024-01-{15 + m // 1440}T{m // 60 % 24:02}:{m % 60:02}Z,{v}" for m, v in pairs))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234", "12,5"], [1234, 12.5]),
        (["1,234", "12.5"], [1234, 12.5]),
        (["1,234", "0,123"], [1.234, 0.123]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1 234,5", "1\u00a0234", "1\u202f234,25"], [1234.5, 1234, 1234.25]),
        (["1'234.5", "12,34,567.5"], [1234.5, 1234567.5]),
        (["−5", "(5)", "5-", "+5", " 5 ", "５"], [-5, -5, -5, 5, 5, 5]),
        (["1,5E+03", ",5"], [1500, 0.5]),
    ],
)
def test_spellings_of_numbers(cells, values):
    assert read(hourly(*cells)).value.tolist() == values


@pytest.mark.parametrize(("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_three_digits_after_the_mark_decide_nothing(cell, point, comma):
    message = refusal(hourly(7, cell))
    assert "line 3" in message
    assert "--decimal" in message
    assert read(hourly(cell), decimal="point").value == [point]
    assert read(hourly(cell), decimal="comma").value == [comma]


def test_commas_in_a_comma_separated_file_mark_thousands():
    found = read(hourly('"1,234"', "2.125", separator=","))
    assert found.value.tolist() == [1234, 2.125]
    assert "thousands" in messages(found)
    assert read(hourly('"1,234"', '"1,5"', separator=",")).value.tolist() == [1.234, 1.5]


def test_a_column_that_is_not_read_can_show_the_decimal_mark():
    assert read("time;a;b\n2024-01-15T00:00Z;1.234;0,5\n", column="a").value == [1234]


def test_mixed_marks_and_a_wrong_option_are_refused():
    assert "line 2 and line 3" in refusal(hourly("1.5", "1,5"))
    assert "line 2" in refusal(hourly("1.5"), decimal="comma")


@pytest.mark.parametrize("mark", ["", " ", "-", "N/A", "n/e", "NA", "NaN", "null", "-999", "-9999.0", "#N/A", "ND"])
def test_marks_for_a_missing_value(mark):
    found = read(hourly(1, mark, 3))
    assert (found.value.tolist(), found.blank) == ([1, 3], 1)


@pytest.mark.parametrize("cell", ["about 5", "5 MW", "inf", "1e99", "1.2.3", "0x10", "+0044,1", "12 34"])
def test_what_is_no_number_is_refused_with_its_line(cell):
    assert "f, line 3:" in refusal(hourly(1, cell, 3))


def test_further_marks_can_be_given():
    assert read(hourly(1, "45s", 65535, "OFF"), missing=["*s", "65535", "off"]).value.tolist() == [1]


@pytest.mark.parametrize(
    ("title", "unit", "value"),
    [
        ("a", None, 8),
        ("a", "MW", 8000),
        ("a", "wh", 0.032),
        ("a", "kWh", 32),
        ("a (MW)", None, 8000),
        ("a [kWh]", None, 32),
        ("a (MWh/h)", None, 8000),
        ("a (кВт·ч)", None, 32),
        ("a (MW)", "kW", 8),
    ],
)
def test_load_comes_out_in_the_grids_unit(title, unit, value):
    table = at_minutes([0, 15, 30, 45], title=title)
    assert rows(table, grid=grid_of("a", unit="kW"), unit=unit) == {"a": {"2024-01-15T00": value}}


def test_a_name_is_not_taken_for_a_unit():
    assert rows("time,W,KW,GW1\n2024-01-15T00:00Z,1,1,1\n") == {
        name: {"2024-01-15T00": 1} for name in ("W", "KW", "GW1")
    }
    assert read(hourly(5, title="GW north"), grid=grid_of("GW north")).value == [5]
    assert read("time,F,K\n2024-01-15T00:00Z,5,5\n", "temperature").value.tolist() == [5, 5]


def test_units_in_a_row_or_a_column_of_their_own():
    assert read("time,a,b\n,kW,GW\n2024-01-15T00:00Z,5,5\n").value.tolist() == [0.005, 5000]
    long = lines("time,zone,value,unit", "2024-01-15T00:00Z,a,5,kW", "2024-01-15T00:00Z,b,5,GW")
    assert read(long).value.tolist() == [0.005, 5000]
    assert "--unit kW" in messages(read("Limit: 50 kW\n\n" + hourly(1)))


@pytest.mark.parametrize(
    ("title", "unit", "cell"), [("t", "F", 50), ("t", "K", 283.15), ("t (°F)", None, 50), ("t", None, 10)]
)
def test_temperatures_come_out_in_celsius(title, unit, cell):
    assert only(hourly(cell, title=title), "temperature", unit=unit) == {"2024-01-15T00": 10}


def test_the_wrong_kind_of_unit_is_refused():
    assert "no unit of load" in refusal(hourly(1), unit="F")
    assert "no unit of load" in refusal(hourly(1, title="t (°C)"))
    assert "no unit of temperature" in refusal(hourly(1, title="a [MW]"), "temperature")


@pytest.mark.parametrize("step", [1, 2, 5, 10, 12, 15, 20, 30, 60])
def test_steps_as_power_and_as_energy(step):
    assert set(only(at_minutes(range(0, 180, step))).values()) == {8}
    assert only(at_minutes(range(step, 61, step)), stamps="end", unit="MWh") == {"2024-01-15T00": 8 * 60 / step}


@pytest.mark.parametrize("lost", [[75], [60], [75, 90, 105], [75, 105]])
def test_an_hour_that_is_partly_there_waits(lost):
    minutes = list(range(0, 180, 15))
    for table in (
        at_minutes([m for m in minutes if m not in lost]),
        at_minutes(minutes, ["" if m in lost else 8 for m in minutes]),
    ):
        found = read(table, unit="MWh")
        assert as_dict(found)["a"] == {"2024-01-15T00": 32, "2024-01-15T02": 32}
        assert "1 hour only partly there" in messages(found)


def test_a_zone_with_one_row_follows_the_tables_step():
    table = lines("time,zone,value", *(f"2024-01-15T00:{m:02}Z,a,1" for m in (0, 30)), "2024-01-15T00:00Z,b,1")
    assert list(rows(table)) == ["a"]


def test_the_step_may_change_within_a_file():
    assert list(only(at_minutes([0, 60, 120, 180, 195, 210, 225]), unit="MWh").values()) == [8, 8, 8, 32]


def test_half_hourly_values_on_quarter_hourly_rows():
    assert list(only(at_minutes(range(0, 240, 15), [8, ""] * 8), unit="MWh").values()) == [16] * 4


def test_a_loggers_stamps_are_rounded():
    assert only(lines("time,a", "2024-01-14T23:59:58Z,1", "2024-01-15T00:30:03Z,3")) == {"2024-01-15T00": 2}


def test_a_half_hour_offset_works_in_half_hours_and_is_refused_in_hours():
    halves = lines("time,a", "2024-01-15 05:30,1", "2024-01-15 06:00,3")
    assert only(halves, timezone="Asia/Kolkata") == {"2024-01-15T00": 2}
    hours = lines("time,a", "2024-01-15 05:00,1", "2024-01-15 06:00,3")
    assert "half-hour offset" in refusal(hours, timezone="Asia/Kolkata")


def test_steps_that_make_no_hours_are_refused():
    assert "hours apart" in refusal(at_minutes(range(0, 4 * 1440, 1440)))
    assert "hours apart" in refusal(at_minutes(range(0, 600, 120)))
    assert "uneven" in refusal(at_minutes(range(0, 600, 45)))
    assert "uneven" in refusal(at_minutes([3, 50, 71, 130, 144, 199, 260]))
    assert "no times of day" in refusal("date,a\n2024-01-15,1\n2024-01-16,2\n", timezone="UTC")
    assert "longer than an hour" in refusal("time,a\n2024-01-15T00:00Z/2024-01-16T00:00Z,1\n")
    assert len(only(at_minutes([0, 300, 420]))) == 3


def test_temperatures_are_the_mean_of_whatever_an_hour_has():
    assert only(at_minutes([7, 52, 112], [1, 2, 5]), "temperature") == {"2024-01-15T00": 1.5, "2024-01-15T01": 5}


def test_two_values_for_one_time():
    table = at_minutes([0, 60, 0, 60, 60], [1, 7, 4, 7, ""])
    message = refusal(table)
    assert all(part in message for part in ("'a'", "2024-01-15T00:00Z", "line 2 and line 4", "--duplicates"))
    for rule, value in {"first": 1, "last": 4, "mean": 2.5}.items():
        assert read(table, duplicates=rule).value.tolist() == [value, 7]


def test_a_straight_line_draws_a_warning():
    assert "running total" in messages(read(at_minutes(range(0, 3600, 60), list(range(60)))))
