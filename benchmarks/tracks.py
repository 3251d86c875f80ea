"""A track: a folder with grid.toml, track.toml, and load.csv and temperature.csv with a column for each series."""

import tomllib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from forecastsys.engine.records import Records, Revisions
from forecastsys.grid.model import Grid
from forecastsys.hours import EPOCH, MICROSECONDS_PER_HOUR, ONE_HOUR, to_hour


def read_track(folder: Path) -> tuple[Records, range]:
    """Its data, each value known when its hour ended, and the hours that are scored."""
    grid = Grid.model_validate(tomllib.loads((folder / "grid.toml").read_text()))
    period = tomllib.loads((folder / "track.toml").read_text())
    load = read_revisions(folder / "load.csv", grid.zone_names)
    temperature = read_revisions(folder / "temperature.csv", grid.station_names)
    hours = range(to_hour(period["test_from"]), to_hour(period["test_to"]))
    return Records(grid, load, temperature, Revisions.empty()), hours


def read_revisions(path: Path, names: Sequence[str]) -> Revisions:
    table = pd.read_csv(path, index_col="time")
    hours = ((pd.to_datetime(table.index, utc=True) - EPOCH) // ONE_HOUR).to_numpy()
    values = table.reindex(columns=names).to_numpy(float).T
    series, column = np.nonzero(np.isfinite(values))
    return Revisions(series, hours[column], values[series, column], (hours[column] + 1) * MICROSECONDS_PER_HOUR)
