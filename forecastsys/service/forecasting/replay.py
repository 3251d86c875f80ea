"""The ticks of a past period through the database, trained and retrained just as a backtest is.

Its trainings run under the writer's lock, so that replays which compete, or are killed and resumed, all give the same.
"""

from functools import partial

from sqlalchemy import Connection

from forecastsys.engine.models import Models
from forecastsys.engine.records import Past, Weather
from forecastsys.engine.training.train import Progress, Workers, due
from forecastsys.errors import ForecastsysError
from forecastsys.hours import Hour, format_hour, to_hour
from forecastsys.service.forecasting.engine_cache import Memory
from forecastsys.service.forecasting.tick import Moment, Ticker, refuse_hindsight, require_issued
from forecastsys.service.ingestion.quality import check_pending
from forecastsys.service.training import steps
from forecastsys.store.db.connection import Database
from forecastsys.store.grids import StoredGrid, current_grid
from forecastsys.store.state import learning
from forecastsys.store.state.last_tick import Head, clock, lock_head
from forecastsys.store.state.trainings import Training, read_trainings


def replay(
    database: Database,
    hours: range,
    weather: Weather = "forecast",
    workers: Workers = map,
    progress: Progress | None = None,
) -> int:
    """Issue those of `hours` that are not issued yet, and return their number."""
    check_pending(database)
    with database.transaction() as connection:
        head = lock_head(connection)
        left = _hours_left(connection, head, hours)
        if left:
            _ensure_trained(connection, head, left.start, weather, workers, progress)
    ticker, issued = Ticker(database, partial(_retrain, weather, workers)), 0
    for hour in left:
        issued += ticker.tick(hour, weather, replay=True, keep_paths=hour == left[-1]) is not None
        if progress:
            progress("Replaying", hour + 1 - hours.start, len(hours))
    return issued


def _hours_left(connection: Connection, head: Head, hours: range) -> range:
    if hours.stop > (limit := to_hour(clock(connection)) + 1):
        raise ForecastsysError(f"--to {format_hour(hours.stop)} is in the future: give {format_hour(limit)} or earlier")
    if head.issue is None or head.issue < hours.start:
        return hours
    require_issued(connection, head.issue, range(hours.start, min(hours.stop, head.issue + 1)))
    return range(head.issue + 1, hours.stop)


def _ensure_trained(
    connection: Connection, head: Head, start: Hour, weather: Weather, workers: Workers, progress: Progress | None
) -> None:
    """Train if there are no models, or if they were warmed up on other weather and no tick has used them yet."""
    stored, trainings, now = current_grid(connection), read_trainings(connection), clock(connection)
    as_of = start
    if trainings and steps.is_readable(head, trainings):
        refuse_hindsight(trainings, start, steps.usual_cutoff(stored.grid, start, now))
        if head.checkpoint is not None or trainings[-1].weather == weather:
            return
        as_of = trainings[-1].as_of
    cutoff = steps.usual_cutoff(stored.grid, as_of, now)
    lesson = steps.read_lesson(connection, stored, as_of, cutoff, weather, now)
    trained = steps.learn(lesson, Models(), {}, None, workers, progress)
    steps.require_a_model(lesson, trained)
    steps.store_pending(connection, lesson, trained)
    steps.start_afresh(connection, head, trainings, stored, steps.rehearse(lesson, trained))


def _retrain(
    weather: Weather,
    workers: Workers,
    connection: Connection,
    stored: StoredGrid,
    moment: Moment,
    past: Past,
    memory: Memory | None,
    pending: list[Training],
) -> list[Training]:
    models = (memory.models if memory else Models()) | learning.read_models(connection, pending)
    if not (zones := due(stored.grid, models, past)):
        return pending
    states = dict(memory.engine.states() if memory else ()) | learning.read_warm_ups(connection, pending)
    part = stored.around(zones)
    lesson = steps.read_lesson(connection, part, moment.hour, moment.cutoff, weather, moment.started_at)
    new, _ = steps.store_pending(connection, lesson, steps.learn(lesson, models, states, zones, workers, None))
    return [*pending, new]
