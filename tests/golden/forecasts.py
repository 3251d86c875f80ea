"""The forecasts that the golden files pin. After a change that is meant to move them, run `make goldens`."""

from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from forecastsys.engine.backtest import backtest
from forecastsys.engine.records import Records
from forecastsys.grid.settings import PRESETS
from tests.simulated import START, history, simulate, small_grid

METHODS = tuple(PRESETS)
PERCENTS = np.array([1, 5, 25, 50, 75, 95, 99])


def forecasts(method):
    """(issues, zones, leads, mean and PERCENTS): two days after a month of history with a gap, on weather forecasts."""
    grid = small_grid(method=method, horizon_hours=26, retrain_days=1)
    load, temperature = simulate(grid, 34, seed=12)
    load[1, 500:509] = np.nan
    runs = history(temperature + np.sin(np.arange(temperature.shape[1]) / 9), delay_hours=-20)
    records = Records(grid, history(load), history(temperature), runs)
    with threadpool_limits(1):
        issues = list(backtest(records, range(START + 24 * 30, START + 24 * 32), every=11))
    return np.array([np.dstack([issue.mean, issue.quantiles[..., PERCENTS - 1]]) for issue in issues], np.float32)


def path_of(method):
    return Path(__file__).with_name(f"{method}.npy")


if __name__ == "__main__":
    for name in METHODS:
        np.save(path_of(name), forecasts(name))
