"""One tick: its forecasts, losses, learning and run record commit together, or not at all."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection

from forecastsys.engine.issue import Issue
from forecastsys.engine.models import FORMAT
from forecastsys.engine.records import TickInput, Weather
from forecastsys.errors import ForecastsysError
from forecastsys.experts.base import WINDOW
from forecastsys.hours import Hour, format_hour, to_hour, to_time
from forecastsys.service.forecasting.engine_cache import EngineCache, engine_for_tick, load_engine
from forecastsys.service.forecasting.losses import settle
from forecastsys.service.forecasting.observation_cache import ObservationCache
from forecastsys.service.forecasting.outlook import record_outlook
from forecastsys.service.ingestion.quality import check_pending
from forecastsys.service.training.steps import is_readable, usual_cutoff
from forecastsys.store.db.connection import Database
from forecastsys.store.forecasts.issues import write_diagnostics, write_forecasts
from forecastsys.store.grids import StoredGrid, current_grid, current_version
from forecastsys.store.observations.read import stored_span
from forecastsys.store.state import runs
from forecastsys.store.state.last_tick import LastTick, clock, lock_last_tick, read_last_tick, write_last_tick
from forecastsys.store.state.learning import append_journal
from forecastsys.store.state.trainings import Training, read_trainings


@dataclass(frozen=True)
class TickTime:
    """When a tick is for, and how it came to be made."""

    hour: Hour
    origin: str
    cutoff: datetime
    started_at: datetime


@dataclass(frozen=True)
class TickResult:
    issue: Issue
    origin: str
    losses: int

    def __str__(self) -> str:
        skipped = len(self.issue.skipped)
        zones = len(self.issue.status) - skipped
        counts = f"{zones} zones ({zones - self.issue.status.count('ok')} degraded, {skipped} skipped)"
        done = f"issued {format_hour(self.issue.step)} ({self.origin}) for {counts}, and scored {self.losses} forecasts"
        failed = ", ".join(self.issue.failed_families)
        return f"{done}; experts that failed and were put to sleep: {failed}" if failed else done


Retrain = Callable[[Connection, StoredGrid, TickTime, TickInput, EngineCache | None, list[Training]], list[Training]]
"""Given the pending trainings, returns them with any that it has stored."""


class Ticker:
    """Makes ticks, and keeps the engine in memory between them. Any number of tickers may share a database."""

    def __init__(self, database: Database, retrain: Retrain | None = None) -> None:
        self._database = database
        self._retrain = retrain
        self._cache: EngineCache | None = None
        self._observations: ObservationCache | None = None

    def tick(
        self, hour: Hour | None = None, weather: Weather = "forecast", *, replay: bool = False, keep_paths: bool = True
    ) -> TickResult | None:
        """Issue `hour`, by default the present one. None if it is issued already.

        The forecast is live if its hour is the present one, unless `replay` says otherwise.
        """
        check_pending(self._database, skip_locked=True)
        # If anything fails, the engine may be ahead of the database, and must not be used again.
        cache, observations, self._cache, self._observations = self._cache, self._observations, None, None
        with self._database.transaction() as connection:
            last_tick = lock_last_tick(connection)
            if observations is None or observations.stored.version != current_version(connection):
                observations = ObservationCache(current_grid(connection))
            when = _tick_time(observations.stored, hour, clock(connection), replay)
            ticked = None
            if last_tick.issue is not None and when.hour <= last_tick.issue:
                require_issued(connection, last_tick.issue, range(when.hour, when.hour + 1))
            else:
                past = observations.read_past(connection, when.hour, weather, when.cutoff)
                cache = self._prepare_engine(connection, last_tick, observations.stored, when, past, cache)
                ticked = _issue(connection, last_tick, when, past, cache, observations, keep_paths)
        self._cache, self._observations = cache, observations
        return ticked

    def tick_if_due(self) -> TickResult | None:
        """Issue the present hour: once its load has had time to arrive or, after a pause, at once."""
        with self._database.transaction() as connection:
            last_tick, now = read_last_tick(connection), clock(connection)
            hour = to_hour(now)
            if last_tick.issue is not None and last_tick.issue >= hour:
                return None
            trainings = read_trainings(connection)
            if not trainings or not is_readable(last_tick, trainings):
                return None  # The training job will fit the models shortly.
            if runs.newest_issue(connection, "live") == hour - 1:
                delay = timedelta(minutes=current_grid(connection).grid.forecast.issue_delay_minutes)
                if now < to_time(hour) + delay:
                    return None
        return self.tick()

    def _prepare_engine(
        self,
        connection: Connection,
        last_tick: LastTick,
        stored: StoredGrid,
        when: TickTime,
        past: TickInput,
        cache: EngineCache | None,
    ) -> EngineCache:
        trainings = read_trainings(connection)
        _require_models(last_tick, trainings)
        refuse_lookahead(trainings, when.hour, when.cutoff)
        cache = load_engine(connection, last_tick, trainings, cache)
        pending = [each for each in trainings if not each.in_service]
        if self._retrain:
            pending = self._retrain(connection, stored, when, past, cache, pending)
        return engine_for_tick(connection, cache, stored, pending)


def manual_tick(database: Database, hour: Hour | None) -> TickResult | None:
    """A tick, but not a first live one on old load, which would be useless and bar all replays of that load."""
    if hour is None:
        with database.snapshot() as connection:
            span = stored_span(connection, current_grid(connection), "load")
            is_old = span is not None and span[1] < to_hour(clock(connection)) - WINDOW
            if span and is_old and runs.newest_issue(connection, "live") is None:
                raise ForecastsysError(
                    f"the newest load is of {format_hour(span[1])}, too old for a live forecast: ingest recent load, "
                    f"or forecast from there with `forecastsys tick --at {format_hour(span[1] + 1)}`"
                )
    return Ticker(database).tick(hour)


def require_issued(connection: Connection, newest: Hour, hours: range) -> None:
    """Hours up to the `newest` issue can be passed over if they were issued, but cannot be issued any more."""
    if not (unissued := set(hours) - runs.issued_hours(connection, hours)):
        return
    first = format_hour(min(unissued))
    live = runs.newest_issue(connection, "live")
    way = (
        "look at the past with `forecastsys backtest`"
        if live is not None and live > min(unissued)
        else f"delete the later replays with `forecastsys train --reset --as-of {first}`"
    )
    raise ForecastsysError(
        f"cannot issue {first}, as the weights have learnt from the hours up to {format_hour(newest)}: "
        f"go on from {format_hour(newest + 1)}, or {way}"
    )


def refuse_lookahead(trainings: list[Training], hour: Hour, cutoff: datetime) -> None:
    for each in trainings:
        if each.as_of > hour or each.known_until > cutoff:
            seen = max(to_time(each.as_of), each.known_until)
            reset = " --reset" if each.in_service else ""
            raise ForecastsysError(
                f"the models have seen what was known by {seen:%Y-%m-%dT%H:%MZ}, after {format_hour(hour)}: "
                f"run `forecastsys train{reset} --as-of {format_hour(hour)}` first"
            )


def _require_models(last_tick: LastTick, trainings: list[Training]) -> None:
    if not trainings:
        raise ForecastsysError("nothing is trained yet: run `forecastsys train`")
    if not is_readable(last_tick, trainings):
        raise ForecastsysError(
            "the stored models and weights are in another release's format: run `forecastsys train` to rebuild them"
        )


def _tick_time(stored: StoredGrid, hour: Hour | None, now: datetime, replay: bool) -> TickTime:
    present = to_hour(now)
    if hour is None or (hour == present and not replay):
        return TickTime(present, "live", now, now)
    if hour > present:
        raise ForecastsysError(f"{format_hour(hour)} is in the future: the present hour is {format_hour(present)}")
    return TickTime(hour, "replay", usual_cutoff(stored.grid, hour, now), now)


def _issue(
    connection: Connection,
    last_tick: LastTick,
    when: TickTime,
    past: TickInput,
    cache: EngineCache,
    observations: ObservationCache,
    keep_paths: bool,
) -> TickResult:
    stored, hour = cache.stored, when.hour
    issue = cache.tick(past)
    if len(issue.skipped) == len(stored.zone_ids):
        raise ForecastsysError(
            f"no zone has a model or recent load at {format_hour(hour)}: ingest load, then `forecastsys train`"
        )
    losses = settle(connection, last_tick, hour, observations, cache.issue_cache)
    cache.issue_cache.add(issue)
    append_journal(connection, past)
    write_forecasts(connection, stored, issue, when.origin)
    write_diagnostics(connection, stored, issue)
    record_outlook(connection, stored, cache.engine, past, issue, when.origin, keep_paths)
    arrival, experts = observations.load_arrival, list(issue.experts)
    write_last_tick(
        connection, LastTick(hour, FORMAT, cache.checkpoint, stored.version, arrival, experts, issue.skipped)
    )
    if when.origin == "live" and last_tick.issue is not None:
        runs.record_missed(connection, range(max(last_tick.issue + 1, hour - 24 * stored.grid.retention.days), hour))
    ticked = TickResult(issue, when.origin, losses)
    details = {"issued_at": to_time(hour), "cutoff": when.cutoff, "origin": when.origin}
    runs.record_run(connection, "tick", when.started_at, "ok", str(ticked), grid_version=stored.version, **details)
    return ticked
