"""Stored losses follow the newest load, and no issued forecast does."""

import numpy as np
import pytest
import scoringrules

from forecastsys.arrays import LEVELS
from forecastsys.hours import to_time
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.forecasting.losses import settle_arrivals
from forecastsys.service.forecasting.replay import replay
from forecastsys.service.forecasting.tick import Ticker
from tests.service.world import DAYS, FIRST, HORIZON, fill, frame, grid_of, one, put, results, rows, true_load
from tests.simulated import START, simulate

SCORED = "SELECT * FROM forecast.loss JOIN forecast.history USING (zone, issued_at, target_at, lead_hours)"
HOUR = FIRST + 10


def actuals_at(database, hour):
    query = "SELECT zone, actual, count(*) FROM forecast.loss WHERE target_at = :time GROUP BY 1, 2"
    return {zone: (actual, count) for zone, actual, count in rows(database, query, time=to_time(hour))}


def assert_scores_fit_the_stored_quantiles(database):
    scored = frame(database, SCORED)
    expected = scoringrules.crps_quantile(scored.actual.to_numpy(), np.stack(scored.quantiles), LEVELS)
    np.testing.assert_allclose(scored.crps, expected, rtol=1e-4)
    np.testing.assert_allclose(scored.absolute_error, (scored.actual - scored["q50"]).abs(), atol=1e-4)


def test_every_forecast_whose_hour_is_over_is_scored(replayed):
    assert one(replayed, "SELECT count(*) FROM forecast.loss") == 3 * sum(min(n, HORIZON) for n in range(1, 30))
    assert_scores_fit_the_stored_quantiles(replayed)
    north, south = true_load("north", HOUR), true_load("south", HOUR)
    assert actuals_at(replayed, HOUR) == {"north": (north, 6), "south": (south, 6), "total": (north + south, 6)}
    query = "SELECT DISTINCT naive_error FROM forecast.loss WHERE zone = 'north' AND target_at = :time"
    assert one(replayed, query, time=to_time(HOUR)) == abs(north - true_load("north", HOUR - 168))


@pytest.mark.parametrize("settle", [settle_arrivals, lambda database: Ticker(database).tick(FIRST + 30)])
def test_a_revision_corrects_its_losses_and_its_parents_but_no_forecast(replayed, settle):
    before, revised = results(replayed), true_load("north", HOUR) + 3
    put(replayed, "north", HOUR, revised)
    settle(replayed)
    actuals = actuals_at(replayed, HOUR)
    assert actuals["north"] == (revised, 6) and actuals["total"] == (revised + true_load("south", HOUR), 6)
    assert_scores_fit_the_stored_quantiles(replayed)
    assert [row for row in results(replayed)["history"] if row[1] < to_time(FIRST + 30)] == before["history"]
    assert settle_arrivals(replayed) == 0


def test_a_revision_corrects_the_naive_error_a_week_later(replayed):
    put(replayed, "north", HOUR - 168, true_load("north", HOUR) + 2)
    settle_arrivals(replayed)
    query = "SELECT DISTINCT naive_error FROM forecast.loss WHERE zone = 'north' AND target_at = :time"
    assert one(replayed, query, time=to_time(HOUR)) == pytest.approx(2)


def test_a_value_that_is_revised_to_a_flagged_one_is_no_longer_scored(replayed):
    assert put(replayed, "north", HOUR, -50).flagged == 1
    settle_arrivals(replayed)
    assert actuals_at(replayed, HOUR).keys() == {"south"}


def test_load_is_scored_however_late_it_comes(database):
    load, temperature = simulate(grid_of(), DAYS)
    first = START + 72
    late, load[1, 75] = load[1, 75], np.nan
    fill(database, grid_of(), load, temperature)
    replay(database, range(first, first + 6))
    assert actuals_at(database, first + 3).keys() == {"south"}
    assert one(
        database,
        "SELECT status FROM forecast.history WHERE zone = 'north' AND lead_hours = 1 AND issued_at = :t",
        t=to_time(first + 4),
    ).startswith(("few-errors,late-load", "late-load"))
    Ticker(database).tick(first + 500)
    put(database, "north", first + 3, late)
    settle_arrivals(database)
    assert actuals_at(database, first + 3)["north"] == (late, 4)


def test_a_tick_after_a_gap_scores_all_that_was_outstanding(replayed):
    Ticker(replayed).tick(FIRST + 100)
    assert one(replayed, "SELECT count(*) FROM forecast.loss") == 3 * 30 * HORIZON


def test_an_excluded_period_loses_its_losses_and_gets_them_back(replayed):
    before = actuals_at(replayed, HOUR)
    apply_grid(replayed, grid_of({"north": {"exclude": [{"start": to_time(HOUR), "end": to_time(HOUR + 1)}]}}))
    Ticker(replayed).tick(FIRST + 30)
    assert actuals_at(replayed, HOUR).keys() == {"south"} and len(actuals_at(replayed, HOUR + 1)) == 3
    apply_grid(replayed, grid_of())
    Ticker(replayed).tick(FIRST + 31)
    assert actuals_at(replayed, HOUR) == before


def test_a_parent_is_scored_against_the_children_that_it_had_when_forecast(replayed):
    apply_grid(replayed, grid_of({"total": {"children": ["north"]}}))
    ticker, hour = Ticker(replayed), FIRST + 30
    ticker.tick(hour), ticker.tick(hour + 1)
    query = "SELECT actual FROM forecast.loss WHERE zone = 'total' AND target_at = :time ORDER BY lead_hours LIMIT 2"
    north = true_load("north", hour)
    assert rows(replayed, query, time=to_time(hour)) == [(north,), (north + true_load("south", hour),)]


def test_score_prints_the_means_of_the_losses(replayed, cli):
    arguments = ("score", "--csv", "--zone", "north", "--from", to_time(FIRST + 5).isoformat())
    header, first, rest = (line.split(",") for line in cli(*arguments, url=replayed.url).stdout.splitlines())
    query = "SELECT count(*), avg(crps) FROM forecast.loss WHERE zone = 'north' AND lead_hours = 1 AND issued_at >= :t"
    [(count, crps)] = rows(replayed, query, t=to_time(FIRST + 5))
    assert (first[0], int(first[1]), rest[0]) == ("1", count, f"2-{HORIZON}")
    assert float(first[header.index("CRPS")]) == pytest.approx(crps, rel=1e-3)
