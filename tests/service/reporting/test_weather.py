"""The errors of weather forecasts and the solar part, from a training and a tick to what the reader role sees."""

import numpy as np
import pytest

from forecastsys.hours import to_time
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.demo.setup import ingest_simulation
from forecastsys.service.demo.simulation import Simulation
from forecastsys.service.forecasting.replay import replay
from forecastsys.service.training.train import train_grid
from forecastsys.store.db.connection import Database
from tests.service.reporting.test_reader import as_reader
from tests.service.world import changed, frame, one
from tests.simulated import START

SIMULATION, NOW = Simulation(START, with_solar=True), START + 24 * 28
SKILL = "SELECT * FROM forecast.weather_skill ORDER BY 1, 2, 3"


@pytest.fixture(scope="module")
def sunny(databases):
    """Two trainings a week apart, and a tick. Also the skill after the first."""
    with Database(databases.create()) as database:
        settings = {"horizon_hours": 24, "experts": ["regression"]}
        apply_grid(database, changed(SIMULATION.grid(NOW), forecast=settings))
        ingest_simulation(database, SIMULATION, NOW, range(NOW - 24 * 26, NOW + 1, 24))
        train_grid(database, NOW - 24 * 7)
        first = frame(database, SKILL)
        train_grid(database, NOW)
        replay(database, range(NOW, NOW + 1))
        yield database, first


def test_the_skill_is_that_of_the_newest_training_and_shows_the_bias_removed(sunny):
    database, first = sunny
    skill = frame(database, SKILL)
    series = [("coast", "temperature"), ("inland", "radiation"), ("inland", "temperature")]
    for each in (first, skill):
        assert each.iloc[:, :3].to_numpy().tolist() == [[*key, lead] for key in series for lead in range(1, 25)]
    assert (skill["mae"] != first["mae"]).mean() > 0.9
    means = skill.groupby(["station", "variable"]).mean()
    assert means.loc[("coast", "temperature"), "bias"] == pytest.approx(1.2, abs=0.3)
    assert (means["corrected_bias"].abs() < means["bias"] / 2).all()
    assert (means["corrected_mae"] < means["mae"]).all()


def test_the_solar_part_follows_the_panels_and_only_zones_with_radiation_have_one(sunny):
    database, _ = sunny
    solar = frame(database, "SELECT * FROM forecast.solar").pivot(index="target_at", columns="zone", values="estimate")
    assert set(solar) == {"villages", "north", "total"}
    assert solar.index.tolist() == [to_time(NOW + lead) for lead in range(24)]
    generation = (Simulation(START).load(NOW + 24) - SIMULATION.load(NOW + 24))[1, -24:]
    assert np.corrcoef(solar["villages"], generation)[0, 1] > 0.9
    assert solar["villages"].sum() == pytest.approx(generation.sum(), rel=0.4)


def test_a_reader_is_shown_both(sunny, cli, tmp_path):
    database, url = sunny[0], as_reader(sunny[0])
    estimate = one(database, "SELECT estimate FROM forecast.solar WHERE zone = 'villages' AND lead_hours = 18")
    said = cli("explain", "villages", "--lead", 18, url=url).stdout
    assert f"Sunshine lowers the load by an estimated {estimate:.1f} MW" in said and "not metered" in said
    assert "estimate" not in cli("explain", "town", "--lead", 18, url=url).stdout
    cli("report", "--out", tmp_path / "report.html", url=url)
    assert "radiation, W/m" in (tmp_path / "report.html").read_text("utf-8")
