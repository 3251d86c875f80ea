import pandas as pd
import pytest
from sqlalchemy import text

from forecastsys.hours import format_hour, to_time
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.admin.retention import apply_retention
from forecastsys.service.forecasting.losses import settle_arrivals
from forecastsys.service.forecasting.tick import Ticker
from tests.service.world import FIRST, changed, frame, grid_of, one, put, rows, true_load

SECOND_WEEK = FIRST + 5 * 24
FORECASTS = "SELECT count(*) FROM forecast.history"
SCORES = "SELECT * FROM forecast.daily_scores ORDER BY 1, 2, 3"


@pytest.fixture
def with_expired_week(replayed):
    """Its first week of forecasts has just expired."""
    apply_grid(replayed, changed(grid_of(), retention={"days": 8}))
    ticker = Ticker(replayed)
    for hour in (SECOND_WEEK, SECOND_WEEK + 8 * 24 - 1):
        ticker.tick(hour)
    assert apply_retention(replayed).weeks == []
    ticker.tick(SECOND_WEEK + 8 * 24)
    return replayed


def test_an_expired_week_goes_but_its_scores_and_all_observations_stay(with_expired_week, cli):
    scores, load = frame(with_expired_week, SCORES), rows(with_expired_week, "SELECT count(*) FROM forecast.load")
    assert scores.forecasts.sum() == one(with_expired_week, "SELECT count(*) FROM forecast.loss")
    before = one(with_expired_week, FORECASTS)
    said = cli("db", "prune", url=with_expired_week.url).stdout
    gone = before - one(with_expired_week, FORECASTS)
    assert f"dropped {gone} forecasts issued from {format_hour(FIRST)} to {format_hour(FIRST + 29)}" in said
    assert "1 week" in said and "dropped nothing." in cli("db", "prune", url=with_expired_week.url).stdout
    for view in ("history", "loss", "runs"):
        assert one(with_expired_week, f"SELECT min(issued_at) FROM forecast.{view}") == to_time(SECOND_WEEK)
    pd.testing.assert_frame_equal(frame(with_expired_week, SCORES), scores)
    assert rows(with_expired_week, "SELECT count(*) FROM forecast.load") == load
    put(with_expired_week, "north", FIRST + 3, true_load("north", FIRST + 3) + 1)
    assert settle_arrivals(with_expired_week) == 0


def test_a_week_that_is_being_read_is_left_for_next_time(with_expired_week, cli):
    with with_expired_week.snapshot() as reader:
        reader.execute(text("SELECT count(*) FROM forecast.history"))
        assert "dropped nothing; 1 week expired, but" in cli("db", "prune", url=with_expired_week.url).stdout
    assert one(with_expired_week, "SELECT count(*) FROM forecastsys.daily_score") == 0
    assert len(apply_retention(with_expired_week).weeks) == 1


def test_a_reader_does_not_hold_up_the_tick_that_starts_a_week(replayed):
    with replayed.snapshot() as reader:
        reader.execute(text("SELECT count(*) FROM forecast.history, forecast.latest, forecast.experts LIMIT 0"))
        assert Ticker(replayed).tick(SECOND_WEEK)
