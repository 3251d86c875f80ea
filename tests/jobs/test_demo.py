import subprocess
import sys

import numpy as np
import pytest

from forecastsys.errors import ForecastsysError
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.demo.setup import demo_home, open_demo
from forecastsys.service.demo.simulation import Simulation
from forecastsys.store.grids import find_grid
from tests.jobs.harness import wait_for
from tests.service.world import grid_of
from tests.simulated import START


def test_the_simulation_goes_on_without_changing_its_past():
    simulation = Simulation(START, with_solar=True)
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


def test_the_demo_forecasts_this_hour_then_serves_and_touches_nothing_of_the_users(database, cli_env, tmp_path):
    (tmp_path / "jobs.py").write_text("raise SystemExit('a file of the user was imported')")
    shorter = "demo._HISTORY_DAYS, demo._WEATHER_RUN_DAYS, demo._REPLAY_DAYS = 5, 3, 1"
    script = f"from forecastsys.cli.main import main; import forecastsys.service.demo.setup as demo; {shorter}; main()"
    starter, output = tmp_path / "bin" / "start.py", tmp_path / "output"
    starter.parent.mkdir()
    starter.write_text(f"if __name__ == '__main__':\n    {script}\n")
    with output.open("w") as file:
        command, env = [sys.executable, starter, "demo", "--serve"], cli_env | {"FORECASTSYS_WORKERS": "1"}
        process = subprocess.Popen(command, env=env, cwd=tmp_path, stdout=file, stderr=file)
    try:
        wait_for(lambda: "grid in force" in output.read_text() or process.poll() is not None)
    finally:
        process.terminate()
    assert process.wait() == 0, output.read_text()
    for expected in ("SIMULATED", "4 new", "origin: live", "CRPS", "unset FORECASTSYS_DATABASE_URL", "stopped"):
        assert expected in output.read_text()
    assert output.read_text().count("  inbox: simulated") == 5, "load, and readings and a run of two variables"
    with database.snapshot() as connection:
        assert find_grid(connection) is None
