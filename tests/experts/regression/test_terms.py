import numpy as np
import pytest

from forecastsys.experts.regression import terms
from forecastsys.experts.regression.ridge import ByTimeOfDay
from tests.experts.regression.views import view
from tests.simulated import START

NOW = 24 * 366
AIR = np.random.default_rng(0).normal(15, 5, NOW + 24)


def inputs(air, first=0):
    """The series of 2024 from column `first`, and the view."""
    year = view(np.ones(NOW), air[None], NOW)
    model = {
        "temperature_range": np.array([[-20, 40]]),
        "holidays": terms.commonest_holidays(year.calendar.holiday[0])[None],
        "origin": np.array([START + 24 * 100]),
    }
    return terms.inputs(year, np.pad(air[None, None], ((0, 4), (0, 0), (0, 0))), model, first), year


def dates(row, year):
    days = np.unique(year.calendar.day[0, 24:NOW][row[0, 24:] > 0])
    return {str(day)[5:] for day in days.astype("datetime64[D]")}


def test_a_forecast_sees_the_same_series_as_the_fit():
    whole, late = inputs(AIR)[0].each(lambda x: x[..., NOW - 240 : NOW]), inputs(AIR, NOW - 240)[0]
    for name, series in [item for item in vars(late).items() if item[0] != "variables"]:
        # The running means start afresh, so the oldest hours differ a little.
        np.testing.assert_allclose(series, getattr(whole, name), atol=0.5, err_msg=name)
        np.testing.assert_allclose(series[..., 120:], getattr(whole, name)[..., 120:], atol=1e-3, err_msg=name)


def test_absurd_temperatures_and_the_trend_are_held_in_range():
    series, _ = inputs(np.where(np.arange(len(AIR)) == 50, 999, AIR))
    assert series.temperature.max() == 40
    assert series.trend[0, [0, 2400, -1]] == pytest.approx([-2400 / 8766, 0, 0.25])


def test_the_days_around_holidays_are_those_of_the_calendar():
    series, year = inputs(AIR)
    marked = [dates(row, year) for row in series.holidays]
    assert {"07-04", "11-28", "12-25"} <= marked[0]
    assert {"07-05", "11-29"} in marked, "working days between a holiday and the weekend"
    assert {"12-24", "12-31"} in marked, "eves"
    assert {"07-04"} in marked, "a named holiday"


def test_the_commonest_holidays_get_the_slots():
    assert terms.commonest_holidays(np.array([0, 0, 0, 5, 9, 9])).tolist() == [9, 5] + [-1] * (terms.HOLIDAY_SLOTS - 2)
    many = np.repeat(np.arange(40), np.arange(40))
    assert set(terms.commonest_holidays(many)) == set(range(40 - terms.HOLIDAY_SLOTS, 40))


@pytest.mark.parametrize(("air", "cooling", "heating"), [(33.0, 1.5, 0), (-7.0, 0, 2)])
def test_degrees_are_tens_above_18_and_below_13(air, cooling, heating):
    series, year = inputs(np.full(len(AIR), air))
    x, kinds = terms.design(series.each(lambda x: x[..., :48]), ByTimeOfDay(year.calendar.hour[:, :48]))
    assert x.shape == (1, 24, len(kinds), 2)
    assert set(kinds) == {kind for kind in terms.PENALTIES if not kind.startswith(("solar", "variable"))}
    assert x[0, 0, np.array(kinds) == "degrees", 0] == pytest.approx([cooling] * 4 + [heating] * 4, abs=0.01)


def test_yearly_terms_earn_trust_as_the_history_grows():
    year, fine = np.array([terms.penalties(["year", "year-fine"], 24 * days)[0] for days in (20, 200, 450, 900)]).T
    assert year[0] == year[1] > year[2] > year[3]
    assert np.inf == fine[0] > fine[1] > fine[2] > fine[3]
