"""The weather of the paths: that of past years, moved by some days."""

from dataclasses import replace

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.engine.weather.climate import seasonal_terms
from forecastsys.engine.weather.variable_model import sky_unit
from forecastsys.experts.base import AHEAD, CLEAR_SKY, WINDOW, View
from forecastsys.grid.calendar import Calendar
from forecastsys.grid.tables.variables import RADIATION
from forecastsys.planning.history import ZoneHistory
from forecastsys.planning.past_days import columns_of, source_days, spread_shifts

SCENARIOS = 120
_MOST_SHIFT_DAYS = 21
_FADING_HOURS = 36
"""Today's departure from the normal temperature fades into the past year's with this time constant."""


class Scenarios:
    """One zone's weather, from `WINDOW` hours before the plan, which the running means need, to `AHEAD` after it."""

    def __init__(self, history: ZoneHistory, mix: Floats, calendar: Calendar) -> None:
        """`mix` is the fit's blend of stations, and `calendar` is the zone's over that span."""
        self._view = view = history.view
        self._calendar, self._before = calendar, WINDOW * view.per_hour
        ahead = calendar.step.shape[1] - self._before
        ages, days, self._ahead = np.arange(SCENARIOS), -(-ahead // view.per_day), ahead
        self._days = source_days(history.weather_days, ages, spread_shifts(SCENARIOS, _MOST_SHIFT_DAYS), days)
        self._anniversary = source_days(history.weather_days, ages[:1], ages[:1], days)
        self._mixed = (mix[:, :-1] @ view.temperature[view.stations[0]] + mix[:, -1:]).astype(np.float32)
        self._normal = np.zeros(view.now + ahead)
        if len(history.normals):
            hours = seasonal_terms(view.start // view.per_hour, (view.issue + ahead) // view.per_hour + 1)
            normal = mix[0, :-1] @ history.normals @ hours
            self._normal = np.interp(np.arange(view.now + ahead) / view.per_hour, np.arange(len(normal)), normal)

    def some(self, rows: slice) -> tuple[View, Floats]:
        """A view with a scenario in the place of each zone, and its mixed temperatures, (mixes, scenarios, steps)."""
        view, before = self._view, self._before
        lent = columns_of(self._days[rows], view.per_day)[:, : self._ahead]
        columns = np.hstack([np.tile(np.arange(view.now - before, view.now), (len(lent), 1)), lent])
        mixed = self._mixed[:, columns]
        mixed[0, :, before:] = self._temperature(lent)
        further = {name: values[0, columns] for name, values in view.further.items()}
        if RADIATION in further:
            # The past day lends its clouds, and the sun stands where it will on the planned day.
            clear = view.further[CLEAR_SKY][0, columns_of(self._anniversary, view.per_day)[:, : self._ahead]]
            further[RADIATION][:, before:] *= np.nan_to_num(sky_unit(clear) / sky_unit(further[CLEAR_SKY][:, before:]))
            further[CLEAR_SKY][:, before:] = clear
        scenarios = replace(
            view,
            start=view.issue - before,
            horizon=self._ahead - AHEAD * view.per_hour,
            load=np.empty((len(lent), before)),
            calendar=self._calendar[np.zeros(len(lent), np.intp), :],
            further=further,
        )
        return scenarios, mixed

    def _temperature(self, lent: Ints) -> Floats:
        """The normal of the planned day plus the departure of the past one, so that a shift moves no season."""
        now, day = self._view.now, self._view.per_day
        departure = self._mixed[0, :now] - self._normal[:now]
        their_last_day = np.maximum(lent[:, :1] - 1 - np.arange(day // 2), 0)
        gap = departure[-day // 2 :].mean() - departure[their_last_day].mean(axis=1, keepdims=True)
        fading = np.exp(-np.arange(lent.shape[1]) / (_FADING_HOURS * self._view.per_hour))
        return self._normal[now:] + departure[lent] + gap * fading
