"""Fits each station's model: the climate of each variable, and the correction of its weather forecasts."""

from collections.abc import Iterator, Mapping

import numpy as np

from forecastsys.arrays import Arrays, Floats, Ints, nest
from forecastsys.engine.inputs.variable import BRIDGED_HOURS, VariableRecords
from forecastsys.engine.models import FORMAT
from forecastsys.engine.records import Records, TickInput
from forecastsys.engine.weather import climate, run_correction, sun
from forecastsys.engine.weather.variable_model import VariableModel, arrays_of, sky_unit
from forecastsys.experts.base import AHEAD, is_stale
from forecastsys.grid.model import Grid
from forecastsys.grid.tables.variables import RADIATION, TEMPERATURE
from forecastsys.hours import MICROSECONDS_PER_HOUR, Hour

ARCHIVE_HOURS = 2 * 8766
"""How far back runs are learnt from."""
_HOURS_BETWEEN_ISSUES = (7, 13, 19, 30, 30, 42)
"""Each hour of the day has its turn, until runs may have been thinned to those known at every sixth hour."""
_HOURS_AT_EACH = 30 * 24
_STATIONS_AT_ONCE = 100
"""Each takes about 4 MB while it is fitted."""
_LOOKBACK_HOURS = 72
_LONGEST_PAUSE_HOURS = 27 * 24
_SPREAD = 4.0
"""About that of temperature around its normal, in °C. The climate model's priors are made for it."""


def fit_stations(
    records: Records, past: TickInput, cutoff: int, previous: dict[str, Arrays], needed: set[str]
) -> dict[str, Arrays]:
    """The models of those `needed` stations that are new or have changed. `past` holds their whole history."""
    grid, models, changed = records.grid, dict(previous), set[str]()
    now = past.first_hour + past.hours

    def update(station: str, variable: str, arrays: Arrays) -> None:
        own = arrays if variable == TEMPERATURE else nest(variable, arrays)
        models[station] = models.get(station, {}) | own | {"format": np.array(FORMAT)}
        changed.add(station)

    for variable, given in past.weather.items():
        for station in sorted(needed):
            readings = given.observed[grid.station_rows[station], : past.hours]
            count, old = int(np.isfinite(readings).sum()), arrays_of(models.get(station, {}), variable)
            is_due = count >= climate.MIN_READINGS and (not old or is_stale(int(old["fitted_at"]), now, count))
            if is_due and (fitted := _fit_climate(grid, station, variable, past.first_hour, readings)):
                update(station, variable, fitted | {"fitted_at": np.array(now)})
        own = {station: arrays_of(models.get(station, {}), variable) for station in sorted(needed)}
        if due := [station for station, arrays in own.items() if arrays and _is_correction_due(arrays, now)]:
            model = VariableModel(grid, variable, models)
            for first in range(0, len(due), _STATIONS_AT_ONCE):
                some = due[first : first + _STATIONS_AT_ONCE]
                for station, arrays in _fit_corrections(grid, model, records.weather[variable], some, now, cutoff):
                    update(station, variable, arrays)
    return {station: models[station] for station in changed}


def archive_days(station: Arrays) -> int:
    """For how many days the station's temperature runs had been compared with its readings when it was fitted."""
    return int(station.get("archive_hours", 0)) // 24


def skill_rows(stations: Mapping[str, Arrays]) -> Iterator[tuple[str, str, int, float, float, float, float]]:
    """Station, variable, lead in hours, and the bias and MAE of its runs, as they came and as corrected."""
    for station, model in stations.items():
        for key in (key for key in model if key.rpartition("/")[2] == "skill"):
            for lead in np.flatnonzero(np.isfinite(model[key][:, 0])).tolist():
                bias, error, new_bias, new_error = model[key][lead].tolist()
                yield station, key.rpartition("/")[0] or TEMPERATURE, lead + 1, bias, error, new_bias, new_error


def _fit_climate(grid: Grid, station: str, variable: str, first: Hour, readings: Floats) -> Arrays:
    """Empty for radiation with too few hours of daylight."""
    if variable == TEMPERATURE:
        return climate.fit_climate(first, readings)
    model = {}
    if variable == RADIATION:
        hours, seen = first + np.arange(len(readings)), np.isfinite(readings)
        stated = grid.stations.get(station)
        located = (
            (stated.latitude, stated.longitude) if stated else sun.locate(hours[seen], np.maximum(readings[seen], 0))
        )
        model["place"] = np.array(located)
        readings = readings / sky_unit(sun.clear_sky(model["place"][None], hours)[0])
        if np.isfinite(readings).sum() < climate.MIN_READINGS // 2:
            return {}
    model["unit"] = np.array(max(np.nanstd(readings), 1e-6 * np.nanmax(np.abs(readings)), 1e-9) / _SPREAD)
    return model | climate.fit_climate(first, readings / model["unit"])


def _is_correction_due(model: Arrays, now: Hour) -> bool:
    """Often while the archive is young, since each day then adds much to it."""
    pause = min(int(model.get("archive_hours", 0)) // 8, _LONGEST_PAUSE_HOURS)
    return not 0 <= now - int(model.get("corrected_at", 0)) < pause or int(model["fitted_at"]) == now


def _fit_corrections(
    grid: Grid, model: VariableModel, records: VariableRecords, stations: list[str], now: Hour, cutoff: int
) -> Iterator[tuple[str, Arrays]]:
    """Go through past issue times, comparing what was known at each with what was observed by `cutoff`."""
    horizon = grid.forecast.horizon_hours
    issues = _past_issues(records, now)
    if not len(issues):
        return
    rows, leads = [grid.station_rows[station] for station in stations], slice(BRIDGED_HOURS, -AHEAD)
    found = []
    for issue in issues.tolist():
        known_at = issue * MICROSECONDS_PER_HOUR + grid.forecast.issue_delay_minutes * 60_000_000
        given = records.at(issue, _LOOKBACK_HOURS, horizon, min(known_at, cutoff), "forecast")
        comparison, unit, normal = model.compare(given, issue - _LOOKBACK_HOURS)
        found.append([array[rows, leads] for array in (*vars(comparison).values(), unit, normal)])
    observed = records.observations.between(issues[0], now + horizon, cutoff)[rows]
    observed[:, now - issues[0] :] = np.nan
    actual = observed[:, (issues - issues[0])[:, None] + np.arange(horizon)]
    for index, station in enumerate(stations):
        *parts, unit, normal = (np.array([each[index] for each in arrays]) for arrays in zip(*found, strict=True))
        comparison = run_correction.Comparison(*parts)
        compared = np.isfinite(comparison.run + actual[index]).any(axis=1)
        if compared.any():
            arrays, guesses = run_correction.fit(comparison, actual[index] / unit - normal, issues)
            errors = ((normal + comparison.run) * unit, model.clipped((normal + guesses) * unit)) - actual[index]
            header = {"corrected_at": np.array(now), "archive_hours": np.array(now - issues[compared][0])}
            yield station, arrays | header | {"skill": _skill(errors)}


def _past_issues(records: VariableRecords, now: Hour) -> Ints:
    """Counted from the epoch, so that a station's issue times do not depend on the runs of others."""
    first, stop = max(records.runs.start - BRIDGED_HOURS, now - ARCHIVE_HOURS), min(records.runs.stop, now)
    hours = np.arange(first, stop)
    # The older they are, the less they count and the fewer are needed.
    return hours[hours % np.take(_HOURS_BETWEEN_ISSUES, (now - hours) // _HOURS_AT_EACH, mode="clip") == 0]


def _skill(errors: Floats) -> Floats:
    """(leads, 4): the bias and MAE of each of two forecasts, from their errors, (2, issues, leads)."""
    count = np.isfinite(errors[1]).sum(axis=0)
    sums = [np.nansum(part, axis=0) for each in errors for part in (each, np.abs(each))]
    return np.stack(sums, axis=1) / np.where(count > 0, count, np.nan)[:, None]
