"""Small simulated grids, as arrays and as the engine's `Records`."""

from datetime import UTC, datetime

import numpy as np
from scipy.signal import lfilter

from forecastsys.axis import HOURLY
from forecastsys.engine.records import Records
from forecastsys.grid.model import Grid
from forecastsys.hours import MICROSECONDS_PER_HOUR, to_hour
from forecastsys.revisions import Revisions

START = to_hour(datetime(2024, 1, 1, tzinfo=UTC))


def small_grid(zones=None, step_minutes=60, step_offset_minutes=0, **forecast):
    """A total over north and south; `zones` adds zones or keys, and the other arguments go under [forecast]."""
    usual = {"timezone": "America/New_York", "holidays": "US", "stations": ["airport"], "min": 0}
    tables = {"total": {"children": ["north", "south"]}, "north": {}, "south": {}}
    for name, keys in (zones or {}).items():
        tables[name] = tables.get(name, {}) | keys
    steps = {"step_minutes": step_minutes, "step_offset_minutes": step_offset_minutes}
    steps = {key: value for key, value in steps.items() if value != Grid.model_fields[key].default}
    return Grid.model_validate(
        steps | {"forecast": forecast, "zones": {name: usual | keys for name, keys in tables.items()}}
    )


def simulate(grid, days, seed=0, start=START):
    """Load (zones, steps), with NaN for parents, and temperature (stations, hours)."""
    rng = np.random.default_rng(seed)
    hours = start + np.arange(24 * days)
    local, year = (hours - 5) % 24, 2 * np.pi * hours / 8766
    air = 12 - 11 * np.cos(year - 0.3) - 4 * np.cos(2 * np.pi * (local - 3) / 24)
    air = air + lfilter([0.6], [1, -0.985], rng.normal(size=len(hours)))
    temperature = air + rng.normal(0, 0.3, (len(grid.station_names), len(hours)))
    if (k := grid.axis.per_hour) > 1:
        steps = start + (np.arange(len(hours) * k) + 0.5) / k - 0.5
        air, local, hours = np.interp(steps, hours, air), (steps - 5) % 24, hours.repeat(k)
    working = ((hours - 5) // 24 + 3) % 7 < 5
    shape = 1 + (0.15 + 0.1 * working) * -np.cos(2 * np.pi * (local - 3) / 24)
    shape = shape + 0.015 * np.maximum(14 - air, 0) + 0.03 * np.maximum(air - 19, 0)
    noise = lfilter([0.008 / np.sqrt(k)], [1, -(0.9 ** (1 / k))], rng.normal(size=(len(grid.zone_names), len(hours))))
    load = 100 * np.arange(1, len(noise) + 1)[:, None] * shape * (1 + noise)
    load[[bool(zone.children) for zone in grid.all_zones.values()]] = np.nan
    return load, temperature


def history(values, start=START, delay_hours=0, axis=HOURLY):
    """Each finite value of (series, steps), known when its step ended or `delay_hours` later."""
    series, column = np.nonzero(np.isfinite(values))
    hour = start + column
    return Revisions(
        series, hour, values[series, column], axis.microseconds(hour + 1) + delay_hours * MICROSECONDS_PER_HOUR
    )


def records_of(grid, load, temperature, runs=None, start=START):
    steps = history(load, grid.axis.first_step_from(start), axis=grid.axis)
    return Records(grid, steps, history(temperature, start), runs or Revisions.empty())


def simulated_records(grid, days, seed=0):
    return records_of(grid, *simulate(grid, days, seed))
