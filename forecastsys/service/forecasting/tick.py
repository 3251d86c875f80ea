"""One tick: its forecasts, losses, learning and run record commit together, or not at all."""

import logging
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
from sqlalchemy import Connection

from forecastsys.axis import Step, TimeAxis
from forecastsys.engine.issue import Issue
from forecastsys.engine.models import FORMAT
from forecastsys.engine.records import TickInput, Weather
from forecastsys.errors import ForecastsysError
from forecastsys.experts.base import WINDOW
from forecastsys.service.forecasting.dask_shards import WorkerLost, shards_on
from forecastsys.service.forecasting.engine_cache import EngineCache, OpenShards, engine_for_tick, load_engine
from forecastsys.service.forecasting.local_shards import LocalShards
from forecastsys.service.forecasting.losses import settle
from forecastsys.service.forecasting.observation_cache import ObservationCache
from forecastsys.service.forecasting.outlook import outlook_of, record_outlook
from forecastsys.service.ingestion.quality import check_pending
from forecastsys.service.training.steps import is_readable, usual_cutoff
from forecastsys.store.db.background import in_background
from forecastsys.store.db.connection import Database
from forecastsys.store.forecasts.experts import write_experts
from forecastsys.store.forecasts.issues import write_diagnostics, write_forecasts
from forecastsys.store.grids import StoredGrid, current_axis, current_grid, current_version
from forecastsys.store.observations.read import stored_span
from forecastsys.store.state import runs
from forecastsys.store.state.last_tick import LastTick, clock, lock_last_tick, read_last_tick, write_last_tick
from forecastsys.store.state.learning import append_journal
from forecastsys.store.state.trainings import Training, read_trainings

log = logging.getLogger(__name__)

_RETRIES = 2
"""Tries on a cluster, before a tick is made on this machine."""


@dataclass(frozen=True)
class TickTime:
    """When a tick is for, and how it came to be made."""

    step: Step
    origin: str
    cutoff: datetime
    started_at: datetime


@dataclass(frozen=True)
class TickResult:
    issue: Issue
    origin: str
    losses: int
    axis: TimeAxis

    def __str__(self) -> str:
        skipped = len(self.issue.skipped)
        zones = len(self.issue.status) - skipped
        counts = f"{zones} zones ({zones - self.issue.status.count('ok')} degraded, {skipped} skipped)"
        time = self.axis.format(self.issue.step)
        done = f"issued {time} ({self.origin}) for {counts}, and scored {self.losses} forecasts"
        failed = ", ".join(self.issue.failed_families)
        return f"{done}; experts that failed and were put to sleep: {failed}" if failed else done


Retrain = Callable[[Connection, StoredGrid, TickTime, TickInput, EngineCache | None, list[Training]], list[Training]]
"""Given the pending trainings, returns them with any that it has stored."""


class Ticker:
    """Makes ticks, and keeps the engine in memory between them. Any number of tickers may share a database."""

    def __init__(
        self, database: Database, retrain: Retrain | None = None, open_shards: OpenShards = LocalShards
    ) -> None:
        self._open_shards = open_shards
        self._database = database
        self._retrain = retrain
        self._cache: EngineCache | None = None
        self._observations: ObservationCache | None = None

    def tick(
        self, step: Step | None = None, weather: Weather = "forecast", *, replay: bool = False, is_last: bool = True
    ) -> TickResult | None:
        """Issue at `step`, by default the present issue time. None if it is issued already.

        The forecast is live if its issue time is the present one, unless `replay` says otherwise.
        Unless it `is_last`, the next follows at once, so what that would replace is not all stored.
        """
        check_pending(self._database, skip_locked=True)
        for _ in range(_RETRIES):
            try:
                return self._tick(step, weather, replay, is_last, self._open_shards)
            except WorkerLost as error:
                log.warning("starting the tick over: %s", str(error))
        # Workers that keep dying must not cost the forecast.
        return self._tick(step, weather, replay, is_last, LocalShards)

    def close(self) -> None:
        if self._cache:
            self._cache.engine.close()
        self._cache = None

    def _tick(
        self, step: Step | None, weather: Weather, replay: bool, is_last: bool, open_shards: OpenShards
    ) -> TickResult | None:
        # If anything fails, the engine may be ahead of the database, and must not be used again.
        cache, observations, self._cache, self._observations = self._cache, self._observations, None, None
        with self._database.transaction() as connection:
            last_tick = lock_last_tick(connection)
            if observations is None or observations.stored.version != current_version(connection):
                observations = ObservationCache(current_grid(connection))
            when = _tick_time(observations.stored, step, clock(connection), replay)
            ticked = None
            if last_tick.issue is not None and when.step <= last_tick.issue:
                require_issued(
                    connection, observations.stored.grid.axis, last_tick.issue, range(when.step, when.step + 1)
                )
            else:
                past = observations.read_past(connection, when.step, weather, when.cutoff)
                stored = observations.stored
                cache, taken_up = self._prepare_engine(connection, last_tick, stored, when, past, cache, open_shards)
                append_journal(connection, past, taken_up)
                ticked = _issue(connection, last_tick, when, past, cache, observations, is_last)
        self._cache, self._observations = cache, observations
        return ticked

    def tick_if_due(self) -> TickResult | None:
        """Issue the present forecast: once its load has had time to arrive or, after a pause, at once."""
        with self._database.transaction() as connection:
            last_tick, now = read_last_tick(connection), clock(connection)
            axis = current_axis(connection)
            step = axis.issue_at(now)
            if last_tick.issue is not None and last_tick.issue >= step:
                return None
            trainings = read_trainings(connection)
            if not trainings or not is_readable(last_tick, trainings):
                return None  # The training job will fit the models shortly.
            if runs.newest_issue(connection, "live") == step - axis.per_issue:
                delay = timedelta(minutes=current_grid(connection).grid.forecast.issue_delay_minutes)
                if now < axis.to_time(step) + delay:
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
        open_shards: OpenShards,
    ) -> tuple[EngineCache, list[Training]]:
        trainings = read_trainings(connection)
        _require_models(last_tick, trainings)
        refuse_lookahead(stored.grid.axis, trainings, when.step, when.cutoff)
        cache = load_engine(connection, last_tick, trainings, cache, open_shards)
        pending = [each for each in trainings if not each.in_service]
        if self._retrain:
            pending = self._retrain(connection, stored, when, past, cache, pending)
        return engine_for_tick(connection, cache, stored, pending, open_shards)


def manual_tick(database: Database, step: Step | None, dask: str | None = None) -> TickResult | None:
    """A tick, but not a first live one on old load, which would be useless and bar all replays of that load."""
    if step is None:
        with database.snapshot() as connection:
            stored = current_grid(connection)
            span, axis = stored_span(connection, stored, "load"), stored.grid.axis
            is_old = span is not None and span[1] < axis.to_step(clock(connection)) - WINDOW * axis.per_hour
            if span and is_old and runs.newest_issue(connection, "live") is None:
                raise ForecastsysError(
                    f"the newest load is of {axis.format(span[1])}, too old for a live forecast: ingest recent load, "
                    f"or forecast from there with `forecastsys tick --at {axis.format(axis.last_issue(span[1] + 1))}`"
                )
    with closing(Ticker(database, open_shards=partial(shards_on, dask))) as ticker:
        return ticker.tick(step)


def require_issued(connection: Connection, axis: TimeAxis, newest: Step, times: range) -> None:
    """Times up to the `newest` issue can be passed over if they were issued, but cannot be issued any more."""
    if not (unissued := set(times) - runs.issued_among(connection, axis, times)):
        return
    first = axis.format(min(unissued))
    live = runs.newest_issue(connection, "live")
    way = (
        "look at the past with `forecastsys backtest`"
        if live is not None and live > min(unissued)
        else f"delete the later replays with `forecastsys train --reset --as-of {first}`"
    )
    raise ForecastsysError(
        f"cannot issue {first}, as the weights have learnt from the load up to {axis.format(newest)}: "
        f"go on from {axis.format(axis.last_issue(newest) + axis.per_issue)}, or {way}"
    )


def refuse_lookahead(axis: TimeAxis, trainings: list[Training], step: Step, cutoff: datetime) -> None:
    for each in trainings:
        if each.as_of > step or each.known_until > cutoff:
            seen = max(axis.to_time(each.as_of), each.known_until)
            reset = " --reset" if each.in_service else ""
            raise ForecastsysError(
                f"the models have seen what was known by {seen:%Y-%m-%dT%H:%MZ}, after {axis.format(step)}: "
                f"run `forecastsys train{reset} --as-of {axis.format(step)}` first"
            )


def _require_models(last_tick: LastTick, trainings: list[Training]) -> None:
    if not trainings:
        raise ForecastsysError("nothing is trained yet: run `forecastsys train`")
    if not is_readable(last_tick, trainings):
        raise ForecastsysError(
            "the stored models and weights are in another release's format: run `forecastsys train` to rebuild them"
        )


def _tick_time(stored: StoredGrid, step: Step | None, now: datetime, replay: bool) -> TickTime:
    axis = stored.grid.axis
    present = axis.issue_at(now)
    if step is None or (step == present and not replay):
        return TickTime(present, "live", now, now)
    if step > present:
        raise ForecastsysError(f"{axis.format(step)} is in the future: the newest issue time is {axis.format(present)}")
    axis.require_issue(axis.to_time(step))
    return TickTime(step, "replay", usual_cutoff(stored.grid, step, now), now)


def _issue(
    connection: Connection,
    last_tick: LastTick,
    when: TickTime,
    past: TickInput,
    cache: EngineCache,
    observations: ObservationCache,
    is_last: bool,
) -> TickResult:
    stored, axis, step = cache.stored, cache.stored.grid.axis, when.step
    with in_background(settle, connection, last_tick, step, observations, cache.issue_cache) as losses:
        issue = cache.tick(past)
    if len(issue.skipped) == len(stored.zone_ids):
        raise ForecastsysError(
            f"no zone has a model or recent load at {axis.format(step)}: ingest load, then `forecastsys train`"
        )
    arrival, experts = observations.load_arrival, list(issue.experts)
    with_diagnostics = is_last or cache.journalled == 1 or experts != last_tick.experts
    with in_background(_write_issue, connection, cache, issue, when.origin, with_diagnostics):
        outlook = outlook_of(cache.engine, past, issue)
    record_outlook(connection, stored, issue, outlook, when.origin, is_last)
    write_last_tick(
        connection, LastTick(step, FORMAT, cache.checkpoint, stored.version, arrival, experts, issue.skipped)
    )
    if when.origin == "live" and last_tick.issue is not None:
        oldest = step - axis.per_day * stored.grid.retention.days
        runs.record_missed(connection, axis, range(max(last_tick.issue + 1, oldest), step))
    ticked = TickResult(issue, when.origin, losses.result(), axis)
    details: dict[str, Any] = {"issued_at": axis.to_time(step), "cutoff": when.cutoff, "origin": when.origin}
    details["gain"] = issue.gain.tolist() if np.isfinite(issue.gain).any() else None
    runs.record_run(connection, "tick", when.started_at, "ok", str(ticked), grid_version=stored.version, **details)
    return ticked


def _write_issue(connection: Connection, cache: EngineCache, issue: Issue, origin: str, with_diagnostics: bool) -> None:
    write_forecasts(connection, cache.stored, issue, origin, cache.issue_cache.add(issue))
    if with_diagnostics:
        write_diagnostics(connection, cache.stored, issue)
    write_experts(connection, cache.stored, issue, cache.engine.expert_sets)
