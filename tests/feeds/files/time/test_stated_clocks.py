"""What titles and the span of the stamps say about the clock."""

from datetime import datetime, timedelta

import pytest

from tests.feeds.files.reading import grid_of, lines, messages, only, read, refusal


@pytest.mark.parametrize(
    "options", [{}, {"timezone": "Europe/Helsinki"}, {"timezone": "Europe/Lisbon"}, {"grid": grid_of("a")}]
)
def test_a_title_with_both_seasons_decides_the_clock(options):
    table = lines("Time (CET/CEST),a", "2024-01-15 14:00,1", "2024-07-15 14:00,2")
    assert only(table, **options) == {"2024-01-15T13": 1, "2024-07-15T12": 2}


def test_one_abbreviation_must_fit_the_zone_in_its_own_season():
    table = lines("Time (CET),a", "2024-01-15 14:00,1")
    assert "CET" in refusal(table, timezone="Europe/Lisbon")
    assert "CET" in refusal(table, grid=grid_of("a", timezone="Europe/Lisbon"))
    assert only(table, timezone="Europe/Paris") == only(table, timezone="Etc/GMT-1") == {"2024-01-15T13": 1}
    assert only(table.replace("Time (CET)", "Date et heure"), timezone="Europe/Paris") == {"2024-01-15T13": 1}


def days(minutes, count=1, offset="", title="time"):
    times = (
        datetime.fromisoformat("2024-01-15") + timedelta(minutes=minutes * n)
        for n in range(1, count * 1440 // minutes + 1)
    )
    return lines(f"{title},a", *(f"{time.isoformat()}{offset},4" for time in times))


@pytest.mark.parametrize(
    "table",
    [days(15), days(60), days(30, offset="+02:00"), days(15, 22, "+02:00"), days(15).replace("01-16", "01-15")],
    ids=["quarters", "hours", "offset", "many", "midnight under its own day"],
)
def test_stamps_from_one_step_after_midnight_to_midnight_need_the_option(table):
    assert "--stamps end" in refusal(table, timezone="Etc/GMT-2")
    assert next(iter(only(table, timezone="Etc/GMT-2", stamps="end"))) == "2024-01-14T22"


def test_such_stamps_are_starts_if_the_title_says_so_or_they_span_a_day_in_utc():
    assert next(iter(only(days(60, title="start"), timezone="UTC"))) == "2024-01-15T01"
    assert "if they are ends" in messages(read(days(60), timezone="Europe/Berlin"))


def test_year_month_and_day_under_single_letters():
    assert only(lines("Year,m,d,Time,a", "2024,1,15,14:00,7"), timezone="UTC") == {"2024-01-15T14": 7}


def test_spare_columns_for_the_repeated_hour_count_only_on_the_long_day():
    head = "date," + ",".join(f"{hour}:00" for hour in range(1, 25)) + ",3:00'"
    body = (f"2024-10-{day}" + ",5" * 24 + f",{spare}" for day, spare in ((26, 0), (27, 9)))
    found = only(lines(head, *body), timezone="Europe/Berlin")
    assert len(found) == 49
    assert [hour for hour, value in found.items() if value != 5] == ["2024-10-27T01"]
