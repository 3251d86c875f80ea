import numpy as np
import pytest

from forecastsys.engine.inputs.variable import FORECAST, MODEL
from forecastsys.engine.models import Models
from forecastsys.engine.training.fitting import fit
from forecastsys.engine.weather import climate
from forecastsys.engine.weather.model import WeatherModel
from forecastsys.experts.base import WINDOW
from forecastsys.grid.model import Grid
from forecastsys.hours import MICROSECONDS_PER_HOUR
from tests.simulated import START, history, records_of, simulate, small_grid

GRID = small_grid({"north": {"stations": ["airport", "harbour"]}})
FITTED = 24 * 500


@pytest.fixture(scope="module")
def world():
    load, temperature = simulate(GRID, 700)
    fits = [climate.fit_climate(START, readings[:FITTED]) for readings in temperature]
    return load, temperature, WeatherModel(GRID, dict(zip(GRID.station_names, fits, strict=True)))


def test_the_model_beats_persistence_and_knows_its_own_error(world):
    load, temperature, model = world
    records, errors, naive = records_of(GRID, load, temperature), [], []
    for column in range(FITTED, 24 * 690, 17):
        filled = model.fill(records.past(START + column, "none"))["temperature"]
        errors.append(filled.values[0, WINDOW : WINDOW + 48] - temperature[0, column : column + 48])
        naive.append(np.tile(temperature[0, column - 24 : column], 2) - temperature[0, column : column + 48])
    assert np.std(errors) < 0.85 * np.std(naive)
    assert np.std(errors, axis=0) == pytest.approx(filled.error[0], rel=0.25)


def test_a_dead_station_follows_its_neighbour_and_a_gap_is_bridged(world):
    load, temperature, model = world
    broken = temperature.copy()
    broken[1, FITTED - 100 :] = broken[:, FITTED - 200 : FITTED - 197] = np.nan
    filled = model.fill(records_of(GRID, load, broken).past(START + FITTED, "actual"))["temperature"]
    assert np.abs(filled.values - temperature[:, FITTED - WINDOW : FITTED + 72]).max() < 2


def test_a_few_days_of_readings_are_not_extrapolated_as_a_season():
    readings = np.linspace(0, 15, 96)
    normal = climate.fit_climate(START, readings)["normal"] @ climate.seasonal_terms(START, START + 8766)
    assert 0 < normal.min() < normal.max() < 15


def test_a_dead_station_is_filled_alike_in_the_whole_grid_and_around_its_zone():
    stations = {"a": ["s1"], "b": ["s1", "s2"], "c": ["s2", "s1"], "d": ["s1", "s3"], "e": ["s1", "s2"], "f": ["s4"]}
    grid = Grid.model_validate(
        {"zones": {name: {"timezone": "UTC", "stations": own} for name, own in stations.items()}}
    )
    load, temperature = simulate(grid, 6)
    models = {name: climate.fit_climate(START, own) for name, own in zip(grid.station_names, temperature, strict=True)}
    temperature[0, 100:] = np.nan
    whole, filled = records_of(grid, load, temperature), []
    for records in (whole, whole.around(["a"])):
        model = WeatherModel(records.grid, {name: models[name] for name in records.grid.station_names})
        filled.append(model.fill(records.past(START + 140))["temperature"].values[0])
    np.testing.assert_allclose(*filled)


@pytest.mark.parametrize(("age", "is_used"), [(0, True), (30, True), (240, False)])
def test_a_run_errs_more_with_age_until_the_model_takes_over(world, age, is_used):
    load, temperature, model = world
    runs = history(temperature[:, FITTED : FITTED + 72], START + FITTED)
    runs.known_at[:] = (START + FITTED - age) * MICROSECONDS_PER_HOUR
    records = records_of(GRID, load, temperature, runs)
    past = records.past(START + FITTED)
    filled, without = model.fill(past)["temperature"], model.fill(records.past(START + FITTED, "none"))["temperature"]
    assert (model.labels(past, model.fill(past)) == (FORECAST if is_used else MODEL)).all()
    errors = [np.abs(each.values - past.temperature).mean() for each in (filled, without)]
    assert errors[0] < 0.6 * errors[1] if is_used else errors[0] == errors[1]
    expected = np.minimum(1.4 + 0.02 * (age + np.arange(1, 49)), without.error[0])
    np.testing.assert_allclose(filled.error[0], expected)


def test_a_rejected_run_marks_the_zones_of_its_station(world):
    load, temperature, model = world
    runs = history(temperature[:, FITTED : FITTED + 72], START + FITTED, delay_hours=-100)
    runs.value[runs.series == 1] = np.nan
    assert model.bad_weather(records_of(GRID, load, temperature, runs).past(START + FITTED)).tolist() == [0, 1, 0]


def test_a_zone_trained_alone_gets_the_models_of_the_stations_that_fill_its_gaps():
    records = records_of(GRID, *simulate(GRID, 4))
    assert set(fit(GRID, records, START + 90, Models(), ["south"]).models.stations) == {"airport", "harbour"}
