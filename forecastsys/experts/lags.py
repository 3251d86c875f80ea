"""The predictors of the forest and stepwise experts: lagged load, temperature and calendar.

The paper forecasts one hour ahead. To reach any lead, and to cope with late load, a row here is a pair of steps: the
*origin*, which is the last with a known load, and the target. Load enters as departures from the last week's daily
profile, over the last week's mean size, so that a model outlives a change of level.
"""

from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.experts.base import View

_WEEK = 168
_MARGIN_DAYS = 14
"""Added before the first, for lags that reach past it."""
_BASE_TEMPERATURE = 17.0
"""°C between heating and cooling."""
_GAP_BANDS = np.array([1, 2, 3, 5, 8, 12, 24, 48, 96])
BANDS = len(_GAP_BANDS) + 1
LONGEST_GAP = _WEEK + 24
"""The longest horizon, with load a day late. Models learn all gaps, so a change of horizon needs no new fit."""


@dataclass(frozen=True)
class Rows:
    """A model predicts (load − anchor) / scale. Every array starts with (zones, rows)."""

    features: Floats
    anchor: Floats
    """The profile, plus a fading part of the origin's departure from it. NaN for a zone with no load in view."""
    scale: Floats
    gap: Floats
    """Hours from origin to target."""
    hour: Floats
    """The target's local time of day."""
    weekday: Ints

    @property
    def band(self) -> Ints:
        """0 to `BANDS` − 1: gaps in one band are much alike to forecast across."""
        return np.searchsorted(_GAP_BANDS, self.gap)


class Lags:
    """The series of a view from which feature rows are built."""

    def __init__(self, view: View, temperature: Floats) -> None:
        self._view = view
        self._day = day = view.per_day
        self._margin = _MARGIN_DAYS * day
        self._load = _filled(view.load, day)
        self._profile = _weekly_profile(self._load, day)
        self._departure = self._load - _delayed(self._profile, day)
        self._day_departure = _running_mean(self._departure, day)
        self._scale = _running_mean(np.abs(self._load), 7 * day)
        self._rest = _with_margin(view.calendar.rest_day.astype(float), day)

        self._degrees = _with_margin(np.nan_to_num(temperature, nan=_BASE_TEMPERATURE) - _BASE_TEMPERATURE, day) / 10
        smoothed = np.stack([_running_mean(self._degrees, hours * view.per_hour) for hours in (1, 6, 24)], axis=-1)
        self._demand = np.concatenate([np.maximum(smoothed, 0), np.maximum(-smoothed, 0)], axis=-1)
        self._usual_demand = _weekly_profile(self._demand, day)

    def ahead(self) -> Rows:
        """The rows of leads 1 to the horizon."""
        view = self._view
        origin = view.now - 1 - np.isfinite(view.load[:, ::-1]).argmax(axis=1)
        return self.rows(*np.broadcast_arrays(origin[:, None], view.now + np.arange(view.horizon)))

    def examples(self, target: Ints, gap: Ints) -> tuple[Ints, Rows, Floats]:
        """For a view of one zone: those of the `target` columns that can be learnt from, their rows and responses."""
        load = self._view.load[0]
        origin = target - gap
        # The first day fills the margin, so it must lie wholly in the past.
        usable = origin >= np.isfinite(load).argmax() + self._day - 1
        usable[usable] = np.isfinite(load[origin[usable]]) & (self._scale[0, origin[usable] + self._margin] > 0)
        rows = self.rows(origin[None, usable], target[None, usable])
        response = (load[target[usable]] - rows.anchor[0]) / rows.scale[0]
        # An outage should not outweigh a year of ordinary hours.
        limit = 2 * np.quantile(np.abs(response), 0.99) if len(response) else 0
        return target[usable], rows, np.clip(response, -limit, limit)

    def rows(self, origin: Ints, target: Ints) -> Rows:
        """The rows of these columns of the view, both (zones, rows). No load after its origin enters a row."""
        zone, gap = np.arange(len(origin))[:, None], target - origin
        day, k = self._day, self._view.per_hour
        hour, weekday = self._view.calendar.step[zone, target] / k, self._view.calendar.weekday[zone, target]
        origin, target = origin + self._margin, target + self._margin
        same_hour, same_weekday = origin - (-gap % day), origin - (-gap % (7 * day))

        load, scale = self._load, self._scale[zone, origin]
        usual, usual_at_origin = self._profile[zone, same_hour], self._profile[zone, origin - day]
        latest, second, third = (self._departure[zone, origin - back] for back in range(3))
        loads = [
            latest,
            latest - second,
            second - third,
            self._day_departure[zone, origin],
            load[zone, same_hour] - usual,
            load[zone, origin - day] - usual_at_origin,
            load[zone, same_weekday] - usual,
            load[zone, origin - 7 * day] - usual_at_origin,
            usual - usual_at_origin,
            usual,
        ]
        at_origin = self._demand[zone, origin] - self._usual_demand[zone, origin - day]
        fading = np.exp((1 - gap) / day)
        features = [
            np.stack(loads, axis=-1) / np.where(scale > 0, scale, 1)[..., None],
            self._demand[zone, target] - self._usual_demand[zone, same_hour] - fading[..., None] * at_origin,
            at_origin,
            self._degrees[zone, target, None],
            np.stack([self._rest[zone, column] for column in (target, origin, same_hour, same_weekday)], axis=-1),
        ]
        return Rows(
            np.nan_to_num(np.concatenate(features, axis=-1)), usual + fading * latest, scale, gap / k, hour, weekday
        )


def gaps_in_band(band: int, longest: int, per_hour: int = 1) -> Ints:
    """The band's gaps in steps, up to the `longest` in hours."""
    gaps = np.arange(1, longest * per_hour + 1)
    return gaps[np.searchsorted(_GAP_BANDS, gaps / per_hour) == band]


def _filled(load: Floats, day: int) -> Floats:
    """With the margin, and each gap filled from the same step of the last day that has one, or else of the first."""
    (zones, steps), margin = load.shape, _MARGIN_DAYS * day
    days = np.pad(load, ((0, 0), (margin, -steps % day)), constant_values=np.nan).reshape(zones, -1, day)
    known = np.isfinite(days)
    source = np.maximum.accumulate(np.where(known, np.arange(days.shape[1])[:, None], 0), axis=1)
    days = np.take_along_axis(days, np.maximum(source, known.argmax(axis=1)[:, None]), axis=1)
    filled = days.reshape(zones, -1)[:, : margin + steps]
    count = known.sum(axis=(1, 2))
    mean = np.nansum(load, axis=1) / np.where(count > 0, count, np.nan)
    return np.where(np.isfinite(filled), filled, mean[:, None])


def _with_margin(series: Floats, day: int) -> Floats:
    return np.concatenate([np.tile(series[:, :day], _MARGIN_DAYS), series], axis=1)


def _delayed(series: Floats, steps: int) -> Floats:
    """The margin repeats each day, so it stands in for whole days before itself."""
    return np.concatenate([series[:, :steps], series[:, :-steps]], axis=1)


def _weekly_profile(series: Floats, day: int) -> Floats:
    """The mean of each step and the same step of the six days before."""
    total = series.copy()
    for steps in range(day, 7 * day, day):
        total += _delayed(series, steps)
    return total / 7


def _running_mean(series: Floats, steps: int) -> Floats:
    sums = series.cumsum(axis=1)
    sums[:, steps:] -= sums[:, :-steps].copy()
    return sums / steps
