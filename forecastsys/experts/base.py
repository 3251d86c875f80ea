"""The interface of experts: their input, their forecasts and their families."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from forecastsys.arrays import Arrays, Floats, Ints
from forecastsys.axis import Step
from forecastsys.grid.calendar import Calendar
from forecastsys.hours import Hour

WINDOW = 360
"""Hours of the past that an expert sees when it forecasts."""
AHEAD = 24
"""Hours past the last target for which there is a temperature and a calendar."""
CLEAR_SKY = "clear sky"
"""Where a view has "radiation", it has this too: the radiation that there would be with no cloud."""


@dataclass(frozen=True)
class View:
    """What was known at one issue time. Column 0 of every array is the step `start`.

    The load ends before the issue time, so no expert can reach its future. A view to forecast from has many zones
    and `WINDOW` hours of load. A view to fit on has one zone, all its history and a horizon of 0.
    """

    start: Step
    horizon: int
    """In steps, like the columns of every array. On an hourly grid a step is an hour."""
    load: Floats
    """(zones, steps before the issue time), NaN where unknown or flagged."""
    temperature: Floats
    """(stations, steps + horizon + AHEAD hours) in °C, never NaN: observed, then forecast or modelled."""
    stations: Sequence[Ints]
    """For each zone, its rows of `temperature`, the same when fitting and forecasting. A zone may have none."""
    calendar: Calendar
    """(zones, steps + horizon + AHEAD hours)."""
    temperature_error: Floats | None = None
    """(stations, horizon): the error to expect in each target's temperature, in °C."""
    per_hour: int = 1
    """Steps in an hour."""
    further: Mapping[str, Floats] = field(default_factory=dict)
    """The other variables by name, each (zones, columns): the mean of a zone's stations, NaN if they have none."""
    further_error: Mapping[str, Floats] = field(default_factory=dict)
    """The error to expect in each of those, (zones, horizon)."""
    outside: Mapping[str, Floats] = field(default_factory=dict)
    """Other people's forecasts of load by name, each (zones, steps + horizon), NaN where they gave none."""

    @property
    def per_day(self) -> int:
        return 24 * self.per_hour

    @property
    def now(self) -> int:
        """The column of lead 1."""
        return self.load.shape[1]

    @property
    def issue(self) -> Step:
        return self.start + self.now

    @property
    def targets(self) -> slice:
        """The columns of leads 1 to `horizon`."""
        return slice(self.now, self.now + self.horizon)

    @property
    def distances(self) -> Ints:
        """(zones, leads): the steps without load before each target. It is lead − 1, or more if load is late."""
        seen = np.isfinite(self.load[:, ::-1])
        return np.where(seen.any(axis=1), seen.argmax(axis=1), self.now)[:, None] + np.arange(self.horizon)

    def of_zones(self, rows: Ints) -> "View":
        stations = [self.stations[row] for row in rows]
        by_name = (self.further, self.further_error, self.outside)
        further, error, outside = ({name: x[rows] for name, x in each.items()} for each in by_name)
        view = replace(self, load=self.load[rows], stations=stations, calendar=self.calendar[rows, :])
        return replace(view, further=further, further_error=error, outside=outside)

    def since(self, column: int) -> "View":
        """The view without its first `column` steps."""
        load, temperature, calendar = self.load[:, column:], self.temperature[:, column:], self.calendar[:, column:]
        further, outside = ({name: x[:, column:] for name, x in each.items()} for each in (self.further, self.outside))
        view = replace(self, start=self.start + column, load=load, temperature=temperature, calendar=calendar)
        return replace(view, further=further, outside=outside)


@dataclass(frozen=True)
class Empirical:
    """One expert's own distribution, for load whose errors have no one shape, such as that of a pump."""

    expert: int
    """Its position among the experts."""
    quantiles: Floats
    """(zones, leads, 99), NaN for the zones in which it sleeps."""


@dataclass(frozen=True)
class Opinions:
    """The experts' forecasts for one issue time, in the grid's unit."""

    point: Floats
    """(zones, leads, experts). NaN where an expert has nothing to say: it then counts as asleep."""
    competence: Floats
    """(zones, leads, experts), 0 to 1."""
    quantiles: Floats | None = None
    """(zones, leads, experts, 99), from families that make distributions of their own."""
    sensitivity: Floats | None = None
    """(zones, leads): how far the load would move if the coming temperatures were 1 °C off."""
    spread: Floats | None = None
    """(zones, leads): the absolute error to expect, judged by the fit. Calibration corrects it online."""
    empirical: Empirical | None = None
    unseen_degrees: Floats | None = None
    """(zones, leads): how far the temperature lies beyond what the fit has seen. The engine fills this in."""
    further_error: Floats | None = None
    """(zones, leads): the standard error in load that the errors of the other variables alone would cause."""
    solar: Floats | None = None
    """(zones, leads): by how much sunshine lowers the load. NaN for a zone with no radiation."""


class Panel(Protocol):
    """A family's fitted experts for some zones, laid out to forecast them all at once."""

    def predict(self, view: View) -> Opinions:
        """A pure function of the models and the view. No zone's answer may depend on which zones are beside it."""
        ...


class Family(Protocol):
    """A kind of expert. Its constructor takes the grid's `Settings`."""

    @property
    def names(self) -> tuple[str, ...]:
        """The experts, in the order of the last axis of `Opinions.point`."""
        ...

    def fit(self, view: View, previous: Arrays | None) -> Arrays:
        """One zone's model, from at least two days of load.

        `previous` is the model that this one replaces, for choices that are costly and change slowly. A model may
        hold "errors", (experts, n) padded with NaN: held-out errors, oldest first, that start its calibration sets.
        """
        ...

    def panel(self, models: Sequence[Arrays]) -> Panel:
        """The models of the zones of later views, in their order."""
        ...


def is_stale(made_at: Hour, now: Hour, history_hours: int) -> bool:
    """Whether a costly choice is worth making again: after 13 weeks, or once the history has grown by an eighth."""
    return not 0 <= now - made_at < min(91 * 24, history_hours / 8)
