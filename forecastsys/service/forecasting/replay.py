"""The ticks of a past period through the database, trained and retrained just as a backtest is.

Its trainings run under the writer's lock, so that replays which compete, or are killed and resumed, all give the same.
"""

from functools import partial

from sqlalchemy import Connection

from forecastsys.axis import Step
from forecastsys.engine.batch import Progress, Workers
from forecastsys.engine.models import Models
from forecastsys.engine.records import TickInput, Weather
from forecastsys.engine.training.due import due
from forecastsys.errors import ForecastsysError
from forecastsys.service.forecasting.engine_cache import EngineCache
from forecastsys.service.forecasting.tick import Ticker, TickTime, refuse_lookahead, require_issued
from forecastsys.service.ingestion.quality import check_pending
from forecastsys.service.training import steps
from forecastsys.store.db.connection import Database
from forecastsys.store.grids import StoredGrid, current_axis, current_grid
from forecastsys.store.state import learning
from forecastsys.store.state.last_tick import LastTick, clock, lock_last_tick
from forecastsys.store.state.trainings import Training, read_trainings


def replay(
    database: Database,
    times: range,
    weather: Weather = "forecast",
    workers: Workers = map,
    progress: Progress | None = None,
) -> int:
    """Issue those of the issue `times` that are not issued yet, and return their number."""
    check_pending(database)
    with database.transaction() as connection:
        last_tick = lock_last_tick(connection)
        left = _times_left(connection, last_tick, times)
        if left:
            _ensure_trained(connection, last_tick, left.start, weather, workers, progress)
    ticker, issued = Ticker(database, partial(_retrain, weather, workers)), 0
    for step in left:
        issued += ticker.tick(step, weather, replay=True, is_last=step == left[-1]) is not None
        if progress:
            progress("Replaying", times.index(step) + 1, len(times))
    return issued


def _times_left(connection: Connection, last_tick: LastTick, times: range) -> range:
    axis = current_axis(connection)
    if times.stop > (limit := axis.issue_at(clock(connection)) + axis.per_issue):
        raise ForecastsysError(f"--to {axis.format(times.stop)} is in the future: give {axis.format(limit)} or earlier")
    if last_tick.issue is None or last_tick.issue < times.start:
        return times
    require_issued(connection, axis, last_tick.issue, axis.issues(times.start, min(times.stop, last_tick.issue + 1)))
    return axis.issues(last_tick.issue + 1, times.stop)


def _ensure_trained(
    connection: Connection,
    last_tick: LastTick,
    start: Step,
    weather: Weather,
    workers: Workers,
    progress: Progress | None,
) -> None:
    """Train if there are no models, or if they were warmed up on other weather and no tick has used them yet."""
    stored, trainings, now = current_grid(connection), read_trainings(connection), clock(connection)
    as_of = start
    if trainings and steps.is_readable(last_tick, trainings):
        refuse_lookahead(stored.grid.axis, trainings, start, steps.usual_cutoff(stored.grid, start, now))
        if last_tick.checkpoint is not None or trainings[-1].weather == weather:
            return
        as_of = trainings[-1].as_of
    cutoff = steps.usual_cutoff(stored.grid, as_of, now)
    given = steps.read_input(connection, stored, as_of, cutoff, weather, now)
    trained = steps.run_training(given, workers, progress)
    steps.require_a_model(given, trained)
    steps.store_pending(connection, given, trained)
    steps.reset_learning(connection, last_tick, trainings, stored, steps.preview_tick(given, trained))


def _retrain(
    weather: Weather,
    workers: Workers,
    connection: Connection,
    stored: StoredGrid,
    when: TickTime,
    past: TickInput,
    cache: EngineCache | None,
    pending: list[Training],
) -> list[Training]:
    models = (cache.models if cache else Models()) | learning.read_headers(connection, pending)
    corrected = steps.read_corrected(connection, stored, when.cutoff)
    if not (zones := due(stored.grid, models, past, corrected=corrected)):
        return pending
    after = read_trainings(connection)
    given = steps.read_input(connection, stored, when.step, when.cutoff, weather, when.started_at, after, zones)
    new, _ = steps.store_pending(connection, given, steps.run_training(given, workers, None))
    return [*pending, new]
