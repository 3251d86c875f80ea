"""All the weather of one tick."""

import numpy as np

from forecastsys.arrays import Arrays, Bools, Ints
from forecastsys.engine.inputs.variable import ACTUAL, FORECAST, MODEL, NO_WEATHER, VariableInput
from forecastsys.engine.records import TickInput
from forecastsys.engine.weather.variable_model import Filled, VariableModel, arrays_of
from forecastsys.experts.entropy.weather import continue_temperature
from forecastsys.grid.model import Grid
from forecastsys.grid.tables.variables import TEMPERATURE


class WeatherModel:
    """It covers temperature, and each other variable that some station's model has."""

    def __init__(self, grid: Grid, stations: dict[str, Arrays]) -> None:
        self._settings = grid.forecast
        self._variables = {
            name: VariableModel(grid, name, stations)
            for name in grid.all_variables
            if name == TEMPERATURE or any(arrays_of(model, name) for model in stations.values())
        }

    def fill(self, past: TickInput) -> dict[str, Filled]:
        """By variable. One that has fallen silent is left to its climate."""
        temperature = past.weather[TEMPERATURE]
        silent = VariableInput.without_runs(np.full_like(temperature.observed, np.nan), temperature.horizon)
        filled = {
            name: model.fill(past.weather.get(name, silent), past.first_hour) for name, model in self._variables.items()
        }
        if self._settings.weather_model == "entropy":
            self._continue_by_entropy(past, filled[TEMPERATURE])
        return filled

    def labels(self, past: TickInput, filled: dict[str, Filled]) -> Ints:
        """(zones, leads): where most of a zone's stations had their temperature from, in `WEATHER_LABELS`."""
        uses, sources = self._variables[TEMPERATURE].uses, filled[TEMPERATURE].source
        votes = np.stack([uses @ (sources == source).astype(float) for source in (MODEL, FORECAST, ACTUAL)])
        return past.by_lead(np.where(votes.any(axis=0), MODEL - votes.argmax(axis=0), NO_WEATHER).astype(np.int8))

    def bad_weather(self, past: TickInput) -> Bools:
        """(zones,): whether the newest run of one of the zone's stations was rejected for this horizon."""
        given = ((model, past.weather[name]) for name, model in self._variables.items() if name in past.weather)
        return np.sum([model.uses @ each.rejected.astype(float) for model, each in given], axis=0) > 0

    def _continue_by_entropy(self, past: TickInput, filled: Filled) -> None:
        """Replace, in place, what follows the last temperature of each station that has enough recent ones."""
        now, horizon = past.hours, filled.source.shape[1]
        for row in np.flatnonzero((filled.source == MODEL).any(axis=1) & (filled.last < now + horizon - 1)):
            first, rng = int(filled.last[row]) + 1, np.random.default_rng([self._settings.seed, abs(past.issue)])
            known, coming = filled.values[row, :first], filled.values[row, first:]
            if ensemble := continue_temperature(known, past.first_hour + first, len(coming), rng):
                coming[:] = ensemble.mean
                skipped = max(now - first, 0)
                filled.error[row, max(first - now, 0) :] = ensemble.spread[skipped : now + horizon - first]
