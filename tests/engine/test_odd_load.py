"""Faults that no check has flagged, and odd but real load, each beside a twin that has neither."""

import numpy as np
import pytest

from forecastsys.arrays import LEVELS
from forecastsys.engine.backtest import backtest
from forecastsys.engine.engine import Engine
from forecastsys.engine.models import Models
from forecastsys.engine.training.fitting import fit
from forecastsys.grid.calendar import Calendars
from forecastsys.grid.model import Grid
from forecastsys.scoring.scores import crps
from tests.simulated import START, records_of, simulate

HORIZON, EVENT, DAYS = 24, 24 * 45, 61
DAY = np.arange(24 * DAYS) / 24 - EVENT // 24
ZONE = {"timezone": "America/New_York", "holidays": "US", "stations": ["airport"]}


def grid_of(zones, **forecast):
    forecast = {"horizon_hours": HORIZON, "experts": ["regression"], "reconciler": "none"} | forecast
    return Grid.model_validate({"forecast": forecast, "zones": {name: ZONE | keys for name, keys in zones.items()}})


def during(first, stop=np.inf):
    return (first <= DAY) & (stop > DAY)


def odd_loads(clean):
    rng, hour = np.random.default_rng(5), (START + np.arange(len(DAY)) - 5) % 24
    sun = np.maximum(np.sin((hour - 6) / 12 * np.pi), 0) * np.repeat(rng.uniform(0.5, 1, DAYS), 24)
    return {
        "twin": clean,
        "other unit": clean * np.where(during(0, 1) | during(-20, -18), 1000, 1),
        "dead": np.where(during(0, 9), 0, clean),
        "switched": clean * np.where(during(0, 3), 1.4, 1),
        "solar": clean - 150 * sun * during(0),
        "pump": 30 * (np.cumsum(rng.random(len(DAY)) < 1 / 12) % 2) * rng.normal(1, 0.02, len(DAY)),
    }


@pytest.fixture(scope="module")
def outcome():
    """A function from a zone and a span of days to its quantiles, load and statuses, by issue."""
    clean, temperature = simulate(grid_of({"a": {}}), DAYS)
    loads = odd_loads(clean[0])
    grid, load = grid_of({name: {} for name in loads}), np.array(list(loads.values()))
    hours = range(START + EVENT, START + 24 * (DAYS - 1))
    issues = list(backtest(records_of(grid, load, temperature), hours, "actual", every=5))

    def of(zone, first, stop):
        row, some = grid.zone_rows[zone], [i for i in issues if first <= DAY[i.step - START] < stop]
        actual = np.array([load[row, i.step - START :][:HORIZON] for i in some])
        return np.array([i.quantiles[row] for i in some]), actual, [i.status[row] for i in some]

    return of, loads


def error(quantiles, actual, *_):
    return np.abs(quantiles[..., 49] - actual).mean()


def width(quantiles, *_):
    return (quantiles[..., 94] - quantiles[..., 4]).mean()


@pytest.mark.parametrize(("zone", "first", "most"), [("other unit", 2, 1.2), ("switched", 6, 1.6), ("dead", 12, 2)])
def test_a_fault_that_is_over_leaves_little_trace(outcome, zone, first, most):
    ours, twins = outcome[0](zone, first, 15), outcome[0]("twin", first, 15)
    assert error(*ours) < most * error(*twins) and width(*ours) < most * width(*twins)


@pytest.mark.parametrize(("zone", "first", "stop"), [("other unit", 0.1, 1), ("dead", 7.1, 9)])
def test_a_suspect_level_is_labelled_for_as_long_as_it_lasts(outcome, zone, first, stop):
    assert all("suspect-level" in status for status in outcome[0](zone, first, stop)[2])
    assert not any("suspect-level" in status for status in outcome[0](zone, stop + 0.1, 15)[2])


def test_a_new_shape_is_soon_forecast_better_than_by_yesterdays_load(outcome):
    quantiles, actual, _ = outcome[0]("solar", 5, 15)
    load = outcome[1]["solar"]
    assert error(quantiles, actual) < np.abs(load[24:] - load[:-24])[during(5, 16)[24:]].mean()


def test_on_off_load_beats_its_plain_quantiles_and_keeps_to_its_range(outcome):
    quantiles, actual, _ = outcome[0]("pump", 0, 15)
    plain = np.quantile(outcome[1]["pump"][:EVENT], LEVELS)
    assert crps(quantiles, actual).mean() < crps(plain, actual).mean()
    assert quantiles.max() < 1.5 * actual.max()


def forecast(grid, load, temperature, fitted, hour):
    records = records_of(grid, load, temperature)
    return Engine(grid, fit(grid, records, START + fitted, Models()).models, {}).tick(
        records.past(START + hour, "actual")
    )


@pytest.mark.parametrize(("reading", "key"), [(0, "dead"), (77, "stuck")])
def test_a_meter_that_has_stood_still_for_weeks_labels_its_zone_and_its_sum(reading, key):
    grid = grid_of({"a": {}, "b": {}, "meant": {"checks": {key: False}}, "sum": {"children": ["a", "b"]}})
    load, temperature = simulate(grid, DAYS)
    load[[0, 2], -24 * 25 :] = reading
    issue = forecast(grid, load, temperature, 24 * 58, 24 * 59)
    assert ["suspect-level" in status for status in issue.status] == [True, False, False, True]
    assert issue.mean[0, 0] == pytest.approx(reading, abs=2)


@pytest.mark.parametrize("factor", [-1, 1000, 1.5])
def test_a_new_sign_or_scale_that_has_lasted_is_fitted(factor):
    grid = grid_of({"a": {}})
    load, temperature = simulate(grid, DAYS)
    load[:, 24 * 48 :] *= factor
    issue = forecast(grid, load, temperature, 24 * 58, 24 * 58)
    assert np.abs(issue.mean / load[:, 24 * 58 : 24 * 59] - 1).mean() < 0.05
    assert "suspect-level" not in issue.status[0]


def test_weather_beyond_the_history_widens_the_intervals_and_is_labelled():
    grid = grid_of({"a": {}})
    load, temperature = simulate(grid, DAYS)
    issues = []
    for beyond in (-4, 6, 12):
        temperature[:, 24 * 59 :] = temperature[:, : 24 * 58].max() + beyond - 3 * (beyond < 0)
        issues.append(forecast(grid, load, temperature, 24 * 58, 24 * 59))
    assert ["unseen-weather" in issue.status[0] for issue in issues] == [False, True, True]
    assert 2 * width(issues[0].quantiles) < 1.5 * width(issues[1].quantiles) < width(issues[2].quantiles)


def test_a_works_that_shuts_on_bridge_days_is_forecast_shut():
    grid = grid_of({"works": {"timezone": "Europe/Berlin", "holidays": "DE-BY"}})
    _, temperature = simulate(grid, 900)
    calendar = Calendars([grid.zones["works"]]).between(START, START + 24 * 900)
    rest, by_day = calendar.rest_day[0], (calendar.hour[0] > 5) & (calendar.hour[0] < 20)
    bridge = ~rest & np.roll(rest, 24) & np.roll(rest, -24)
    load = np.where(rest | bridge, 45, np.where(by_day, 100, 60)) * np.random.default_rng(0).normal(1, 0.02, len(rest))
    morning = np.flatnonzero(bridge & (calendar.hour[0] == 8))[-1]
    issue = forecast(grid, load[None], temperature, morning - 48, morning - 12)
    assert morning > 24 * 730 and issue.mean[0, 12:22] == pytest.approx(45, rel=0.1)


def test_load_that_is_as_late_as_declared_is_not_labelled():
    grid = grid_of({"a": {"load_delay_hours": 30}, "b": {"load_delay_hours": 20}, "c": {}})
    load, temperature = simulate(grid, 6)
    load[:, 120 - 28 :] = np.nan
    assert ["late-load" in status for status in forecast(grid, load, temperature, 120, 120).status] == [
        False,
        True,
        True,
    ]
