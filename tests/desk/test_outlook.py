from datetime import date

import numpy as np
import pandas as pd
import pytest

from forecastsys.client import Client
from forecastsys.grid.tables.alerts import Scenarios
from forecastsys.hours import to_time
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.forecasting.replay import replay
from forecastsys.service.forecasting.tick import Ticker
from forecastsys.service.training.train import train_grid
from forecastsys.store.forecasts.outlook import drop_before
from tests.desk.replayed import GRID, ISSUE, ODD_NAME, REPLAYED

TODAY, TOMORROW = date(2024, 3, 9), date(2024, 3, 10)


@pytest.fixture
def client(replayed_url):
    with Client(replayed_url) as opened:
        yield opened


def north_paths(reader):
    """Hours by paths, with today's observed hours in front, and the local date of each hour."""
    paths = reader.scenarios("north").pivot(index="target_at", columns="path", values="value").astype(float)
    observed = reader.load("north", start="2024-03-09T00:00-05:00").set_index("hour")["value"]
    paths = pd.concat([pd.DataFrame(dict.fromkeys(paths.columns, observed)), paths])
    return paths, paths.index.tz_convert("America/New_York").date


def test_every_stored_path_adds_up_and_spreads_like_the_forecast(reader):
    paths = reader.scenarios().pivot(index=["lead_hours", "path"], columns="zone", values="value")
    assert paths.shape == (48 * 100, 4)
    np.testing.assert_allclose(paths["north"] + paths["south"], paths["total"], rtol=1e-6)
    forecast, north = reader.latest("north"), paths["north"].unstack().to_numpy()
    inside = (north >= forecast[["q05"]].to_numpy()) & (north <= forecast[["q95"]].to_numpy())
    assert 0.85 < inside.mean() < 0.95


def test_peak_peak_hour_and_energy_are_those_of_the_paths_in_local_days(reader):
    paths, dates = north_paths(reader)
    peak, energy, hours = reader.peak("north"), reader.energy("north"), reader.peak_hour("north")
    assert peak["day"].tolist() == [TODAY, TOMORROW]
    assert hours.groupby("day").size().tolist() == [24, 23]
    for row, day in enumerate(peak["day"]):
        own = paths[dates == day]
        assert peak["mean"][row] == pytest.approx(own.max().mean())
        assert energy["q50"][row] == pytest.approx(own.sum().median())
        shares = own.idxmax().value_counts(normalize=True).reindex(own.index, fill_value=0)
        np.testing.assert_allclose(hours.loc[hours["day"] == day, "probability"], shares, atol=1e-6)
        assert peak["likeliest_at"][row] == shares.idxmax()


def test_risk_by_hour_is_prob_above_and_by_day_that_of_the_paths(reader):
    risk = reader.query("""
        SELECT zone, day, probability, day_probability, forecast.prob_above(quantiles, load_limit) AS expected
        FROM forecast.risk JOIN forecast.latest USING (zone, target_at)
    """)
    assert set(risk["zone"]) == {"north", "south", ODD_NAME}
    assert risk["expected"].between(0.05, 0.95).any()
    np.testing.assert_allclose(risk["probability"], risk["expected"], atol=1e-5)
    paths, dates = north_paths(reader)
    tomorrow = risk[(risk["zone"] == "north") & (risk["day"] == TOMORROW)]
    assert len(tomorrow) == 23
    assert tomorrow["day_probability"].min() >= tomorrow["probability"].max()
    assert tomorrow["day_probability"].min() == pytest.approx((paths[dates == TOMORROW].max() > 245).mean(), abs=0.1)


def test_a_cold_process_draws_the_same_paths_as_a_warm_one(replayed, client, databases, template):
    replay(replayed, range(ISSUE + 1, ISSUE + 3), "actual")
    other = databases.create(template)
    with Client(other) as second, type(replayed)(other) as database:
        for hour in ISSUE + 1, ISSUE + 2:
            Ticker(database).tick(hour, "actual")
        pd.testing.assert_frame_equal(second.scenarios(), client.scenarios(), check_exact=True)


def test_with_no_paths_there_is_still_risk(replayed, client):
    apply_grid(replayed, GRID.model_copy(update={"scenarios": Scenarios(paths=0)}))
    Ticker(replayed).tick(ISSUE + 1)
    assert client.scenarios().empty
    assert client.peak().empty
    assert client.risk("south")["day_probability"].min() > 0.99


def test_retention_and_a_reset_remove_days_and_weights(replayed, client):
    def issues(view):
        return client.query(f"SELECT DISTINCT issued_at FROM forecast.{view} ORDER BY 1")["issued_at"].tolist()

    assert (len(issues("day_history")), len(issues("daily_weights"))) == (REPLAYED, 2)
    with replayed.transaction() as connection:
        drop_before(connection, to_time(ISSUE - 3))
    train_grid(replayed, ISSUE - 1, "actual", reset=True)
    assert issues("day_history") == [to_time(ISSUE - 3), to_time(ISSUE - 2)]
    assert issues("daily_weights") == []
    assert replay(replayed, range(ISSUE - 1, ISSUE + 1), "actual") == 2
    assert len(client.alerts("south")) == 1
