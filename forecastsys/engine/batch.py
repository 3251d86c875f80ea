"""Many ticks at once: the shards run ahead on workers, and the grid stage follows here, tick by tick.

The stages are those of `Engine`, in the same order for each zone, so the forecasts are the same.
"""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from forecastsys.arrays import Arrays, Ints, nest, unnest
from forecastsys.axis import Step
from forecastsys.engine.coherence.grid_stage import GridStage
from forecastsys.engine.engine import SHARD_ZONES, input_labels
from forecastsys.engine.inputs.views import shard_view_builders
from forecastsys.engine.issue import Issue
from forecastsys.engine.models import Models, Signatures, usable_models
from forecastsys.engine.records import TickInput
from forecastsys.engine.screening import Screen
from forecastsys.engine.weather.model import WeatherModel
from forecastsys.engine.zones.shard import ShardForecast, ShardInput
from forecastsys.experts.base import View
from forecastsys.grid.model import Grid

Workers: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""Like `map`, but may start on the first tasks at once. Tasks are pure, so a worker that is lost costs only time."""


Progress: TypeAlias = Callable[[str, int, int], None]
"""Is told the name of a step, how much of it is done, and how much there is."""

BatchInput: TypeAlias = tuple[Models, dict[str, Arrays], Sequence[TickInput]]
"""The models, the states of the zones that do not go on from the batch before, and the ticks."""


class BatchResult(NamedTuple):
    last: Step
    issues: list[Issue]
    """Those that are wanted."""
    states: dict[str, Arrays]
    """Each zone's, after the `last` tick."""


def batch_size(grid: Grid) -> int:
    """The ticks of one batch: many for few zones, to spread a task's overhead; few for many, to bound memory."""
    return max(24, min(168, 40_000 // (len(grid.zone_names) * grid.axis.per_hour)))


@dataclass(frozen=True)
class _Task:
    shard: ShardInput
    views: list[View]
    wanted: list[bool]


class _Batch:
    """The shards start on the workers at once, and the grid stage waits for `finish`."""

    def __init__(
        self,
        grid: Grid,
        models: Models,
        states: dict[str, Arrays],
        pasts: Sequence[TickInput],
        wanted: Container[Step],
        workers: Workers,
    ) -> None:
        """Of `states`, only the shards' part counts."""
        self._grid, self._models = grid, (models := usable_models(grid, models))
        weather, screen = WeatherModel(grid, models.stations), Screen(grid, models)
        self._pasts = [screen.clean(past) for past in pasts]
        filled = [weather.fill(past) for past in self._pasts]
        self._labels = {
            past.issue: (weather.labels(clean, own), input_labels(past, screen, weather))
            for past, clean, own in zip(pasts, self._pasts, filled, strict=True)
            if past.issue in wanted
        }
        self._combiners = {zone: unnest("combiner", states.get(zone, {})) for zone in grid.zone_names}
        half = max(4, -(-len(models.zones) // 2))
        self._builders = shard_view_builders(grid, models, SHARD_ZONES if workers is map else min(SHARD_ZONES, half))
        tasks = (
            _Task(
                ShardInput(
                    grid.forecast,
                    Signatures.of(grid).combiner,
                    [models.zones[zone] for zone in builder.zones],
                    [self._combiners[zone] for zone in builder.zones],
                    grid.axis.per_hour,
                ),
                [builder.view(*tick) for tick in zip(self._pasts, filled, strict=True)],
                [past.issue in wanted for past in pasts],
            )
            for builder in self._builders
        )
        self._running = zip(self._builders, workers(_run_shard, tasks), strict=True)
        self._forecasts: list[tuple[Ints, list[ShardForecast]]] = []

    def shard_states(self) -> dict[str, Arrays]:
        """Wait for the shards. Returns their part of each zone's state after the last tick."""
        for builder, (forecasts, after) in self._running:
            self._forecasts.append((builder.rows, forecasts))
            self._combiners.update(zip(builder.zones, after, strict=True))
        return {zone: nest("combiner", state) for zone, state in self._combiners.items()}

    def finish(self, states: dict[str, Arrays]) -> BatchResult:
        """Run the grid stage from its part of `states`."""
        grid_stage, issues, of_shards = GridStage(self._grid, self._models, states), [], self.shard_states()
        for tick, past in enumerate(self._pasts):
            parts = [(rows, forecasts[tick]) for rows, forecasts in self._forecasts]
            if past.issue in self._labels:
                issues.append(grid_stage.issue(past, parts, *self._labels[past.issue]))
            else:
                grid_stage.learn_only(past, parts)
        states = {zone: state | grid_stage.state(row) for row, (zone, state) in enumerate(of_shards.items())}
        return BatchResult(self._pasts[-1].issue, issues, states)


def run_batches(
    grid: Grid, batches: Iterable[BatchInput], wanted: Container[Step] = (), workers: Workers = map
) -> Iterator[BatchResult]:
    """Tick through the batches. Each one's grid stage runs while the workers are at the next one's shards."""
    states: dict[str, Arrays] = {}
    running, running_from = None, states
    for models, new_states, pasts in batches:
        following = _Batch(
            grid, models, (running.shard_states() if running else {}) | new_states, pasts, wanted, workers
        )
        if running:
            yield (result := running.finish(running_from))
            states = result.states
        running, running_from = following, states | new_states
    if running:
        yield running.finish(running_from)


def _run_shard(task: _Task) -> tuple[list[ShardForecast], list[Arrays]]:
    shard = task.shard.build()
    ticks = zip(task.views, task.wanted, strict=True)
    return [shard.tick(view, quantiles=wanted, diagnostics=wanted) for view, wanted in ticks], shard.states()
