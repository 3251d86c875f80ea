from datetime import UTC, date, datetime

import numpy as np

from forecastsys.grid.calendar import Calendars
from forecastsys.grid.tables.zone import Zone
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
