"""Results do not depend on where the tasks run."""

import os
import signal
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from distributed import LocalCluster

from forecastsys.engine.backtest import backtest
from forecastsys.errors import ForecastsysError
from forecastsys.service.workers import START_SECONDS, open_workers, workers_on_demand
from tests.simulated import START, simulated_records, small_grid


def forecasts(workers):
    zones = {name: {} for name in ("east", "west")}
    records = simulated_records(small_grid(zones, horizon_hours=6, experts=["regression"]), 6)
    return np.array([issue.quantiles for issue in backtest(records, range(START + 120, START + 126), workers=workers)])


@pytest.fixture(scope="module")
def expected():
    with open_workers() as workers:
        return forecasts(workers)


def test_local_processes_give_the_same_forecasts(expected, monkeypatch):
    monkeypatch.setenv("FORECASTSYS_WORKERS", "2")
    with open_workers() as workers:
        np.testing.assert_array_equal(forecasts(workers), expected)


def test_a_dask_cluster_gives_the_same_forecasts_though_a_worker_is_killed_in_mid_task(expected, tmp_path):
    marker = tmp_path / "killed"

    def dying_once(function):
        def run(task):
            result = function(task)
            if not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return result

        return run

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResourceWarning)
        cluster = LocalCluster(n_workers=2, threads_per_worker=1, **options)
        with cluster, open_workers(cluster.scheduler_address) as workers:
            found = forecasts(lambda function, tasks: workers(dying_once(function), tasks))
    assert marker.exists()
    np.testing.assert_array_equal(found, expected)


def test_a_bad_number_of_workers_is_named(monkeypatch):
    monkeypatch.setenv("FORECASTSYS_WORKERS", "many")
    with pytest.raises(ForecastsysError, match="FORECASTSYS_WORKERS"), open_workers():
        pass


def where(task):
    return task, os.getpid()


def test_a_job_starts_workers_only_once_it_has_lasted(monkeypatch):
    monkeypatch.setenv("FORECASTSYS_WORKERS", "2")
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr("forecastsys.service.workers.time", SimpleNamespace(monotonic=lambda: clock.now))
    with workers_on_demand(None) as workers:
        results = workers(where, range(6))
        early = [next(results), next(results)]
        clock.now = START_SECONDS
        late = [*results, *workers(where, range(6, 8))]
    assert early == [(0, os.getpid()), (1, os.getpid())]
    assert [task for task, pid in late if pid != os.getpid()] == list(range(2, 8))
