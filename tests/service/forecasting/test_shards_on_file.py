"""A shard on file keeps its experts laid out, and reads its models again only where it must."""

from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pytest

from forecastsys.arrays import unnest
from forecastsys.engine import catalog
from forecastsys.engine.engine import Engine
from forecastsys.engine.inputs.outside import OutsideForecasts
from forecastsys.engine.models import Models
from forecastsys.engine.training.fitting import fit
from forecastsys.experts.base import WINDOW, Opinions
from forecastsys.experts.cubic import Cubic
from forecastsys.grid.settings import PRESETS, Aggregator
from forecastsys.service.forecasting.local_shards import LocalShards
from tests.simulated import START, simulated_records, small_grid

NOW = START + 24 * 20


def fitted(**forecast):
    grid = small_grid(horizon_hours=6, **forecast)
    records = simulated_records(grid, 22)
    return grid, fit(grid, records, NOW, Models()).models, [records.past(hour) for hour in range(NOW, NOW + 3)]


def last_issue_on_file(grid, models, pasts, *, without_models=False):
    """It is checked against that of an engine in memory."""
    with closing(LocalShards(0)) as shards:
        on_file, in_memory = Engine(grid, models, {}, shards), Engine(grid, models, {})
        if without_models:
            shards._models.close()
        for past in pasts:
            issue = on_file.tick(past)
            np.testing.assert_array_equal(issue.quantiles, in_memory.tick(past).quantiles)
    return issue


@pytest.mark.parametrize("method", PRESETS)
def test_every_method_ticks_alike_without_its_models(method):
    assert not last_issue_on_file(*fitted(method=method), without_models=True).failed_families


@pytest.mark.parametrize("calibration", ["adaptive", "cp"])
@pytest.mark.parametrize("aggregator", get_args(Aggregator))
def test_every_aggregator_ticks_alike(aggregator, calibration):
    given = fitted(experts=["regression", "gmm"], aggregator=aggregator, calibration=calibration)
    assert not last_issue_on_file(*given, without_models=True).failed_families


def test_a_family_that_fails_for_several_zones_at_once_is_asked_for_each(monkeypatch):
    grid, models, pasts = fitted(experts=["cubic"])
    kind = type(Cubic(grid.forecast).panel([unnest("cubic", models.zones["north"])]))
    predict = kind.predict
    monkeypatch.setattr(kind, "predict", lambda self, view: predict(self, view) if len(view.load) == 1 else None)
    assert not last_issue_on_file(grid, models, pasts).failed_families


def test_an_outside_expert_may_come():
    grid, models, pasts = fitted()
    theirs = OutsideForecasts(np.array([0]), np.full((1, WINDOW + 6), pasts[0].load[0].mean()))
    pasts[1:] = [replace(past, outside={"operator": theirs}) for past in pasts[1:]]
    assert "operator" in last_issue_on_file(grid, models, pasts).experts


def test_a_plug_in_need_not_pickle(monkeypatch):
    def predict(view):
        point = view.load[:, -24:, None][:, : view.horizon]
        return Opinions(point, np.ones_like(point))

    family = SimpleNamespace(
        names=("yesterday",), fit=lambda *_: {"x": np.zeros(1)}, panel=lambda _: SimpleNamespace(predict=predict)
    )
    monkeypatch.setattr(catalog, "_plug_in", lambda *_: family)
    issue = last_issue_on_file(*fitted(experts=["regression", "yesterday"]))
    assert "yesterday" in issue.experts and not issue.failed_families
