"""A temperature for every station and hour, whatever is missing, and how far to trust it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from forecastsys.arrays import Arrays, Bools, Floats, Ints
from forecastsys.engine.inputs import climate
from forecastsys.engine.records import ACTUAL, BRIDGED_HOURS, FORECAST, MODEL, NO_WEATHER, TickInput
from forecastsys.experts.entropy.weather import continue_temperature
from forecastsys.grid.model import Grid

_OLD_RUN_HOURS = 48
"""A run older than this at the issue time must be expected to beat the built-in model."""


@dataclass(frozen=True)
class Temperatures:
    values: Floats
    """(stations, hours) as in `TickInput.temperature`, with no gap."""
    error: Floats
    """(stations, leads): the error to expect at each target hour, in °C."""


class WeatherModel:
    """Fills a gap from the stations that share a zone with its station, and failing those from the climate model."""

    def __init__(self, grid: Grid, models: dict[str, Arrays]) -> None:
        self._settings = grid.forecast
        row = {name: index for index, name in enumerate(grid.station_names)}
        self._normal = np.zeros((len(row), len(climate.seasonal_terms(0, 1))))
        self._decay = np.zeros((len(row), climate.REACH, 3))
        self._error = np.zeros((len(row), climate.REACH))
        for name, model in models.items():
            self._normal[row[name]], self._decay[row[name]] = model["normal"], model["decay"]
            self._error[row[name]] = model["error"]
        self._fitted = np.array([name in models for name in row], dtype=bool)
        used = [tuple(sorted({row[s] for s in zone.stations if s in models})) for zone in grid.all_zones.values()]
        # A set of stations counts once, however many zones use it, so that `Grid.around` fills gaps alike.
        self._uses, self._groups = _membership(used, len(row)), _membership(sorted(set(used)), len(row))

    def fill(self, past: TickInput) -> Temperatures:
        past = self._without_old_runs(past)
        now, horizon = past.hours, past.source.shape[1]
        leads = np.arange(1, horizon + 1)
        error = np.where(past.source == FORECAST, _run_error(past), 0.0)
        if not np.isnan(past.temperature).any():
            return Temperatures(past.temperature, error)

        normal = self._normal @ climate.seasonal_terms(past.first_hour, past.first_hour + past.temperature.shape[1])
        departure = self._borrow(past.temperature - normal)
        last = _bridge_gaps(departure)
        values = normal + climate.extend(departure, last, self._decay)
        distance = np.clip(now - 1 + leads - last[:, None], 1, climate.REACH)
        error = np.where(past.source == MODEL, np.take_along_axis(self._error, distance - 1, axis=1), error)
        filled = Temperatures(np.where(np.isnan(past.temperature), values, past.temperature), error)
        if self._settings.weather_model == "entropy":
            self._continue_by_entropy(past, filled, last)
        return filled

    def labels(self, past: TickInput) -> Ints:
        """(zones, leads): the source that most of a zone's stations had, as a position in `WEATHER_LABELS`."""
        past = self._without_old_runs(past)
        votes = np.stack([self._uses @ (past.source == source).astype(float) for source in (MODEL, FORECAST, ACTUAL)])
        return past.by_lead(np.where(votes.any(axis=0), MODEL - votes.argmax(axis=0), NO_WEATHER).astype(np.int8))

    def bad_weather(self, past: TickInput) -> Bools:
        """(zones,): whether the newest run of one of the zone's stations was rejected for this horizon."""
        return self._uses @ past.bad_weather.astype(float) > 0

    def _without_old_runs(self, past: TickInput) -> TickInput:
        """Drop a station's old runs if, over the leads that they serve, the built-in model should err less."""
        now, horizon = past.hours, past.source.shape[1]
        columns = np.arange(past.run_age.shape[1]) - BRIDGED_HOURS
        old = past.run_age - (columns + 1) > _OLD_RUN_HOURS
        served = old[:, BRIDGED_HOURS : BRIDGED_HOURS + horizon]
        if not served.any():
            return past
        temperature = past.temperature.copy()
        temperature[:, -len(columns) :][old] = np.nan
        # The model errs more the longer the station has been silent.
        seen = np.isfinite(temperature[:, :now])
        silence = np.where(seen.any(axis=1), seen[:, ::-1].argmax(axis=1), now)
        distance = np.minimum(silence[:, None] + np.arange(horizon), climate.REACH - 1)
        gain = _run_error(past) - np.take_along_axis(self._error, distance, axis=1)
        dropped = (self._fitted & (gain.sum(axis=1, where=served) > 0))[:, None]
        temperature = np.where(dropped, temperature, past.temperature)
        return replace(past, temperature=temperature, source=np.where(dropped & served, MODEL, past.source))

    def _continue_by_entropy(self, past: TickInput, filled: Temperatures, last: Ints) -> None:
        """Replace, in place, what follows the `last` reading of each station that has enough recent ones."""
        now, horizon = past.hours, past.source.shape[1]
        for row in np.flatnonzero((past.source == MODEL).any(axis=1) & (last < now + horizon - 1)):
            first, rng = int(last[row]) + 1, np.random.default_rng([self._settings.seed, abs(past.issue)])
            known, coming = filled.values[row, :first], filled.values[row, first:]
            if ensemble := continue_temperature(known, past.first_hour + first, len(coming), rng):
                coming[:] = ensemble.mean
                skipped = max(now - first, 0)
                filled.error[row, max(first - now, 0) :] = ensemble.spread[skipped : now + horizon - first]

    def _borrow(self, departure: Floats) -> Floats:
        """Give a silent station the mean departure of its neighbours, so that one dead sensor spoils no zone."""
        seen = np.isfinite(departure) & self._fitted[:, None]
        columns = np.flatnonzero(seen.any(axis=0) & ~seen[self._fitted].all(axis=0))
        if len(columns):
            part, seen = departure[:, columns], seen[:, columns]
            total = self._groups.T @ (self._groups @ np.where(seen, part, 0.0))
            count = self._groups.T @ (self._groups @ seen.astype(float))
            departure[:, columns] = np.divide(total, count, out=part, where=~seen & (count > 0))
        return departure


def _run_error(past: TickInput) -> Floats:
    """(stations, leads), in °C: typical of numerical weather forecasts. Calibration learns how a provider differs."""
    return 1.0 + 0.02 * np.maximum(past.run_age[:, BRIDGED_HOURS : BRIDGED_HOURS + past.source.shape[1]], 0)


def _membership(sets: list[tuple[int, ...]], stations: int) -> sparse.csr_array:
    """(sets, stations), with 1 where a set has a station."""
    columns, starts = [station for each in sets for station in each], np.cumsum([0, *map(len, sets)])
    return sparse.csr_array((np.ones(len(columns)), np.array(columns, np.int64), starts), shape=(len(sets), stations))


def _bridge_gaps(departure: Floats) -> Ints:
    """Interpolate, in place, the gaps before each station's last value. Returns the columns of those values."""
    seen = np.isfinite(departure)
    last = np.where(seen.any(axis=1), seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1), 0)
    for row in np.flatnonzero(seen.sum(axis=1) <= last):
        known = np.flatnonzero(seen[row])
        gaps = np.flatnonzero(~seen[row, : last[row] + 1])
        departure[row, gaps] = np.interp(gaps, known, departure[row, known]) if len(known) else 0.0
    return last
