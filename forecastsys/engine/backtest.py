"""The ticks of a period in memory, trained and retrained just as `train` and `replay` would."""

from collections.abc import Iterator

from forecastsys.arrays import Arrays
from forecastsys.engine.batch import Progress, Workers, batch_size, run_ticks
from forecastsys.engine.issue import Issue
from forecastsys.engine.models import Models
from forecastsys.engine.records import Records, TickInput, Weather
from forecastsys.engine.training.due import due
from forecastsys.engine.training.train import train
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
    grid, wanted = records.grid, times[::every]
    first = train(records, times.start, warm_up or weather, Models(), workers=workers, progress=progress)
    if not first.models.zones:
        zone, reason = next(iter(first.refused.items()))
        raise ForecastsysError(
            f"no zone can be trained as of {grid.axis.format(times.start)} ({zone}: {reason}):"
            " ingest more load, or choose a later --from"
        )
    models, states = first.models, first.states
    batch: list[TickInput] = []

    def run_batch() -> tuple[list[Issue], dict[str, Arrays]]:
        result = run_ticks(grid, models, states, batch, wanted, workers)
        if progress:
            progress("Forecasting", times.index(batch[-1].issue) + 1, len(times))
        batch.clear()
        return result

    for issue in times:
        past = records.past(issue, weather)
        zones = due(grid, models, past, corrected=records.corrected(records.cutoff(issue)))
        if batch and (zones or len(batch) == batch_size(grid)):
            issues, states = run_batch()
            yield from issues
        if zones:
            trained = train(records, issue, weather, models, zones, workers=workers)
            models, states = models | trained.models, states | trained.states
        batch.append(past)
    yield from run_batch()[0]
