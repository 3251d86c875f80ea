"""Brings back one zone's models, learner state and inputs, so that its forecasts can be made again."""

from datetime import datetime

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from forecastsys.arrays import Arrays
from forecastsys.axis import Step
from forecastsys.engine.explaining.drivers import fit_structure, stored_structure
from forecastsys.engine.explaining.forecaster import ZoneForecaster, zone_alone
from forecastsys.engine.models import usable_models
from forecastsys.engine.records import Records, TickInput, Weather
from forecastsys.engine.training.fitting import MIN_HOURS
from forecastsys.errors import ForecastsysError
from forecastsys.experts.base import WINDOW
from forecastsys.grid.tables.variables import TEMPERATURE
from forecastsys.hours import to_microseconds
from forecastsys.revisions import Revisions
from forecastsys.service.forecasting.observation_cache import ObservationCache
from forecastsys.service.training.steps import is_readable, usual_cutoff
from forecastsys.store.grids import current_grid, grid_at
from forecastsys.store.observations.events import read_events
from forecastsys.store.observations.read import read_timeline
from forecastsys.store.observations.storage import storage_of
from forecastsys.store.queries import explaining as queries
from forecastsys.store.state import learning
from forecastsys.store.state.last_tick import clock, read_last_tick
from forecastsys.store.state.trainings import Training, read_trainings

_HISTORY_HOURS = 2 * 8766
_HISTORY_VALUES = 2_000_000
"""A sum of many zones gets a shorter history, since all of theirs must be read."""


class CannotRedo(ForecastsysError):
    """The zone's experts cannot be asked again."""


class Recalled:
    """The zone as it stood after the last tick. Models that wait for the next tick have made no forecast yet."""

    def __init__(self, connection: Connection, forecast: pd.DataFrame) -> None:
        """`forecast` has the zone's rows of `forecast.latest`."""
        zone = forecast["zone"].iloc[0]
        _require_own_experts(forecast["status"].iloc[0].split(","))
        if not queries.may_read_tables(connection):
            raise CannotRedo("the reader role cannot see the models: connect as the role that ran `forecastsys init`")
        last_tick, trainings = read_last_tick(connection), read_trainings(connection)
        if not is_readable(last_tick, trainings):
            raise CannotRedo("the models are in another release's format: run `forecastsys train`, then a tick")
        self._connection = connection
        self.was_reset = last_tick.checkpoint is None
        """Whether a training has replaced all that the last tick had, so that only the new models can be asked."""
        if self.was_reset or last_tick.grid_version is None:
            self._stored = current_grid(connection)
            state = learning.read_warm_ups(connection, trainings, [zone]).get(zone, {})
            taken_up: dict[Step, list[Training]] = {}
        else:
            self._stored = grid_at(connection, last_tick.grid_version)
            trainings, taken_up = learning.journalled_trainings(connection, trainings)
            state = learning.read_checkpoint(connection).get(zone, {})
        gone = CannotRedo("the model that made this forecast is gone: ask again after `forecastsys train` and a tick")
        if zone not in self._stored.zone_ids:
            raise gone
        part = zone_alone(self._stored.grid, zone)
        models = usable_models(part, learning.read_models(connection, trainings, [zone], part.station_names))
        if zone not in models.zones:
            raise gone
        self.forecaster = ZoneForecaster(part, models, state)
        self._inputs: dict[Step, TickInput] = {}
        for whole in learning.read_journal(connection, None):
            if new := taken_up.get(whole.issue):
                models |= learning.read_models(connection, new, [zone], part.station_names)
                state = learning.read_warm_ups(connection, new, [zone]).get(zone, self.forecaster.state())
                self.forecaster = ZoneForecaster(part, usable_models(part, models), state)
            past = self._inputs[whole.issue] = self.forecaster.narrowed(whole, self._stored.grid)
            self.forecaster.learn(past)

    def input_of(self, forecast: pd.DataFrame) -> TickInput:
        """What a stored issue saw: from the journal or, if that has moved on, as it was known at the issue's cutoff."""
        issue = self._issue(forecast)
        if issue not in self._inputs:
            stored = self._stored.around([self.forecaster.zone])
            whole = ObservationCache(stored).read_past(
                self._connection, issue, _weather_used(forecast), self._cutoff(issue)
            )
            self._inputs[issue] = self.forecaster.narrowed(whole, stored.grid)
        return self._inputs[issue]

    def structure(self, forecast: pd.DataFrame) -> Arrays:
        """The structural fit of the zone's model. If it has none, one of the history that the model was fitted on."""
        model = self.forecaster.model
        if (found := stored_structure(model)) is not None:
            return found
        history = self._history(int(model["fitted_at"]), self._cutoff(self._issue(forecast)))
        if np.isfinite(history.load).sum() < MIN_HOURS * history.axis.per_hour:
            raise CannotRedo("too little of the load that the model was fitted on is left: run `forecastsys train`")
        return fit_structure(self.forecaster.view(history))

    def _history(self, stop: Step, cutoff: datetime) -> TickInput:
        stored, known_by = self._stored.around([self.forecaster.zone]), to_microseconds(cutoff)
        axis = stored.grid.axis
        hours = int(np.clip(_HISTORY_VALUES // (len(stored.zone_ids) * axis.per_hour), WINDOW, _HISTORY_HOURS))
        start = stop - hours * axis.per_hour
        load = read_timeline(self._connection, stored, "load", start, stop, known_by)
        span = axis.hour_of(stop) - hours, axis.hour_of(stop)
        weather = {
            name: (read_timeline(self._connection, stored, storage_of("temperature", name), *span), Revisions.empty())
            for name in {TEMPERATURE, *self.forecaster.series}
        }
        events = read_events(self._connection, stored, start)
        records = Records(stored.grid, load, *weather.pop(TEMPERATURE), further=weather, events=events)
        return self.forecaster.narrowed(records.past(stop, "none", known_by, hours), stored.grid)

    def _issue(self, forecast: pd.DataFrame) -> Step:
        return self._stored.grid.axis.to_step(forecast["issued_at"].iloc[0])

    def _cutoff(self, issue: Step) -> datetime:
        grid = self._stored.grid
        recorded = queries.tick_cutoff(self._connection, grid.axis.to_time(issue))
        return recorded or usual_cutoff(grid, issue, clock(self._connection))


def _require_own_experts(status: list[str]) -> None:
    if "from-children" in status:
        raise CannotRedo("the zone has no model at work, so its forecast is the sum of its children's: ask about them")
    if "untrained" in status:
        raise CannotRedo("the zone has no model, so its forecast repeats its recent days: run `forecastsys train`")


def _weather_used(forecast: pd.DataFrame) -> Weather:
    """A replay's `--weather` is not stored, but its labels tell."""
    labels = set(forecast["weather"])
    if forecast["origin"].iloc[0] == "live" or ("forecast" in labels and "actual" not in labels):
        return "forecast"
    return "actual" if "actual" in labels else "none"
