"""What SQL has written is not used before the checks have seen it."""

import numpy as np

from forecastsys.hours import to_time
from forecastsys.service.forecasting.tick import Ticker
from forecastsys.service.ingestion import quality
from forecastsys.store.db.locks import Lock, hold
from tests.service.world import DAYS, FIRST, fill, grid_of, one, rows, true_load
from tests.simulated import START, simulate


def test_a_tick_beside_a_feeder_that_holds_the_lock_uses_no_unchecked_value(database, cli, monkeypatch):
    monkeypatch.setattr(quality, "_LOCK_TIMEOUT_SECONDS", 1)
    load, temperature = simulate(grid_of(), DAYS)
    load[1:, FIRST - START] = np.nan
    fill(database, grid_of(), load, temperature)
    cli("train", "--as-of", to_time(FIRST).isoformat())
    ticker, add = Ticker(database), "SELECT forecast.add_load(:zone, :hour, :value)"
    ticker.tick(FIRST)
    for zone, factor in (("north", 30), ("south", 1)):
        rows(database, add, zone=zone, hour=to_time(FIRST), value=float(factor * true_load(zone, FIRST)))
    with database.transaction() as feeder:
        hold(feeder, Lock.LOAD)
        issue = ticker.tick(FIRST + 1).issue
    np.testing.assert_allclose(issue.mean[1], load[1, FIRST - START + 1 :][:6], rtol=0.1)
    assert "late-load" in issue.status[1] and "late-load" in issue.status[2]
    scored = "SELECT array_agg(zone) FROM forecast.loss WHERE target_at = :hour"
    assert one(database, scored, hour=to_time(FIRST)) is None

    ticker.tick(FIRST + 2)
    assert one(database, scored, hour=to_time(FIRST)) == ["south"]
    with database.snapshot() as connection:
        cached = ticker._observations.read_load(connection, FIRST, FIRST + 1)
    np.testing.assert_array_equal(cached[1:, 0], [np.nan, true_load("south", FIRST)])
