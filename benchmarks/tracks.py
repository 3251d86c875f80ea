"""A track: a folder with grid.toml, track.toml, and load.csv and temperature.csv with a column for each series."""

import tomllib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from forecastsys.axis import HOURLY, TimeAxis
from forecastsys.engine.records import Records
from forecastsys.grid.model import Grid
from forecastsys.grid.tables.variables import BUILT_IN, TEMPERATURE
from forecastsys.quality.flagging import flag_load, flag_weather
from forecastsys.revisions import Revisions


def read_track(
    folder: Path,
    settings: dict | None = None,
    *,
    checked: bool = False,
    runs: Revisions | None = None,
    further: bool = True,
) -> tuple[Records, range]:
    """Its data, each value known when its step ended, and the issue times that are scored.

    `settings` go under [forecast]. With `checked`, the load and temperature that `ingest` would flag are left out.
    `runs` take the place of the track's own temperature forecasts. Without `further` there is only temperature.
    """
    grid = Grid.model_validate(tomllib.loads((folder / "grid.toml").read_text()) | {"forecast": settings or {}})
    period = tomllib.loads((folder / "track.toml").read_text())
    load = read_revisions(folder / "load.csv", grid.zone_names, grid.axis)
    weather = {
        name: [read_revisions(folder / f"{name}{ending}.csv", grid.station_names) for ending in ("", "_forecast")]
        for name in BUILT_IN
        if (folder / f"{name}.csv").exists()
    }
    temperature, own_runs = weather.pop(TEMPERATURE)
    if checked:
        load, temperature = _checked(grid, load, flag_load), _checked(grid, temperature, flag_weather)
    issues = grid.axis.issues(*(grid.axis.to_step(period[key]) for key in ("test_from", "test_to")))
    return Records(grid, load, temperature, runs or own_runs, further=weather if further else None), issues


def read_revisions(path: Path, names: Sequence[str], axis: TimeAxis = HOURLY) -> Revisions:
    if not path.exists():
        return Revisions.empty()
    table = pd.read_csv(path, index_col="time")
    hours = ((pd.to_datetime(table.index, utc=True) - axis.to_time(0)) // axis.duration).to_numpy()
    values = table.reindex(columns=names).to_numpy(float).T
    series, column = np.nonzero(np.isfinite(values))
    known_at = axis.microseconds(hours + 1)
    if "known_at" in table:
        known_at = pd.to_datetime(table["known_at"], utc=True).dt.as_unit("us").astype("int64").to_numpy()
    return Revisions(series, hours[column], values[series, column], known_at[column])


def _checked(grid: Grid, rows: Revisions, flag) -> Revisions:
    flagged = flag(grid, rows.series, rows.hour, rows.value, rows.known_at) > 0
    return replace(rows, value=np.where(flagged, np.nan, rows.value))
