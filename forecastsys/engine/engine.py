"""The engine: a deterministic state machine that turns each tick's input into forecasts."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from itertools import chain

import numpy as np

from forecastsys.arrays import Arrays, Bools, Floats, Ints, nest, unnest
from forecastsys.engine.coherence.grid_stage import GridStage
from forecastsys.engine.coherence.known_events import with_events
from forecastsys.engine.inputs.events import Effects
from forecastsys.engine.inputs.views import shard_view_builders
from forecastsys.engine.issue import Issue
from forecastsys.engine.models import Models, Signatures, usable_models
from forecastsys.engine.records import TickInput
from forecastsys.engine.screening import Screen
from forecastsys.engine.shards import Shards, ShardsInMemory
from forecastsys.engine.weather.model import WeatherModel
from forecastsys.engine.weather.variable_model import Filled
from forecastsys.engine.zones.combiner import ExpertSets
from forecastsys.engine.zones.shard import Shard, ShardChanges, ShardForecast, ShardInput
from forecastsys.experts.base import View
from forecastsys.grid.model import Grid

SHARD_ZONES = 32
"""Enough zones to share the cost of each NumPy call, and few enough for their arrays to stay in the cache."""
_ENTRIES_AT_ONCE = 2_000_000
"""Of paths that are given their events, which takes ten times their memory."""


def input_labels(past: TickInput, screen: Screen, weather: WeatherModel) -> dict[str, Bools]:
    """The statuses that follow from a tick's input alone, each (zones,)."""
    return {"suspect-level": screen.suspect(past), "bad-weather-forecast": weather.bad_weather(past)}


class Engine:
    """A zone whose model or state is missing, or no longer fits the grid, starts afresh and is labelled.

    Only the grid stage is held for the whole grid. `states` and `whole_models` are read once, a zone at a time,
    and the `shards` may be anywhere. With `whole_models`, `models` needs only the zones' headers.
    """

    def __init__(
        self,
        grid: Grid,
        models: Models,
        states: Mapping[str, Arrays],
        shards: Shards | None = None,
        whole_models: Mapping[str, Arrays] | None = None,
    ) -> None:
        self.grid = grid
        self._issue = 0
        self._effects: Effects | None = None
        models = usable_models(grid, models)
        self._read_inputs_by(models)
        self._grid_stage = GridStage(grid, models, {})
        self._shards = ShardsInMemory() if shards is None else shards

        def restore(zone: str) -> Arrays:
            return self._restore(zone, states.get(zone, {}))

        signature, whole_models = Signatures.of(grid).combiner, models.zones if whole_models is None else whole_models
        for builder in self._builders:
            own = [whole_models[zone] for zone in builder.zones], [restore(zone) for zone in builder.zones]
            self._shards.add(ShardInput(grid.forecast, signature, *own, grid.axis.per_hour))
        # What a zone has learnt is kept while it waits for a model.
        self._awaiting_model = {zone: restore(zone) for zone in grid.zone_names if zone not in models.zones}

    def can_take_up(self, models: Models) -> bool:
        """Whether the same zones would have a model, and so stay in the same shards."""
        return usable_models(self.grid, models).zones.keys() == set(self.grid.zone_names) - self._awaiting_model.keys()

    def take_up(self, models: Models, whole_models: Mapping[str, Arrays], states: Mapping[str, Arrays]) -> None:
        """Go on as a new engine with `models` would. The other two hold only the zones' new models and states."""
        models = usable_models(self.grid, models)
        self._read_inputs_by(models)
        self._grid_stage.use(models)
        refitted, warmed_up = set(whole_models), set(states)

        def restore(zone: str) -> Arrays:
            self._grid_stage.forget(self.grid.zone_rows[zone])
            return self._restore(zone, states[zone])

        def changes(zones: list[str]) -> ShardChanges:
            return (
                {row: whole_models[zone] for row, zone in enumerate(zones) if zone in refitted},
                {row: restore(zone) for row, zone in enumerate(zones) if zone in warmed_up},
            )

        by_shard = enumerate(changes(builder.zones) for builder in self._builders)
        deque(self._shards.map(Shard.take_up, (call for call in by_shard if any(call[1]))), maxlen=0)
        self._awaiting_model.update({zone: restore(zone) for zone in self._awaiting_model if zone in warmed_up})

    def tick(self, past: TickInput) -> Issue:
        """Settle every hour whose load has arrived, then forecast. Issue times must increase."""
        labels = input_labels(past, self._screen, self._weather)
        past, weather, parts = self._tick_shards(past, Shard.tick)
        return self._grid_stage.issue(past, parts, self._weather.labels(past, weather), labels)

    def redo(self, past: TickInput) -> None:
        """Learn as `tick` does, for a forecast that was issued before."""
        past, _, parts = self._tick_shards(past, _learn_only)
        self._grid_stage.learn_only(past, list(parts))

    def states(self) -> Iterator[tuple[str, Arrays]]:
        """All that each zone has learnt. A new engine that is given it continues exactly as this one would."""
        by_shard = self._shards.map(_states, ((number, None) for number in range(len(self._builders))))
        zones = (zone for builder in self._builders for zone in builder.zones)
        for zone, combiner in chain(
            self._awaiting_model.items(), zip(zones, chain.from_iterable(by_shard), strict=True)
        ):
            yield zone, nest("combiner", combiner) | self._grid_stage.state(self.grid.zone_rows[zone])

    def close(self) -> None:
        """Free all that it holds, to make room for the next engine. It cannot be used again."""
        self._shards.close()
        vars(self).pop("_grid_stage", None)

    def expert_sets(self, wanted: Bools) -> Iterator[tuple[Ints, ExpertSets]]:
        """The experts' calibration sets at the last tick, with their zones' rows: at least the `wanted`, (zones,)."""
        rows = {number: each.rows for number, each in enumerate(self._builders) if wanted[each.rows].any()}
        return zip(rows.values(), self._shards.map(_expert_sets, ((number, None) for number in rows)), strict=True)

    def past_errors(self) -> Floats:
        """(issues, zones, leads): the scaled errors of past issues, NaN where unknown. Scenarios copy their ranks."""
        return self._grid_stage.recalibration.past_errors(self._issue)

    def project(self, paths: Floats) -> Floats:
        """Make the last issue's paths, (paths, zones, leads), add up within bounds, and add its events, in place."""
        paths = self._grid_stage.reconciliation.project(paths)
        if self._effects:
            for some in np.array_split(paths, min(-(-paths.size // _ENTRIES_AT_ONCE), len(paths))):
                some[:] = with_events(self._grid_stage.hierarchy, self._effects, some)
        return paths

    def _read_inputs_by(self, models: Models) -> None:
        self._weather, self._screen = WeatherModel(self.grid, models.stations), Screen(self.grid, models)
        self._builders = shard_view_builders(self.grid, models, SHARD_ZONES)

    def _restore(self, zone: str, state: Arrays) -> Arrays:
        """Give the grid stage its part of the state, and return the shard's."""
        self._grid_stage.restore(self.grid.zone_rows[zone], state)
        return unnest("combiner", state)

    def _tick_shards(
        self, past: TickInput, tick: Callable[[Shard, View], ShardForecast]
    ) -> tuple[TickInput, dict[str, Filled], Iterator[tuple[Ints, ShardForecast]]]:
        """The screened input, its weather, and each shard's rows and forecast, which are made as they are asked for."""
        self._issue, self._effects = past.issue, past.effects
        past = self._screen.clean(past)
        weather = self._weather.fill(past)
        forecasts = self._shards.map(tick, enumerate(builder.view(past, weather) for builder in self._builders))
        return past, weather, zip((builder.rows for builder in self._builders), forecasts, strict=True)


def _learn_only(shard: Shard, view: View) -> ShardForecast:
    return shard.tick(view, quantiles=False, diagnostics=False)


def _states(shard: Shard, _: None) -> list[Arrays]:
    return shard.states()


def _expert_sets(shard: Shard, _: None) -> ExpertSets:
    return shard.expert_sets()
