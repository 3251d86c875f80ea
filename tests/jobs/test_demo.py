import subprocess
import sys

import numpy as np
import pytest

from forecastsys.errors import ForecastsysError
from forecastsys.service.demo import demo_home, open_demo
from forecastsys.service.grids import apply_grid
from forecastsys.service.simulation import Simulation
from forecastsys.store.grids import find_grid
from tests.service.world import grid_of
from tests.simulated import START


def test_the_simulation_goes_on_without_changing_its_past():
    simulation = Simulation(START)
    np.testing.assert_array_equal(simulation.load(START + 300)[:, :200], simulation.load(START + 200))


def test_the_demo_replaces_its_own_data_and_nobody_elses(tmp_path, monkeypatch):
    monkeypatch.setenv("FORECASTSYS_HOME", str(tmp_path))
    folder = demo_home()
    with open_demo(folder) as database:
        apply_grid(database, Simulation(START).grid(START + 200))
    monkeypatch.setenv("FORECASTSYS_HOME", str(folder))
    assert demo_home() == folder
    with open_demo(folder) as database:
        with database.snapshot() as connection:
            assert find_grid(connection) is None
        apply_grid(database, grid_of({"mine": {}}))
    try:
        with pytest.raises(ForecastsysError, match="zones of yours"), open_demo(folder):
            pass
    finally:
        database.server.stop()
    (folder / "SIMULATED.txt").unlink()
    with pytest.raises(ForecastsysError, match="not the demo's"), open_demo(folder):
        pass


def test_the_demo_forecasts_this_hour_from_its_files_and_leaves_the_users_database_alone(database, cli_env):
    shorter = "demo._HISTORY_DAYS, demo._WEATHER_RUN_DAYS, demo._REPLAY_DAYS = 5, 3, 1"
    script = f"from forecastsys.cli.main import main; from forecastsys.service import demo; {shorter}; main(['demo'])"
    env = cli_env | {"FORECASTSYS_WORKERS": "1"}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "SIMULATED" in done.stdout and "origin: live" in done.stdout and "CRPS" in done.stdout
    assert "4 new" in done.stderr and "unset FORECASTSYS_DATABASE_URL" in done.stdout
    with database.snapshot() as connection:
        assert find_grid(connection) is None
