"""Sun, wind and declared variables, on a simulated feeder whose answer is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from forecastsys.engine.engine import Engine
from forecastsys.engine.models import Models
from forecastsys.engine.records import Records, TickInput
from forecastsys.engine.training.due import due
from forecastsys.engine.training.fitting import fit
from forecastsys.engine.weather import sun
from forecastsys.experts.regression.family import Regression
from forecastsys.grid.model import Grid
from forecastsys.revisions import Revisions
from tests.simulated import START, history, simulate

DAYS, NOW = 200, START + 24 * 185
HOURS = START + np.arange(24 * DAYS)
PLACE = np.array([[41.0, -74.0]])
ZONE = {"timezone": "America/New_York", "stations": ["airport"]}
GRID = Grid.model_validate(
    {
        "forecast": {"horizon_hours": 24, "experts": ["regression"], "reconciler": "none"},
        "variables": {"price": {"unit": "EUR/MWh"}},
        "zones": {
            "net": ZONE,
            "blind": ZONE | {"variables": ["temperature"]},
            "plain": ZONE,
            "plain blind": ZONE | {"variables": ["temperature"]},
        },
    }
)


def drifting(seed, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], np.random.default_rng(seed).normal(size=len(HOURS)))


RADIATION = sun.clear_sky(PLACE, HOURS)[0] * np.clip(0.65 + 0.3 * drifting(1, 0.9), 0.1, 1)
WIND, PRICE = np.abs(5 + 2 * drifting(2, 0.95)), 60 + 20 * drifting(3, 0.5)
SOLAR = RADIATION * np.linspace(0.08, 0.14, len(HOURS))
DEMAND, AIR = (series[0] for series in simulate(GRID, DAYS))
LOAD = np.array([DEMAND - SOLAR - 2 * WIND - 0.2 * PRICE] * 2 + [DEMAND] * 2)


def records_of(radiation=RADIATION):
    series = {"radiation": radiation, "wind": WIND, "price": PRICE}
    further = {name: (history(values[None]), Revisions.empty()) for name, values in series.items()}
    return Records(GRID, history(LOAD), history(AIR[None]), Revisions.empty(), further=further)


@pytest.fixture(scope="module")
def models():
    return fit(GRID, records_of(), NOW, Models()).models


def forecasts(models, weather, records=None):
    """Each day's issue at local midnight, and its errors, (days, zones, leads)."""
    records, engine = records or records_of(), Engine(GRID, models, {})
    issues = [engine.tick(records.past(hour, weather)) for hour in range(NOW + 4, NOW + 24 * 12, 24)]
    return issues, np.array([issue.mean - LOAD[:, issue.step - START :][:, :24] for issue in issues])


def test_variables_help_where_they_matter_and_do_little_harm_where_not(models):
    net, blind, plain, plain_blind = np.abs(forecasts(models, "actual")[1]).mean(axis=(0, 2))
    assert LOAD[0].min() < 0 and net < 0.35 * blind and plain < 1.15 * plain_blind


def test_the_solar_part_is_estimated_though_its_capacity_has_grown(models):
    issues, _ = forecasts(models, "actual")
    found, true = np.array([i.solar for i in issues]), np.array([SOLAR[i.step - START :][:24] for i in issues])
    assert np.abs(found[:, 0] - true).mean() < 0.15 * true.mean()
    assert np.isnan(found[:, 1]).all() and np.abs(found[:, 2]).mean() < 0.1 * true.mean()


def test_with_no_forecast_of_the_sun_the_day_is_wide_and_a_planned_price_is_still_known(models):
    issues, errors = forecasts(models, "none")
    widths = np.mean([issue.quantiles[0, :, 94] - issue.quantiles[0, :, 4] for issue in issues], axis=0)
    assert widths[12] > 2 * widths[23]
    net, blind = np.abs(errors[:, :2, :4]).mean(axis=(0, 2))
    assert net < 0.6 * blind


def test_a_variable_that_falls_silent_is_left_to_its_climate(models):
    _, errors = forecasts(models, "actual", records_of(np.where(HOURS < NOW - 400, RADIATION, np.nan)))
    net, blind = np.abs(errors[:, :2]).mean(axis=(0, 2))
    assert net < 1.1 * blind


def test_a_variable_that_begins_to_come_in_makes_its_zones_due():
    models = fit(GRID, Records(GRID, history(LOAD), history(AIR[None]), Revisions.empty()), NOW, Models()).models
    assert due(GRID, models, records_of().past(NOW + 25)) == ["net", "plain"]


def test_a_zone_is_forecast_alike_beside_zones_with_other_variables(models):
    together = forecasts(models, "actual")[0][0].base_mean
    for row, zone in enumerate(["net", "blind"]):
        alone = forecasts(Models({zone: models.zones[zone]}, models.stations), "actual")[0][0].base_mean
        np.testing.assert_allclose(alone[row], together[row], rtol=1e-4, atol=1e-3)


def test_the_journal_keeps_every_variable():
    past = records_of().past(NOW)
    np.testing.assert_equal(TickInput.from_arrays(past.to_arrays()).to_arrays(), past.to_arrays())
    assert set(TickInput.from_arrays(past.to_arrays()).weather) == {"temperature", "radiation", "wind", "price"}


@pytest.mark.parametrize("place", [(41, -74), (-34, 151), (60, 10)])
def test_a_station_with_no_coordinates_is_located_by_its_radiation(place):
    clouds = np.clip(0.65 + 0.3 * drifting(4, 0.9), 0.1, 1)
    found = sun.locate(HOURS, sun.clear_sky(np.array([place]), HOURS)[0] * clouds)
    assert found == pytest.approx(place, abs=2.5)


def test_the_sun_rises_and_sets_in_london_when_the_almanac_says():
    # On 21 June from 03:43 to 20:21 UTC, and on 21 December from 08:04 to 15:53.
    for day, first, last in (("2025-06-21", 4, 19), ("2025-12-21", 8, 15)):
        hours = int(np.datetime64(day, "h").astype(int)) + np.arange(24)
        lit = np.flatnonzero(sun.clear_sky(np.array([[51.5, -0.1]]), hours)[0] > 1)
        assert (lit[0], lit[-1]) == (first, last)


def test_a_sensor_that_reads_just_below_zero_at_night_spoils_no_fit_and_no_forecast():
    records = records_of(np.where(RADIATION < 1, -2, RADIATION))
    fitted = fit(GRID, records, NOW, Models(), ["net"])
    issues, errors = forecasts(fitted.models, "actual", records)
    assert not fitted.refused and not issues[0].failed_families and np.abs(errors[:, 0]).mean() < 5


def test_a_variable_that_leaves_the_grid_makes_its_zones_due_but_a_failed_refit_waits(models, monkeypatch):
    grid = GRID.model_validate(GRID.model_dump(exclude_unset=True, exclude={"variables"}))
    records = Records(grid, history(LOAD), history(AIR[None]), Revisions.empty())
    assert due(grid, models, records.past(NOW + 1)) == ["net", "plain"]
    monkeypatch.setattr(Regression, "fit", lambda *_: 1 / 0)
    assert due(grid, models | fit(grid, records, NOW + 1, models, ["net"]).models, records.past(NOW + 2)) == ["plain"]
