from datetime import date, datetime

import numpy as np
import pytest

from forecastsys.arrays import LEVELS
from forecastsys.grid.model import Grid
from forecastsys.hours import to_hour
from forecastsys.scenarios.days import day_outlooks, local_days
from forecastsys.scenarios.outlook import compute_outlook


def hour(text):
    return to_hour(datetime.fromisoformat(text))


ISSUE = hour("2026-07-01T10:00Z")


def outlooks(paths, load, timezones=("UTC",), issue=ISSUE):
    return day_outlooks(paths, load, local_days(timezones, issue, paths.shape[2]), issue)


@pytest.mark.parametrize(
    ("timezone", "issue", "length"),
    [
        ("America/New_York", "2026-03-07T15:00Z", 23),
        ("America/New_York", "2026-10-31T15:00Z", 25),
        ("Australia/Sydney", "2026-04-04T02:00Z", 25),
        ("America/Santiago", "2026-09-05T15:00Z", 23),
        ("Asia/Kolkata", "2026-03-07T05:00Z", 24),
    ],
)
def test_tomorrow_has_the_hours_of_the_local_clock(timezone, issue, length):
    tomorrow = outlooks(np.full((20, 1, 48), 2.0), np.full((1, 48), 2.0), [timezone], hour(issue))[1]
    assert tomorrow.energy_mean == [2 * length]
    np.testing.assert_allclose(tomorrow.peak_hour, np.full((1, length), 1 / length), rtol=1e-6)


def test_each_zone_has_the_days_of_its_own_time_zone():
    days = local_days(["Pacific/Auckland", "America/Los_Angeles", "Pacific/Auckland"], hour("2026-07-01T13:00Z"), 6)
    assert [(day.rows.tolist(), day.date, day.start) for day in days] == [
        ([0, 2], date(2026, 7, 2), hour("2026-07-01T12:00Z")),
        ([1], date(2026, 7, 1), hour("2026-07-01T07:00Z")),
    ]


@pytest.mark.parametrize(("horizon", "dates"), [(13, []), (14, [1]), (37, [1]), (38, [1, 2]), (48, [1, 2])])
def test_a_day_that_ends_past_the_horizon_is_left_out(horizon, dates):
    assert [o.day.date.day for o in outlooks(np.ones((20, 1, horizon)), np.ones((1, 48)))] == dates


def test_today_includes_its_observed_hours_and_not_yesterdays():
    load, paths = np.ones((1, 48)), np.ones((20, 1, 48))
    load[0, -11], load[0, -2] = 99, 5
    paths[:5, 0, 7] = 8
    today = outlooks(paths, load)[0]
    assert today.peak_quantiles[0, [0, 49, 98]].tolist() == [5, 5, 8]
    assert today.peak_hour[0, [8, 17]].tolist() == [0.75, 0.25]
    assert today.energy_mean == [24 + 4 + 7 / 4]


def test_a_few_missing_hours_are_bridged_and_counted_and_many_drop_the_day():
    load, paths = np.ones((3, 48)), np.full((20, 3, 48), 4.0)
    load[0, -2:] = load[1, -5:] = paths[:, 2] = np.nan
    today, tomorrow = outlooks(paths, load, ["UTC"] * 3)
    assert (today.day.rows.tolist(), today.missing_hours.tolist()) == ([0], [2])
    assert today.energy_mean == [8 * 1 + 2 + 3 + 14 * 4]
    assert tomorrow.day.rows.tolist() == [0, 1]


def risk_of(paths, **zone):
    grid = Grid.model_validate({"zones": {"a": {"timezone": "UTC", **zone}}})
    quantiles = np.broadcast_to(100 * LEVELS, (1, 48, 99))
    return compute_outlook(grid, ISSUE, quantiles, paths, np.full((1, 48), 500.0)).risk


def test_a_days_risk_is_that_of_any_hour_still_to_come():
    paths = np.zeros((20, 1, 48))
    paths[:3, 0, 20] = paths[2:6, 0, 37] = 95
    risk = risk_of(paths, limit=90)
    np.testing.assert_allclose(risk.step, 0.1)
    np.testing.assert_allclose(risk.day[0], [0.1] * 14 + [0.3] * 24 + [0.1] * 10)


def test_risk_without_paths_without_a_limit_and_at_the_physical_bound():
    np.testing.assert_allclose(risk_of(None, limit=90).day, 0.1)
    assert np.isnan(risk_of(None).step).all()
    assert (risk_of(None, limit=99, max=99).day == 0).all()
