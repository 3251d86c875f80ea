"""The ticks of a period in memory, trained and retrained just as `train` and `replay` would."""

from collections.abc import Iterator

from forecastsys.engine.batch import BatchInput, Progress, Workers, batch_size, run_batches
from forecastsys.engine.issue import Issue
from forecastsys.engine.models import Models
from forecastsys.engine.records import Records, TickInput, Weather
from forecastsys.engine.training.due import due
from forecastsys.engine.training.train import Trained, train
from forecastsys.errors import ForecastsysError


def backtest(
    records: Records,
    times: range,
    weather: Weather = "forecast",
    every: int = 1,
    workers: Workers = map,
    progress: Progress | None = None,
    *,
    warm_up: Weather | None = None,
) -> Iterator[Issue]:
    """Tick at each of the issue `times`, and yield every `every`-th issue.

    `warm_up` is the first training's weather.
    """
    grid = records.grid
    first = train(records, times.start, warm_up or weather, Models(), workers=workers, progress=progress)
    if not first.models.zones:
        zone, reason = next(iter(first.refused.items()))
        raise ForecastsysError(
            f"no zone can be trained as of {grid.axis.format(times.start)} ({zone}: {reason}):"
            " ingest more load, or choose a later --from"
        )
    batches = _batches(records, times, weather, first, workers)
    for last, issues, _ in run_batches(grid, batches, times[::every], workers):
        if progress:
            progress("Forecasting", times.index(last) + 1, len(times))
        yield from issues


def _batches(
    records: Records, times: range, weather: Weather, first: Trained, workers: Workers
) -> Iterator[BatchInput]:
    """A batch ends where a training is due. No training depends on what the ticks learn."""
    grid, models, states = records.grid, first.models, first.states
    pasts: list[TickInput] = []
    for issue in times:
        past = records.past(issue, weather)
        zones = due(grid, models, past, corrected=records.corrected(records.cutoff(issue)))
        if pasts and (zones or len(pasts) == batch_size(grid)):
            yield models, states, pasts
            states, pasts = {}, []
        if zones:
            trained = train(records, issue, weather, models, zones, workers=workers)
            models, states = models | trained.models, states | trained.states
        pasts.append(past)
    yield models, states, pasts
