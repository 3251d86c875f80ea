from datetime import UTC, date, datetime

import numpy as np
import pytest

from forecastsys.errors import ForecastsysError
from forecastsys.grid.calendar import Calendars
from forecastsys.grid.file import parse_grid
from forecastsys.grid.tables.zone import Zone
from forecastsys.grid.validation import grid_warnings
from forecastsys.hours import to_hour


def calendar(first, hours, **zone):
    start = to_hour(datetime(*first, tzinfo=UTC))
    return Calendars([Zone(**zone)]).between(start, start + hours)


def test_local_hours_follow_both_clock_changes():
    assert calendar((2024, 3, 10, 5), 4, timezone="America/New_York").hour.tolist() == [[0, 1, 3, 4]]
    assert calendar((2024, 11, 3, 4), 4, timezone="America/New_York").hour.tolist() == [[0, 1, 1, 2]]


def test_summer_time_is_in_january_in_the_south():
    year = calendar((2024, 1, 1), 8766, timezone="Australia/Sydney")
    assert year.summer_time[0, [0, 4400, 8700]].tolist() == [1, 0, 1]


def test_a_holiday_keeps_its_number_from_year_to_year_and_own_dates_count():
    years = calendar((2021, 1, 1), 3 * 8760, timezone="UTC", holidays="US", extra_holidays=[date(2022, 3, 8)])
    on = dict(zip(years.day[0].astype("datetime64[D]").astype(str), years.holiday[0], strict=True))
    assert on["2021-07-05"] == on["2022-07-04"] == on["2023-07-04"] != on["2022-12-25"]
    assert on["2022-03-08"] > 0 == on["2023-03-08"]


def test_the_weekend_is_the_countrys_own():
    week = calendar((2024, 2, 5), 168, timezone="UTC", holidays="EG")
    assert np.unique(week.weekday[week.rest_day]).tolist() == [4, 5]


@pytest.mark.parametrize(
    ("timezone", "year", "expected"),
    [
        ("Europe/Istanbul", 2016, [0, 1, 0, 0]),  # Kept its summer offset for good from September 2016.
        ("Europe/Dublin", 2024, [0, 1, 0, 0]),  # Its rules put the clock back in winter.
        ("Asia/Pyongyang", 2018, [0, 0, 0, 0]),  # Changed its standard time in May 2018.
    ],
)
def test_summer_time_follows_the_zones_rules(timezone, year, expected):
    days = calendar((year, 1, 1), 24 * 400, timezone=timezone).summer_time[0, ::24]
    assert days[[15, 190, 330, 380]].tolist() == expected


def rest_days(first, days, holidays):
    return calendar(first, 24 * days, timezone="UTC", holidays=holidays).rest_day[0, ::24].tolist()


def test_a_weekend_day_that_is_worked_is_no_rest_day():
    assert rest_days((2024, 8, 2), 3, "HU") == [False, False, True]


def test_further_categories_add_to_the_public_holidays():
    assert rest_days((2024, 3, 29), 1, "US") == [False]
    assert rest_days((2024, 3, 29), 1, "US+unofficial") == rest_days((2024, 7, 4), 1, "US+unofficial") == [True]
    with pytest.raises(ForecastsysError, match=r'unknown category "banks" of US: choose from .*unofficial'):
        parse_grid('[zones.a]\ntimezone = "UTC"\nholidays = "US-MA+banks"')


def test_stored_models_find_their_holidays_under_the_same_numbers():
    assert calendar((2024, 12, 25), 1, timezone="UTC", holidays="US").holiday[0, 0] == 515929979


@pytest.mark.parametrize(("code", "warned"), [("DE", True), ("DE-BY", False), ("HU", False)])
def test_a_country_with_regional_holidays_gets_a_warning(code, warned):
    warnings = grid_warnings(parse_grid(f'[zones.a]\ntimezone = "UTC"\nholidays = "{code}"'))
    assert ["regional" in warning for warning in warnings] == [True] * warned
