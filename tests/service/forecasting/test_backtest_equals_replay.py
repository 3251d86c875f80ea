"""On generated grids, `backtest` gives the forecasts and losses of `train` and `replay`."""

import numpy as np
import pandas as pd
import pytest

from forecastsys.hours import format_hour, to_time
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.demo.setup import ingest_table
from forecastsys.store.grids import current_grid, mark_issued
from tests.service.world import frame, grid_of, one, put
from tests.simulated import START, simulate

DAYS = 10
HOURS = range(START + 24 * 7, START + 24 * 7 + 54)


def generate(database, seed):
    """Gaps everywhere, late load in the north, corrections in the south, and a zone that is born just before."""
    rng = np.random.default_rng(seed)
    chain = [{}, {"experts": ["cubic"], "calibration": "cp+", "aggregator": "aa"}, {"reconciler": "bottom-up"}][seed]
    grid = grid_of({"east": {}}, **chain)
    load, temperature = simulate(grid, DAYS, seed)
    for series in (load[1], load[2], temperature[0]):
        for first in rng.integers(0, len(series), 3):
            series[first : first + rng.integers(1, 9)] = np.nan
    load[3, : HOURS.start - START - rng.integers(25, 45)] = np.nan
    late = HOURS.start + rng.choice(len(HOURS), 8, replace=False)
    on_time = load.copy()
    on_time[1, late - START] = np.nan
    apply_grid(database, grid)
    ingest_table(database, "load", grid.zone_names, START, on_time)
    ingest_table(database, "temperature", grid.station_names, START, temperature)
    with database.transaction() as connection:
        # Only after a zone's first forecast does a value count as known when it is said to be.
        mark_issued(connection, np.array(list(current_grid(connection).zone_ids.values())), to_time(HOURS.start))
    for hour in late.tolist():
        put(database, "north", hour, load[1, hour - START], to_time(hour + rng.integers(2, 20)))
    for hour in (HOURS.start + rng.choice(np.arange(-30, 30), 6, replace=False)).tolist():
        put(database, "south", hour, 1.3 * load[2, hour - START], to_time(hour + rng.integers(2, 40)))


@pytest.mark.parametrize("seed", range(3))
def test_a_backtest_equals_a_training_and_a_replay(seed, database, cli, tmp_path):
    generate(database, seed)
    period = ("--from", format_hour(HOURS.start), "--to", format_hour(HOURS.stop))
    cli("backtest", *period, "--no-report", "--out", tmp_path / "b.parquet")
    cli("train", "--as-of", format_hour(HOURS.start))
    cli("replay", *period)

    key = ["zone", "issued_at", "lead_hours"]
    query = """SELECT zone, issued_at, lead_hours, h.mean, h.q05, h.q50, h.q95, h.status, l.crps, l.pit
               FROM forecast.history h LEFT JOIN forecast.loss l USING (zone, issued_at, lead_hours)"""
    stored = frame(database, query).sort_values(key, ignore_index=True)
    tested = pd.read_parquet(tmp_path / "b.parquet").sort_values(key, ignore_index=True)
    assert one(database, "SELECT count(*) FROM forecast.runs WHERE job = 'train'") > 2
    assert {"late-load", "untrained"} <= set(",".join(stored.status).split(","))
    assert stored.status.tolist() == tested.status.tolist()
    np.testing.assert_allclose(stored["mean"], tested["mean"], rtol=1e-9)
    np.testing.assert_allclose(stored[["q05", "q50", "q95"]], tested[["q05", "q50", "q95"]], rtol=1e-6)
    settled = tested.target_at < to_time(HOURS[-1])
    np.testing.assert_allclose(stored[["crps", "pit"]][settled], tested[["crps", "pit"]][settled], rtol=1e-4)
