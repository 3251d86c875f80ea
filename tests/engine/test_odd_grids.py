"""Grids and histories that change under the engine, or that were never whole."""

import numpy as np
import pytest

from forecastsys.engine.engine import Engine
from forecastsys.engine.models import Models
from forecastsys.engine.training.due import due
from forecastsys.engine.training.fitting import fit
from forecastsys.engine.training.train import train
from forecastsys.experts.cubic import Cubic
from forecastsys.hours import to_time
from tests.simulated import START, records_of, simulate, small_grid

DAYS = 30
NOW = START + 24 * 24


def grid_of(zones=None, **forecast):
    return small_grid(zones, **{"horizon_hours": 6, "experts": ["regression"]} | forecast)


def forecast(records, models, hour):
    issue = Engine(records.grid, models, {}).tick(records.past(hour, "actual"))
    return issue, records.load_between(hour, hour + 6)


def test_a_child_with_no_data_does_not_pull_down_the_meter_above_its_parent():
    grid = grid_of({"north": {"children": ["a", "b"]}, "a": {}, "b": {}})
    load, temperature = simulate(grid, DAYS)
    load[0], load[4] = load[2:].sum(axis=0), np.nan
    records = records_of(grid, load, temperature)
    issue, actual = forecast(records, fit(grid, records, NOW, Models()).models, NOW)
    assert issue.mean[[0, 2, 3]] == pytest.approx(actual[[0, 2, 3]], rel=0.07)
    assert issue.mean[0] == pytest.approx(issue.mean[1] + issue.mean[2])
    assert "partial" in issue.status[1] and list(issue.skipped) == ["b"]


@pytest.mark.parametrize(("before", "after"), [(0, 1), (1, -1)])
def test_load_that_leaves_the_log_scale_is_followed_and_refitted(before, after):
    grid = grid_of({"total": {"min": None}, "north": {"min": None}})
    load, temperature = simulate(grid, DAYS)
    load[1] *= np.where(START + np.arange(load.shape[1]) < NOW, before, after)
    records = records_of(grid, load, temperature)
    models = fit(grid, records, NOW, Models()).models
    issue, actual = forecast(records, models, NOW + 40)
    assert issue.base_mean[1] == pytest.approx(actual[1], rel=0.2)
    unhurried = Models({z: m | {"due_at": np.array(NOW + 999)} for z, m in models.zones.items()}, models.stations)
    assert set(due(grid, unhurried, records.past(NOW + 40))) - {"total"} == {"north"}


@pytest.mark.parametrize("overlap", [100, 200, 340])
def test_a_parent_with_short_history_is_due_only_when_a_fit_would_take_it(overlap):
    grid = grid_of()
    load, temperature = simulate(grid, DAYS)
    load[1, : NOW + 1 - START - overlap] = np.nan
    records = records_of(grid, load, temperature)
    refused = fit(grid, records, NOW + 1, Models(), ["total"]).refused
    assert ("total" in due(grid, Models(), records.past(NOW + 1))) == (not refused) == (overlap == 340)


def test_a_sum_with_a_new_child_gives_up_the_model_of_the_old_sum():
    old, grid = grid_of(), grid_of({"total": {"children": ["north", "south", "new"]}, "new": {}})
    load, temperature = simulate(grid, DAYS)
    models = fit(old, records_of(old, load[:3], temperature), NOW, Models()).models
    load[3, : NOW - START] = np.nan
    records = records_of(grid, load, temperature)
    models |= fit(grid, records, NOW + 1, models, ["total"]).models
    issue, actual = forecast(records, models, NOW + 30)
    assert "from-children" in issue.status[0]
    assert issue.mean == pytest.approx(actual, rel=0.2)
    assert "total" not in due(grid, models, records.past(NOW + 30))


def test_a_model_is_retired_even_if_its_old_station_lies_outside_the_part_that_is_trained():
    old = grid_of({"total": {"stations": ["hill"]}, "north": {"stations": ["hill"]}})
    grid = grid_of({"total": {"children": ["south", "new"]}, "north": {"stations": ["hill"]}, "new": {}})
    hour = START + 72
    models = fit(old, records_of(old, *simulate(old, 4)), hour, Models()).models
    load, temperature = simulate(grid, 4)
    load[3] = np.nan
    records = records_of(grid, load, temperature)
    models |= train(records, hour + 1, "actual", models, ["total"]).models
    assert "from-children" in forecast(records, models, hour + 1)[0].status[0]
    assert "total" not in due(grid, models, records.past(hour + 2))


@pytest.mark.parametrize(
    "change",
    [
        {"north": {"children": ["a", "b"]}},
        {"a": {"exclude": [{"start": to_time(START), "end": to_time(START + 5)}]}},
    ],
)
def test_a_change_far_below_makes_every_zone_whose_load_it_changes_due(change):
    zones = {"total": {"remainder": True}, "north": {"children": ["a"]}, "a": {}, "b": {}}
    old, grid = grid_of(zones), grid_of(zones | change)
    load, temperature = simulate(grid, 3)
    load[0] = 2000 + load[2]
    models = fit(old, records_of(old, load, temperature), START + 72, Models()).models
    past = records_of(grid, load, temperature).past(START + 72)
    assert due(old, models, past) == []
    assert set(due(grid, models, past)) == {"total", "total.remainder", "north", *change}
    assert grid.around(["north"]).zone_signatures["north"] == grid.zone_signatures["north"]


def test_a_family_that_always_fails_holds_back_no_other(monkeypatch):
    monkeypatch.setattr(Cubic, "fit", lambda *_: 1 / 0)
    grid = grid_of(experts=["regression", "cubic"])
    records = records_of(grid, *simulate(grid, DAYS))
    models = fit(grid, records, NOW, Models(), ["north"]).models
    models |= fit(grid, records, NOW + 24, models, ["north"]).models
    assert models.zones["north"]["fitted_at"] == NOW + 24
    assert "expert-failed" in forecast(records, models, NOW + 24)[0].status[1]


def test_a_dead_station_does_not_freeze_the_model():
    grid = grid_of()
    load, temperature = simulate(grid, 100)
    temperature[:, 24 * 65 :] = np.nan
    models = fit(grid, records_of(grid, load, temperature), START + 2400, Models(), ["north"]).models
    assert models.zones["north"]["regression/origin"] == START + 2400


def test_a_zone_with_sparse_load_gets_its_first_model_within_a_day():
    grid = grid_of()
    load, temperature = simulate(grid, DAYS)
    load[1, np.arange(load.shape[1]) % 24 > 2] = np.nan
    records = records_of(grid, load, temperature)
    assert sum("north" in due(grid, Models(), records.past(NOW + hour)) for hour in range(24)) == 1


def test_a_new_aggregator_is_warmed_up_even_if_a_tick_comes_first():
    old, grid = grid_of(), grid_of(aggregator="confhedge")
    records = records_of(grid, *simulate(grid, 6))
    hour = START + 120
    models = fit(old, records_of(old, *simulate(old, 6)), hour, Models()).models
    engine = Engine(grid, models, {})
    engine.tick(records.past(hour))
    zones = due(grid, models, records.past(hour + 1))
    assert set(train(records, hour + 1, "actual", models, zones).states) == set(grid.zones)
