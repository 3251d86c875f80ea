"""A value of one variable for every station and hour, whatever is missing, and how far to trust it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from forecastsys.arrays import Arrays, Floats, Ints, unnest
from forecastsys.engine.inputs.variable import ACTUAL, BRIDGED_HOURS, VariableInput
from forecastsys.engine.weather import climate, run_correction
from forecastsys.engine.weather.sun import clear_sky
from forecastsys.grid.model import Grid
from forecastsys.grid.tables.variables import RADIATION, TEMPERATURE
from forecastsys.hours import Hour

_DARK = 5.0
"""W/m² of clear sky, below which radiation tells nothing of the clouds."""
_TWILIGHT = 20.0
_LEAST_SPREAD = 3.0
"""Even where the weather hardly varies, a run of up to three days is blended in."""


@dataclass(frozen=True)
class Filled:
    values: Floats
    """(stations, hours) as in `VariableInput.observed`, with no gap."""
    error: Floats
    """(stations, target hours): the standard error to expect, in the variable's unit."""
    source: Ints
    """(stations, target hours): a position in `WEATHER_LABELS`."""
    last: Ints
    """(stations,): the column from which on there is nothing but the built-in model."""
    clear: Floats | None = None
    """For radiation: like `values`, under a clear sky."""


def arrays_of(station: Arrays, variable: str) -> Arrays:
    """One variable's part of a station's model. Temperature's has no prefix."""
    if variable == TEMPERATURE:
        return {key: array for key, array in station.items() if "/" not in key} if "normal" in station else {}
    return unnest(variable, station)


def sky_unit(clear: Floats) -> Floats:
    """What radiation is divided by, to leave the effect of the clouds. NaN at night."""
    return np.where(clear > _DARK, clear + _TWILIGHT, np.nan)


class VariableModel:
    """Fills a gap from a corrected run, else from the stations that share a zone, else from the climate model.

    Inside, values are departures from the normal, in a unit that gives them about the spread of temperature's.
    """

    def __init__(self, grid: Grid, variable: str, stations: dict[str, Arrays]) -> None:
        self._variable, self._bounds = variable, grid.all_variables[variable]
        models = [arrays_of(stations.get(name, {}), variable) for name in grid.station_names]
        blank = climate.unfitted() | run_correction.unfitted() | {"unit": np.ones(()), "place": np.zeros(2)}
        self._model = {
            key: np.array([model.get(key, default) for model in models]).reshape(len(models), *default.shape)
            for key, default in blank.items()
        }
        self.fitted = np.array([bool(model) for model in models], dtype=bool)
        rows = grid.station_rows
        used = [
            tuple(sorted({rows[s] for s in zone.stations if self.fitted[rows[s]]})) for zone in grid.all_zones.values()
        ]
        # A set of stations counts once, however many zones use it, so that `Grid.around` fills gaps alike.
        self.uses, self._groups = _membership(used, len(rows)), _membership(sorted(set(used)), len(rows))

    def fill(self, given: VariableInput, first: Hour) -> Filled:
        """`first` is the hour of column 0."""
        hours = given.observed.shape[1]
        clear = self._clear_sky(first, hours)
        if not np.isnan(given.observed).any():
            source = given.source
            return Filled(given.observed, np.zeros(source.shape), source, np.full(len(source), hours - 1), clear)
        # A run is too old once it should miss by more than the normal does, by the standard of the station's runs.
        standard = self._model["error_ratio"].min(axis=1, keepdims=True)
        is_useful = standard * self._run_error(given) < np.maximum(self._model["error"][:, -1:], _LEAST_SPREAD)
        given = replace(given, run=np.where(is_useful, given.run, np.nan))
        unit, normal = self._scales(first, hours, clear)
        departure = given.observed / unit - normal
        modelled, error, last = self._continued(departure)
        if np.isfinite(given.run).any():
            recent = slice(-given.run.shape[1], None)
            comparison = self._compare(
                given, first, departure, given.run / unit[:, recent] - normal[:, recent], modelled, error
            )
            guess, run_error = run_correction.corrected(
                comparison, self._model["coefficients"], self._model["error_ratio"]
            )
            is_run = np.isnan(departure[:, recent]) & np.isfinite(comparison.run)
            np.copyto(departure[:, recent], guess, where=is_run)
            modelled, beyond, last = self._continued(departure)
            # Past the end of the runs, the model goes on from a value that was itself in doubt.
            at_end = np.take_along_axis(run_error, np.maximum(last - hours + run_error.shape[1], 0)[:, None], axis=1)
            error = np.minimum(error, np.hypot(beyond, np.where(is_run.any(axis=1, keepdims=True), at_end, 0)))
            np.copyto(error[:, recent], run_error, where=is_run)
        values = np.where(
            np.isnan(given.observed), self.clipped(np.nan_to_num((normal + modelled) * unit)), given.observed
        )
        error = np.where(given.source == ACTUAL, 0, np.nan_to_num(error * unit)[:, given.targets])
        return Filled(values, error, given.source, last, clear)

    def compare(self, given: VariableInput, first: Hour) -> tuple[run_correction.Comparison, Floats, Floats]:
        """The runs beside the built-in model, and the unit and normal that turn those departures into values."""
        hours, recent = given.observed.shape[1], slice(-given.run.shape[1], None)
        clear = self._clear_sky(first, hours)
        unit, normal = self._scales(first, hours, clear)
        departure, run = given.observed / unit - normal, given.run / unit[:, recent] - normal[:, recent]
        modelled, error, _ = self._continued(departure)
        return self._compare(given, first, departure, run, modelled, error), unit[:, recent], normal[:, recent]

    def clipped(self, values: Floats) -> Floats:
        low, high = self._bounds.min, self._bounds.max
        return np.clip(values, -np.inf if low is None else low, np.inf if high is None else high)

    def _compare(
        self, given: VariableInput, first: Hour, departure: Floats, run: Floats, modelled: Floats, error: Floats
    ) -> run_correction.Comparison:
        skipped = departure.shape[1] - run.shape[1]
        observed, recent = departure[:, skipped : skipped + BRIDGED_HOURS], np.s_[:, skipped:]
        return run_correction.compare(
            first + skipped, run, self._run_error(given), modelled[recent], error[recent], observed
        )

    def _run_error(self, given: VariableInput) -> Floats:
        """On the high side of what numerical weather forecasts miss by, until a station's own runs have shown more."""
        at_first, each_hour = (1.4, 0.02) if self._variable == TEMPERATURE else (2.2, 0.008)
        return at_first + each_hour * np.maximum(given.run_age, 0)

    def _clear_sky(self, first: Hour, hours: int) -> Floats | None:
        return clear_sky(self._model["place"], first + np.arange(hours)) if self._variable == RADIATION else None

    def _scales(self, first: Hour, hours: int, clear: Floats | None) -> tuple[Floats, Floats]:
        """The unit and the normal, each (stations, hours)."""
        unit = self._model["unit"][:, None] * (np.ones(hours) if clear is None else sky_unit(clear))
        return unit, self._model["normal"] @ climate.seasonal_terms(first, first + hours)

    def _continued(self, departure: Floats) -> tuple[Floats, Floats, Ints]:
        """The departures with no gap, the standard error of those after each station's last, and that last column."""
        departure = self._borrow(departure.copy())
        last = _bridge_gaps(departure)
        distance = np.clip(np.arange(departure.shape[1]) - last[:, None], 1, climate.REACH)
        error = np.take_along_axis(self._model["error"], distance - 1, axis=1)
        return climate.extend(departure, last, self._model["decay"]), error, last

    def _borrow(self, departure: Floats) -> Floats:
        """Give a silent station the mean departure of its neighbours, so that one dead sensor spoils no zone."""
        seen = np.isfinite(departure) & self.fitted[:, None]
        columns = np.flatnonzero(seen.any(axis=0) & ~seen[self.fitted].all(axis=0))
        if len(columns):
            part, seen = departure[:, columns], seen[:, columns]
            total = self._groups.T @ (self._groups @ np.where(seen, part, 0.0))
            count = self._groups.T @ (self._groups @ seen.astype(float))
            departure[:, columns] = np.divide(total, count, out=part, where=~seen & (count > 0))
        return departure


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
