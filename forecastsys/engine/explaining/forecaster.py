"""One zone's part of a tick, without the rest of the grid, so that its cost does not grow with the grid."""

from dataclasses import dataclass, replace

import numpy as np

from forecastsys.arrays import Arrays, Floats, nest, unnest
from forecastsys.engine.inputs.events import Effects
from forecastsys.engine.inputs.outside import OutsideForecasts
from forecastsys.engine.inputs.variable import VariableInput
from forecastsys.engine.inputs.views import shard_view_builders
from forecastsys.engine.models import Models, Signatures
from forecastsys.engine.records import TickInput
from forecastsys.engine.screening import Screen
from forecastsys.engine.weather.model import WeatherModel
from forecastsys.engine.weather.variable_model import Filled
from forecastsys.engine.zones.shard import Shard
from forecastsys.experts.base import View
from forecastsys.grid.model import Grid
from forecastsys.grid.tables.variables import TEMPERATURE

FilledWeather = dict[str, Filled]


@dataclass(frozen=True)
class Answer:
    """The zone's own forecast, before reconciliation. Arrays are (leads,), and NaN where no expert had an opinion."""

    mean: Floats
    blend: Floats
    """The experts' points, weighted by their shares. Some methods' calibration moves `mean` off it."""
    unseen_weather: bool


def zone_alone(grid: Grid, zone: str) -> Grid:
    """`zone` first and without children, then a zone for each set of stations that may stand in for its own."""
    own = grid.all_zones[zone].stations
    used = set(own)
    shared = {each.stations: name for name, each in grid.zones.items() if not used.isdisjoint(each.stations)}
    names = [zone, *(name for stations, name in shared.items() if stations != own)]
    zones = {name: grid.all_zones[name].model_copy(update={"children": (), "remainder": False}) for name in names}
    stations = {name: grid.stations[name] for group in (own, *shared) for name in group if name in grid.stations}
    return _with_tables(grid, zones=zones, stations=stations)


def _with_tables(grid: Grid, **tables: object) -> Grid:
    """A copy would keep what the grid has cached."""
    return Grid.model_validate({key: getattr(grid, key) for key in Grid.model_fields} | tables)


class ZoneForecaster:
    """It forecasts the first zone of `part`, a `zone_alone`. Only `learn` changes it, and only in memory."""

    def __init__(self, part: Grid, models: Models, state: Arrays) -> None:
        """`models` are usable, and `state` is the zone's, as the engine gives it."""
        self.part, self.zone = part, part.zone_names[0]
        self.model = models.zones[self.zone]
        models = Models({self.zone: self.model}, models.stations)
        self._weather = WeatherModel(part, models.stations)
        self._screen = Screen(_with_tables(part, zones={self.zone: part.zones[self.zone]}), models)
        [self._builder] = shard_view_builders(part, models, 1)
        self._learner = self._shard(unnest("combiner", state))

    @property
    def series(self) -> dict[str, list[str]]:
        """The variables that the zone's model uses, each with its stations."""
        pairs = [(TEMPERATURE, station) for station in self.model["stations"].tolist()]
        found: dict[str, list[str]] = {}
        for variable, station in [*pairs, *self.model.get("further", np.empty(0)).tolist()]:
            found.setdefault(variable, []).append(station)
        return found

    def narrowed(self, past: TickInput, grid: Grid) -> TickInput:
        """From the input of `grid` to that of `part`, screened as a tick does. The other methods take only this."""
        stations = [grid.station_rows[name] for name in self.part.station_names]
        weather = {
            name: VariableInput(**{key: array[stations] for key, array in vars(given).items()})
            for name, given in past.weather.items()
        }
        row, first = np.array([grid.zone_rows[self.zone]]), np.zeros(1, np.intp)
        outside = {name: OutsideForecasts(first, each.of_zones(row)) for name, each in past.outside.items()}
        effects = past.effects
        if effects is not None:
            own = effects.rows == row
            effects = Effects(first, effects.factor[own], effects.offset[own]) if own.any() else None
        return self._screen.clean(TickInput(past.issue, past.load[row], weather, past.axis, outside, effects))

    def weather(self, past: TickInput) -> FilledWeather:
        return self._weather.fill(past)

    def normal_weather(self, past: TickInput) -> FilledWeather:
        """Each station's climate, which is what the weather model gives when it is told nothing."""
        given = past.weather[TEMPERATURE]
        silent = VariableInput.without_runs(np.full_like(given.observed, np.nan), given.horizon)
        return self._weather.fill(replace(past, weather={TEMPERATURE: silent}))

    def view(self, past: TickInput, weather: FilledWeather | None = None) -> View:
        return self._builder.view(past, weather or self.weather(past))

    def own_view(self, past: TickInput, weather: FilledWeather | None = None) -> View:
        """With the outside experts asleep, as they cannot be asked about anything but what they forecast."""
        view = self.view(past, weather)
        return replace(view, outside={name: np.full_like(each, np.nan) for name, each in view.outside.items()})

    def at_leads(self, past: TickInput, weather: FilledWeather) -> dict[str, Floats]:
        """(leads,) for each variable: the mean of the zone's stations."""
        view = self.view(past, weather)
        by_station = {TEMPERATURE: view.temperature, **view.further}
        return {name: by_station[name][:, view.targets].mean(axis=0) for name in self.series if name in by_station}

    def learn(self, past: TickInput) -> None:
        """Redo a tick."""
        self._learner.tick(self.view(past), quantiles=False, diagnostics=False)

    def state(self) -> Arrays:
        return nest("combiner", self._learner.states()[0])

    def ask(self, view: View) -> Answer:
        """The view must have load for no step that the last tick lacked, or the copy would learn from it."""
        forecast = self._shard(self._learner.states()[0]).tick(view, quantiles=False)
        assert forecast.diagnostics and forecast.expert_forecasts
        blend = np.vecdot(forecast.diagnostics.weight[0], forecast.expert_forecasts.point[0].astype(float))
        return Answer(forecast.mean[0], blend, bool(forecast.unseen_weather[0]))

    def _shard(self, state: Arrays) -> Shard:
        signature = Signatures.of(self.part).combiner
        return Shard(self.part.forecast, signature, [self.model], [state], self.part.axis.per_hour)
