"""One tick: its forecasts, losses, learning and run record commit together, or not at all."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection

from forecastsys.engine.issue import Issue
from forecastsys.engine.models import FORMAT
from forecastsys.engine.records import Past, Weather
from forecastsys.errors import ForecastsysError
from forecastsys.experts.base import WINDOW
from forecastsys.hours import Hour, format_hour, to_hour, to_time
from forecastsys.service.forecasting.engine_cache import Memory, prepare, recall
from forecastsys.service.forecasting.losses import settle
from forecastsys.service.forecasting.observation_cache import Observed
from forecastsys.service.forecasting.outlook import record_outlook
from forecastsys.service.ingestion.quality import check_pending
from forecastsys.service.training.steps import is_readable, usual_cutoff
from forecastsys.store.db.connection import Database
from forecastsys.store.forecasts.issues import write_forecasts, write_standing
from forecastsys.store.grids import StoredGrid, current_grid, current_version
from forecastsys.store.observations.read import stored_span
from forecastsys.store.state import runs
from forecastsys.store.state.last_tick import Head, clock, lock_head, read_head, write_head
from forecastsys.store.state.learning import append_journal
from forecastsys.store.state.trainings import Training, read_trainings


@dataclass(frozen=True)
class Moment:
    """When a tick is for, and how it came to be made."""

    hour: Hour
    origin: str
    cutoff: datetime
    started_at: datetime


@dataclass(frozen=True)
class Ticked:
    issue: Issue
    origin: str
    losses: int

    def __str__(self) -> str:
        skipped = len(self.issue.skipped)
        zones = len(self.issue.status) - skipped
        counts = f"{zones} zones ({zones - self.issue.status.count('ok')} degraded, {skipped} skipped)"
        return f"issued {format_hour(self.issue.hour)} ({self.origin}) for {counts}, and scored {self.losses} forecasts"


Retrain = Callable[[Connection, StoredGrid, Moment, Past, Memory | None, list[Training]], list[Training]]
"""Given the pending trainings, returns them with any that it has stored."""


class Ticker:
    """Makes ticks, and keeps the engine in memory between them. Any number of tickers may share a database."""

    def __init__(self, database: Database, retrain: Retrain | None = None) -> None:
        self._database = database
        self._retrain = retrain
        self._memory: Memory | None = None
        self._observed: Observed | None = None

    def tick(
        self, hour: Hour | None = None, weather: Weather = "forecast", *, replay: bool = False, keep_paths: bool = True
    ) -> Ticked | None:
        """Issue `hour`, by default the present one. None if it is issued already.

        The forecast is live if its hour is the present one, unless `replay` says otherwise.
        """
        check_pending(self._database, hurry=True)
        # If anything fails, the engine may be ahead of the database, and must not be used again.
        memory, observed, self._memory, self._observed = self._memory, self._observed, None, None
        with self._database.transaction() as connection:
            head = lock_head(connection)
            if observed is None or observed.stored.version != current_version(connection):
                observed = Observed(current_grid(connection))
            moment = _moment(observed.stored, hour, clock(connection), replay)
            ticked = None
            if head.issue is not None and moment.hour <= head.issue:
                require_issued(connection, head.issue, range(moment.hour, moment.hour + 1))
            else:
                past = observed.read_past(connection, moment.hour, weather, moment.cutoff)
                memory = self._ready(connection, head, observed.stored, moment, past, memory)
                ticked = _issue(connection, head, moment, past, memory, observed, keep_paths)
        self._memory, self._observed = memory, observed
        return ticked

    def tick_if_due(self) -> Ticked | None:
        """Issue the present hour: once its load has had time to arrive or, after a pause, at once."""
        with self._database.transaction() as connection:
            head, now = read_head(connection), clock(connection)
            hour = to_hour(now)
            if head.issue is not None and head.issue >= hour:
                return None
            trainings = read_trainings(connection)
            if not trainings or not is_readable(head, trainings):
                return None  # The training job is about to see to that.
            if runs.newest_issue(connection, "live") == hour - 1:
                delay = timedelta(minutes=current_grid(connection).grid.forecast.issue_delay_minutes)
                if now < to_time(hour) + delay:
                    return None
        return self.tick()

    def _ready(
        self, connection: Connection, head: Head, stored: StoredGrid, moment: Moment, past: Past, memory: Memory | None
    ) -> Memory:
        trainings = read_trainings(connection)
        _require_models(head, trainings)
        refuse_hindsight(trainings, moment.hour, moment.cutoff)
        memory = recall(connection, head, trainings, memory)
        pending = [each for each in trainings if not each.in_service]
        if self._retrain:
            pending = self._retrain(connection, stored, moment, past, memory, pending)
        return prepare(connection, memory, stored, pending)


def tick_by_hand(database: Database, hour: Hour | None) -> Ticked | None:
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
    if not (wanting := set(hours) - runs.issued_hours(connection, hours)):
        return
    first = format_hour(min(wanting))
    live = runs.newest_issue(connection, "live")
    way = (
        "look at the past with `forecastsys backtest`"
        if live is not None and live > min(wanting)
        else f"delete the later replays with `forecastsys train --reset --as-of {first}`"
    )
    raise ForecastsysError(
        f"cannot issue {first}, as the weights have learnt from the hours up to {format_hour(newest)}: "
        f"go on from {format_hour(newest + 1)}, or {way}"
    )


def refuse_hindsight(trainings: list[Training], hour: Hour, cutoff: datetime) -> None:
    for each in trainings:
        if each.as_of > hour or each.known_until > cutoff:
            seen = max(to_time(each.as_of), each.known_until)
            reset = " --reset" if each.in_service else ""
            raise ForecastsysError(
                f"the models have seen what was known by {seen:%Y-%m-%dT%H:%MZ}, after {format_hour(hour)}: "
                f"run `forecastsys train{reset} --as-of {format_hour(hour)}` first"
            )


def _require_models(head: Head, trainings: list[Training]) -> None:
    if not trainings:
        raise ForecastsysError("nothing is trained yet: run `forecastsys train`")
    if not is_readable(head, trainings):
        raise ForecastsysError(
            "the stored models and weights are in another release's format: run `forecastsys train` to rebuild them"
        )


def _moment(stored: StoredGrid, hour: Hour | None, now: datetime, replay: bool) -> Moment:
    present = to_hour(now)
    if hour is None or (hour == present and not replay):
        return Moment(present, "live", now, now)
    if hour > present:
        raise ForecastsysError(f"{format_hour(hour)} is in the future: the present hour is {format_hour(present)}")
    return Moment(hour, "replay", usual_cutoff(stored.grid, hour, now), now)


def _issue(
    connection: Connection, head: Head, moment: Moment, past: Past, memory: Memory, observed: Observed, keep_paths: bool
) -> Ticked:
    stored, hour = memory.stored, moment.hour
    issue = memory.tick(past)
    if len(issue.skipped) == len(stored.zone_ids):
        raise ForecastsysError(
            f"no zone has a model or recent load at {format_hour(hour)}: ingest load, then `forecastsys train`"
        )
    losses = settle(connection, head, hour, observed, memory.recent)
    memory.recent.add(issue)
    append_journal(connection, past)
    write_forecasts(connection, stored, issue, moment.origin)
    write_standing(connection, stored, issue)
    record_outlook(connection, stored, memory.engine, past, issue, moment.origin, keep_paths)
    arrival, experts = observed.load_arrival, list(issue.experts)
    write_head(connection, Head(hour, FORMAT, memory.checkpoint, stored.version, arrival, experts, issue.skipped))
    if moment.origin == "live" and head.issue is not None:
        runs.record_missed(connection, range(max(head.issue + 1, hour - 24 * stored.grid.retention.days), hour))
    ticked = Ticked(issue, moment.origin, losses)
    details = {"issued_at": to_time(hour), "cutoff": moment.cutoff, "origin": moment.origin}
    runs.record_run(connection, "tick", moment.started_at, "ok", str(ticked), grid_version=stored.version, **details)
    return ticked
