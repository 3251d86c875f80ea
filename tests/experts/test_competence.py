from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from forecastsys.experts.competence import Area, Competence, day_type_areas, seasonal_areas
from forecastsys.grid.calendar import Calendars
from forecastsys.grid.tables.areas import Areas
from forecastsys.grid.tables.zone import Zone
from forecastsys.hours import to_hour


def calendar(local, hours=1):
    start = to_hour(datetime.fromisoformat(local).replace(tzinfo=ZoneInfo("Australia/Sydney")))
    return Calendars([Zone(timezone="Australia/Sydney", holidays="AU-NSW")]).between(start, start + hours)


@pytest.mark.parametrize(
    ("areas", "count", "inside"),
    [
        (seasonal_areas(Areas()), 21, 3),
        (day_type_areas(Areas()), 33, 2),
        (day_type_areas(Areas(seasons="months")), 97, 2),
    ],
)
def test_the_areas_tile_a_leap_year(areas, count, inside):
    assert len({area.name for area in areas}) == count
    year = calendar("2024-01-01", 8784)
    sleeping, smooth = Competence(areas, mode="sleeping")(year), Competence(areas)(year)
    assert (sleeping.sum(axis=-1) == inside).all()
    np.testing.assert_array_equal(smooth == 1, sleeping == 1)
    assert (Competence(areas, mode="off")(year) == 1).all()


@pytest.mark.parametrize("day", ["2024-01-10", "2024-07-10"])
def test_a_night_slopes_on_the_local_clock_in_summer_and_winter(day):
    competence = Competence([Area(hours=(22, 6))])(calendar(day, 24))[0, :, 0]
    np.testing.assert_allclose(3 * competence, [3] * 6 + [2, 1] + [0] * 12 + [1, 2, 3, 3])


def test_a_season_wraps_round_the_year_and_dimensions_multiply():
    winter = Competence([Area((12, 2)), Area((12, 2), False, (0, 6))], Areas(season_slope_days=30))
    assert winter(calendar("2024-02-29T23:00"))[0, 0, 0] == 1
    assert winter(calendar("2024-03-15T06:00"))[0, 0] == pytest.approx([0.53, 0.53 * 2 / 3], abs=0.01)
    assert winter(calendar("2024-11-16"))[0, 0, 0] == pytest.approx(0.5, abs=0.01)
    assert not winter(calendar("2024-04-02")).any()
    assert winter(calendar("2024-01-26"))[0, 0].tolist() == [1, 0]  # Australia Day, a Friday


def test_a_temperature_range_slopes_and_sleeps_without_a_reading():
    hot = Competence([Area(temperature=(25, 60))], Areas(temperature_slope_degrees=4))
    assert hot(calendar("2024-01-10", 4), np.array([[30, 24, 20, np.nan]]))[0, :, 0].tolist() == [1, 0.75, 0, 0]
    assert not hot(calendar("2024-01-10")).any()
