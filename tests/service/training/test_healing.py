"""A day after a fault is put right, a zone forecasts as its twin does that never had it."""

import numpy as np
import pytest

from forecastsys.engine.backtest import backtest
from forecastsys.engine.inputs.timeline import LATEST
from forecastsys.hours import to_time
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.demo.setup import ingest_table
from forecastsys.service.forecasting.backtest import read_period
from forecastsys.service.forecasting.replay import replay
from forecastsys.service.ingestion.undo import undo_batch
from forecastsys.service.training.train import train_due, train_grid
from forecastsys.store.grids import current_grid, mark_issued
from forecastsys.store.observations.corrections import read_corrections
from tests.service.world import changed, fill, grid_of, one, present, rows
from tests.simulated import START, records_of, simulate
from tests.store.sample import put

GRID = grid_of()
UNCHECKED = changed(GRID, checks={"enabled": False})
LOAD, TEMPERATURE = simulate(GRID, 34)
FAULT = START + 24 * 30
FIXED = FAULT + 48
HOURS = range(FAULT - 1, FIXED + 25)
DAY = LOAD[1, FAULT - START :][:24]


def last_issue(records):
    """The means and the widths of the 90% intervals, each (zones, leads)."""
    *_, issue = backtest(records, HOURS, every=len(HOURS) - 1)
    return issue.mean, issue.quantiles[..., 94] - issue.quantiles[..., 4]


@pytest.fixture(scope="module")
def twin():
    return last_issue(records_of(GRID, LOAD, TEMPERATURE))


def assert_healed(found, twin):
    """For the total and the north."""
    np.testing.assert_allclose(found[0][:2], twin[0][:2], rtol=0.01)
    np.testing.assert_allclose(found[1][:2].mean(axis=1), twin[1][:2].mean(axis=1), rtol=0.15)


def spoil(database, grid, factor):
    load = LOAD.copy()
    load[1, FAULT - START :][:24] *= factor
    fill(database, grid, load, TEMPERATURE)


@pytest.mark.parametrize(("grid", "factor"), [(UNCHECKED, 1000), (GRID, 1000)])
def test_a_correction_heals(database, twin, grid, factor):
    spoil(database, grid, factor)
    put(database, "north", DAY, FAULT, known_at=to_time(FIXED))
    assert_healed(last_issue(read_period(database, HOURS)), twin)


def test_a_backtest_of_corrected_history_is_that_of_the_twin(database, twin):
    spoil(database, GRID, 0.004)
    put(database, "north", DAY, FAULT)
    np.testing.assert_allclose(last_issue(read_period(database, HOURS)), twin, rtol=1e-9)


@pytest.mark.parametrize("remedy", ["undo", "exclude", "reset"])
def test_the_service_heals(database, twin, remedy):
    fill(database, UNCHECKED, LOAD, TEMPERATURE)
    batch = put(database, "north", 3 * DAY, FAULT).batch
    train_grid(database, FIXED - 1)
    replay(database, range(FIXED - 1, FIXED))
    if remedy == "undo":
        undo_batch(database, batch)
    elif remedy == "exclude":
        period = {"start": to_time(FAULT), "end": to_time(FAULT + 24)}
        apply_grid(database, changed(grid_of({"north": {"exclude": [period]}}), checks={"enabled": False}))
        # Excluding brings no true values back, so this twin lacks the day too: that alone moves widths by up to 25%.
        without_day = LOAD.copy()
        without_day[:2, FAULT - START : FAULT - START + 24] = np.nan
        twin = last_issue(records_of(GRID, without_day, TEMPERATURE))
    else:
        put(database, "north", DAY, FAULT, known_at=to_time(FIXED))
        train_grid(database, FIXED, reset=True)
    replay(database, range(FIXED, HOURS.stop))
    query = """SELECT array_agg(mean ORDER BY lead_hours), array_agg(q95 - q05 ORDER BY lead_hours)
               FROM forecast.latest GROUP BY zone ORDER BY zone <> 'total', zone"""
    assert_healed(np.array(rows(database, query)).transpose(1, 0, 2), twin)
    warm_ups = "SELECT count(*) FROM forecast.runs WHERE job = 'train' AND message NOT LIKE '% 0 warmed up%'"
    assert one(database, warm_ups) == 2


def test_the_scheduler_heals_once_and_only_what_was_materially_corrected(database):
    start = present() - 24 * 8
    load, temperature = simulate(GRID, 8, start=start)
    fill(database, UNCHECKED, load, temperature, start)
    assert train_due(database).warmed_up == 3
    put(database, "north", 1.03 * load[1], start)
    assert train_due(database) is None
    put(database, "north", 2 * load[1, :5], start)
    assert train_due(database).warmed_up == 2
    assert train_due(database) is None
    ingest_table(database, "temperature", GRID.station_names, start, temperature[:, :24] + 9)
    # The total and the north have just been healed, and wait for their turn.
    assert train_due(database).warmed_up == 1


@pytest.mark.parametrize("is_live", [False, True])
@pytest.mark.parametrize("by_undo", [False, True])
def test_hours_that_a_fault_had_excused_are_judged_again(database, is_live, by_undo):
    """A spike passes for as long as the same hour of both weeks before it is as high."""
    load, spike = LOAD[1, : 24 * 20].copy(), 24 * 19
    load[spike] *= 3
    faulty = load.copy()
    faulty[[spike - 24, spike - 24 * 8]] *= 3
    apply_grid(database, GRID)
    put(database, "north", load[: spike - 12] if by_undo else faulty[: spike - 12], START)
    batch = put(database, "north", faulty[: spike - 12], START).batch
    put(database, "north", faulty[spike - 12 :], START + spike - 12)
    if is_live:
        with database.transaction() as connection:
            mark_issued(connection, current_grid(connection).zone_ids.values(), to_time(START))
    flagged = "SELECT hour FROM forecast.load WHERE flag IS NOT NULL"
    assert (to_time(START + spike),) not in rows(database, flagged)
    undo_batch(database, batch) if by_undo else put(database, "north", load, START)
    assert rows(database, flagged) == [(to_time(START + spike),)]
    then = read_period(database, range(START, START + spike + 1)).past(START + spike + 1)
    assert np.isfinite(then.load[1, -1]) == is_live
    with database.snapshot() as connection:
        totals = read_corrections(connection, current_grid(connection)).totals(GRID, LATEST)
    assert totals["total"] == totals["north"] >= 100 and totals["south"] == 0
