import numpy as np
import pytest

from forecastsys.engine import climate
from forecastsys.engine.weather import WeatherModel
from forecastsys.experts.base import WINDOW
from tests.simulated import START, records_of, simulate, small_grid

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
        filled = model.fill(records.past(START + column, "none"))
        errors.append(filled.values[0, WINDOW : WINDOW + 48] - temperature[0, column : column + 48])
        naive.append(np.tile(temperature[0, column - 24 : column], 2) - temperature[0, column : column + 48])
    assert np.std(errors) < 0.85 * np.std(naive)
    assert np.std(errors, axis=0) == pytest.approx(filled.error[0], rel=0.25)


def test_a_dead_station_follows_its_neighbour_and_a_gap_is_bridged(world):
    load, temperature, model = world
    broken = temperature.copy()
    broken[1, FITTED - 100 :] = broken[:, FITTED - 200 : FITTED - 197] = np.nan
    filled = model.fill(records_of(GRID, load, broken).past(START + FITTED, "actual"))
    assert np.abs(filled.values - temperature[:, FITTED - WINDOW : FITTED + 72]).max() < 2


def test_a_few_days_of_readings_are_not_extrapolated_as_a_season():
    readings = np.linspace(0, 15, 96)
    normal = climate.fit_climate(START, readings)["normal"] @ climate.seasonal_terms(START, START + 8766)
    assert 0 < normal.min() < normal.max() < 15
