import pytest

from tests.feeds.files.reading import as_dict, lines, messages, only, read, refusal, rows

BERLIN = {"timezone": "Europe/Berlin"}
AUTUMN = {"2023-10-28T23": 1, "2023-10-29T00": 2, "2023-10-29T01": 3, "2023-10-29T02": 4}
SPRING = {"2023-03-25T23": 11, "2023-03-26T00": 25, "2023-03-26T01": 32, "2023-03-26T02": 47}


def table(day, stamps, values):
    return lines("time,a", *(f"{day} {stamp},{value}" for stamp, value in zip(stamps, values, strict=True)))


@pytest.mark.parametrize(
    ("stamps", "end"),
    [
        (["01:00", "02:00", "02:00", "03:00"], "start"),
        (["01:00", "2A:00", "2B:00", "03:00"], "start"),
        (["01:00", "02:00", "02:00*", "03:00"], "start"),
        (["01:00 DST", "02:00 DST", "02:00", "03:00"], "start"),
        (["01:00 CEST", "02:00 CEST", "02:00 CET", "03:00 CET"], "start"),
        (["01:00+02:00", "02:00+02:00", "02:00+01:00", "03:00+01:00"], "start"),
        (["01:00 - 02:00", "02:00 - 02:00", "02:00 - 03:00", "03:00 - 04:00"], "start"),
        (["02:00", "03:00", "03:00", "04:00"], "end"),
        (["02:00", "03:00", "03:00 DST", "04:00"], "end"),
        (["02:00", "02:00", "03:00", "04:00"], "end"),
        (["02:00 CEST", "02:00 CET", "03:00 CET", "04:00 CET"], "end"),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_autumn_in_rising_and_falling_order(stamps, end, step):
    assert only(table("2023-10-29", stamps[::step], [1, 2, 3, 4][::step]), stamps=end, **BERLIN) == AUTUMN


def test_a_mark_counts_for_more_than_the_order():
    assert only(table("2023-10-29", ["01:00", "2B:00", "2A:00", "03:00"], [1, 3, 2, 4]), **BERLIN) == AUTUMN


def test_autumn_rows_that_come_twice_over():
    once = table("2023-10-29", ["01:00", "02:00", "02:00", "03:00"], [1, 2, 3, 4])
    assert only(once + once, **BERLIN) == AUTUMN


def test_three_values_for_the_repeated_hour_are_refused():
    assert "--duplicates" in refusal(table("2023-10-29", ["02:00"] * 3, [1, 2, 3]), **BERLIN)


def test_a_lost_quarter_is_not_filled_from_the_other_pass():
    stamps = ["02:00", "02:15", "02:45", "02:00", "02:15", "02:30", "02:45"]
    assert only(table("2023-10-29", stamps, [1, 1, 1, 5, 5, 5, 5]), **BERLIN) == {"2023-10-29T01": 5}


def test_a_single_autumn_value_is_reported():
    found = read(table("2023-10-29", ["01:00", "02:00", "03:00"], [1, 2, 4]), **BERLIN)
    assert as_dict(found)["a"] == {hour: value for hour, value in AUTUMN.items() if value != 3}
    assert "comes once" in messages(found)


def test_each_zone_of_a_long_table_has_its_own_two_passes():
    cells = (f"2023-10-29 0{hour}:00,{z},{value}" for hour, value in zip("1223", "1234", strict=True) for z in "ab")
    assert rows(lines("time,zone,value", *cells), **BERLIN) == {"a": AUTUMN, "b": AUTUMN}


@pytest.mark.parametrize(
    ("stamps", "end"), [("0134", "start"), ("1245", "end"), ("1345", "end")], ids=["starts", "wall ends", "true ends"]
)
def test_spring_with_23_values(stamps, end):
    found = read(table("2023-03-26", [f"0{hour}:00" for hour in stamps], SPRING.values()), stamps=end, **BERLIN)
    assert as_dict(found)["a"] == SPRING
    assert not found.warnings


@pytest.mark.parametrize(
    "values",
    [
        [11, 25, "", 32, 47],
        [11, "", 25, 32, 47],
        [11, 25, 32, "", 47],
        [11, 25, 0, 32, 47],
        [11, 0, 25, 32, 47],
        [11, 25, 25, 32, 47],
        [11, 11, 25, 32, 47],
        [11, 25, 28.5, 32, 47],
        [11, 25, 32, 39.5, 47],
        [11, 25, 99, 32, 47],
    ],
)
def test_the_filler_hour_of_a_spring_day_is_dropped(values):
    found = read(table("2023-03-26", [f"0{hour}:00" for hour in range(5)], values), **BERLIN)
    assert as_dict(found)["a"] == SPRING
    assert ("fixed offset" in messages(found)) == (values[2] != "")


def numbered(day, hours):
    return lines("Date,Hour,a", *(f"{day},{hour},{n * n + 50}" for n, hour in enumerate(hours)))


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2023-03-26", range(1, 24)),
        ("2023-03-26", [1, 2, *range(4, 25)]),
        ("2023-10-29", range(1, 26)),
        ("2023-10-29", [1, 2, 3, 25, *range(4, 25)]),
        ("2023-10-29", [1, 2, 3, 3, *range(4, 25)]),
        ("2023-10-29", [1, 2, 3, "3*", *range(4, 25)]),
    ],
)
def test_numbered_hours_fill_the_day_in_order(day, hours):
    found = read(numbered(day, hours), stamps="end", **BERLIN)
    assert found.value.tolist() == [n * n + 50 for n in range(len(hours))]
    assert found.hour.tolist() == list(range(found.hour[0], found.hour[0] + len(hours)))
    assert next(iter(as_dict(found)["a"])) in ("2023-03-25T23", "2023-10-28T22")


def test_hour_25_on_a_usual_day_is_refused():
    assert "line 26" in refusal(numbered("2023-10-28", range(1, 26)), stamps="end", **BERLIN)


@pytest.mark.parametrize(("day", "count"), [("2023-03-26", 23), ("2023-06-01", 24), ("2023-10-29", 25)])
def test_a_day_a_row_with_25_columns(day, count):
    values = [str(n * n + 50) for n in range(count)] + [""] * (25 - count)
    found = read(lines("date," + ",".join(f"H{n}" for n in range(1, 26)), f"{day}," + ",".join(values)), **BERLIN)
    assert found.value.tolist() == [n * n + 50 for n in range(count)]
    assert found.hour[-1] - found.hour[0] == count - 1


@pytest.mark.parametrize(("day", "count", "first"), [("2023-03-26", 46, "03-26T00"), ("2023-10-29", 50, "10-28T23")])
def test_settlement_periods_count_elapsed_time(day, count, first):
    periods = lines("date,period,a", *(f"{day},{n},{n}" for n in range(1, count + 1)))
    hours = only(periods, timezone="Europe/London", period_minutes=30)
    assert list(hours.values()) == [n + 0.5 for n in range(1, count, 2)]
    assert next(iter(hours)) == f"2023-{first}"
    assert "does not have" in refusal(periods + f"{day},{count + 1},9\n", timezone="Europe/London", period_minutes=30)
    assert "--period-minutes" in refusal(periods, timezone="Europe/London", time=["date", "period"])


def test_a_change_at_midnight():
    stamps = ["2018-02-17 22:00", "2018-02-17 23:00", "2018-02-17 23:00", "2018-02-18 00:00"]
    hours = only(lines("time,a", *(f"{stamp},{n}" for n, stamp in enumerate(stamps))), timezone="America/Sao_Paulo")
    assert hours == {f"2018-02-18T0{n}": n for n in range(4)}
