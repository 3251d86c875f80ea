"""Ticks give the same wherever their shards live: in memory, in a file, or on a Dask cluster that loses a worker."""

import os
import signal
import warnings
from contextlib import closing
from functools import partial

import pytest
from distributed import LocalCluster

from forecastsys.engine import engine
from forecastsys.errors import ForecastsysError
from forecastsys.hours import format_hour
from forecastsys.service.forecasting.dask_shards import DaskShards, shards_on
from forecastsys.service.forecasting.local_shards import LocalShards
from forecastsys.service.forecasting.tick import Ticker
from tests.service.world import FIRST, one, results, rows

# The last is the first of a day, which stores the calibration sets.
HOURS = [*range(FIRST + 30, FIRST + 34), FIRST + 48]


@pytest.fixture(autouse=True)
def _a_shard_for_each_zone(monkeypatch):
    monkeypatch.setattr(engine, "SHARD_ZONES", 1)
    monkeypatch.setattr("forecastsys.service.forecasting.engine_cache.CHECKPOINT_TICKS", 3)


def ticked(database, hours=HOURS, **options):
    with closing(Ticker(database, **options)) as ticker:
        for hour in hours:
            ticker.tick(hour)
    experts = rows(database, "SELECT * FROM forecast.expert_forecasts WHERE lead_hours = 2 ORDER BY 1, 2, 3")
    return results(database), experts, rows(database, "SELECT zone, md5(arrays) FROM forecastsys.checkpoint ORDER BY 1")


@pytest.fixture
def expected(copy_of, replayed_template):
    return ticked(copy_of(replayed_template))


@pytest.fixture
def cluster(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResourceWarning)
        with LocalCluster(n_workers=2, threads_per_worker=1, **options) as started:
            yield started


def test_shards_that_do_not_fit_in_memory(replayed, expected, monkeypatch):
    monkeypatch.setenv("FORECASTSYS_TICK_MEMORY_MB", "0")
    opened = []
    assert ticked(replayed, open_shards=lambda: (opened.append(LocalShards()), opened[-1])[1]) == expected
    assert [len(each._in_file) == len(each) > 0 for each in opened] == [True]


def test_a_cluster_keeps_its_shards_warm_and_survives_a_worker_killed_in_mid_tick(replayed, expected, cluster, cli):
    opened, ticks = [], []

    class Killing(DaskShards):
        def map(self, work, calls):
            ticks.append(work.__name__)
            if work.__name__ != "tick" or ticks.count("tick") != 3:
                return super().map(work, calls)

            def dying(shard, view):
                work(shard, view)
                os.kill(os.getpid(), signal.SIGKILL)

            # The first shard has ticked by then, and must not tick twice.
            calls = list(calls)
            list(super().map(work, calls[:1]))
            return super().map(dying, calls[1:2])

    def open_shards():
        opened.append(cluster.scheduler_address)
        return Killing(cluster.scheduler_address)

    assert ticked(replayed, open_shards=open_shards) == expected
    assert len(opened) == 2
    cli("tick", "--at", format_hour(FIRST + 49), "--dask", cluster.scheduler_address, url=replayed.url)
    assert one(replayed, "SELECT count(*) FROM forecast.runs WHERE job = 'tick'") == 30 + len(HOURS) + 1


def test_the_service_ticks_here_while_its_cluster_has_no_worker(replayed, expected, tmp_path):
    with LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", local_directory=str(tmp_path)
    ) as empty:
        with pytest.raises(ForecastsysError, match="has no worker"):
            ticked(replayed, open_shards=partial(shards_on, empty.scheduler_address))
        assert ticked(replayed, open_shards=partial(shards_on, empty.scheduler_address, or_here=True)) == expected


def test_a_bad_limit_of_memory_is_named(monkeypatch):
    monkeypatch.setenv("FORECASTSYS_TICK_MEMORY_MB", "2GB")
    with pytest.raises(ForecastsysError, match="FORECASTSYS_TICK_MEMORY_MB is '2GB'"):
        LocalShards()
