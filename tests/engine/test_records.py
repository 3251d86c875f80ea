import numpy as np
import pytest

from forecastsys.engine.inputs.timeline import Timeline
from forecastsys.engine.issue import WEATHER_LABELS
from forecastsys.engine.records import Records, TickInput
from forecastsys.experts.base import WINDOW
from forecastsys.grid.model import Grid
from forecastsys.hours import MICROSECONDS_PER_HOUR, to_time
from forecastsys.revisions import Revisions
from tests.simulated import START, history, records_of, simulate, small_grid

ISSUE = START + 400


@pytest.mark.parametrize("seed", range(5))
def test_a_timeline_gives_the_newest_value_known_at_any_cutoff(seed):
    rng = np.random.default_rng(seed)
    rows = Revisions(rng.integers(0, 3, 80), rng.integers(10, 25, 80), rng.normal(size=80), rng.integers(0, 9, 80))
    rows.value[::9] = np.nan
    timeline = Timeline([rows[rows.series < 1], rows[rows.series >= 1]], 3)
    for cutoff in range(-1, 10):
        expected = np.full((3, 30), np.nan)
        for row in np.argsort(rows.known_at, kind="stable"):
            if rows.known_at[row] <= cutoff:
                expected[rows.series[row], rows.hour[row]] = rows.value[row]
        np.testing.assert_array_equal(timeline.between(0, 30, cutoff), expected)
        np.testing.assert_array_equal(timeline.between(12, 20, cutoff), expected[:, 12:20])


def test_a_parent_is_the_sum_of_its_children_only_where_all_have_a_value():
    grid = small_grid()
    load, temperature = simulate(grid, 1)
    load[1, 3], load[0, 5] = np.nan, 7.0
    total = records_of(grid, load, temperature).load_between(START, START + 24)[0]
    assert np.isnan(total[3]) and total[5] == 7.0 and total[4] == load[1, 4] + load[2, 4]


def test_a_remainder_is_the_gap_and_an_excluded_period_is_unknown():
    period = {"start": to_time(START + 2), "end": to_time(START + 4)}
    grid = small_grid({"total": {"remainder": True}, "north": {"exclude": [period]}})
    load, temperature = simulate(grid, 1)
    load[0], load[3] = load[1] + load[2] + 5, np.nan
    gap = records_of(grid, load, temperature).load_between(START, START + 6)[3]
    np.testing.assert_allclose(gap, [5, 5, np.nan, np.nan, 5, 5])


@pytest.mark.parametrize(
    ("weather", "first", "sources"),
    [("forecast", 21.0, ["forecast", "forecast", "model"]), ("none", np.nan, ["model"] * 3)],
)
def test_the_newest_run_known_at_the_cutoff_serves(weather, first, sources):
    grid = small_grid(horizon_hours=3)
    known = np.array([ISSUE - 6, ISSUE - 6, ISSUE, ISSUE + 1]) * MICROSECONDS_PER_HOUR
    runs = Revisions(np.zeros(4, int), ISSUE + np.array([0, 1, 0, 0]), np.array([20.0, 30, 21, 22]), known)
    past = records_of(grid, *simulate(grid, 20), runs).past(ISSUE, weather)
    np.testing.assert_equal(past.temperature[0, WINDOW], first)
    assert [WEATHER_LABELS[source] for source in past.source[0]] == sources


def test_late_load_is_unseen_until_it_arrives_and_a_tick_input_survives_storage():
    grid = small_grid()
    load, temperature = simulate(grid, 20)
    past = Records(grid, history(load, delay_hours=2), history(temperature), Revisions.empty()).past(ISSUE)
    assert np.isnan(past.load[:, -2:]).all() and np.isfinite(past.load[:, -3]).all()
    np.testing.assert_equal(vars(TickInput.from_arrays(past.to_arrays())), vars(past))


def test_a_timeline_of_some_series_keeps_their_revisions():
    rng = np.random.default_rng(0)
    rows = Revisions(rng.integers(0, 5, 150), rng.integers(10, 25, 150), rng.normal(size=150), rng.integers(0, 9, 150))
    whole = Timeline([rows[rows.series < 2], rows[rows.series >= 2]], 5)
    part = whole.take([4, 0, 2])
    for cutoff in range(10):
        np.testing.assert_array_equal(part.between(0, 30, cutoff), whole.between(0, 30, cutoff)[[4, 0, 2]])
    assert whole.last_known_at(12, 6) == rows.known_at[(rows.hour < 12) & (rows.known_at <= 6)].max()


@pytest.mark.parametrize(
    ("zone", "needed"),
    [
        ("north", {"north"}),
        ("total", {"total", "north", "south", "total.remainder"}),
        ("total.remainder", {"total", "north", "south", "total.remainder"}),
    ],
)
def test_the_records_around_a_zone_give_it_the_same_load(zone, needed):
    alone = {"timezone": "UTC", "stations": []}
    grid = small_grid({"total": alone | {"remainder": True}, "north": alone, "south": alone, "island": alone})
    load = np.random.default_rng(0).uniform(1, 2, (len(grid.zone_names), 24))
    load[grid.zone_rows["total.remainder"]] = np.nan
    whole = records_of(grid, load, np.empty((0, 24)))
    part = whole.around([zone])
    assert set(part.grid.zone_names) == needed
    rows = [grid.zone_rows[name] for name in part.grid.zone_names]
    np.testing.assert_array_equal(part.load_between(START, START + 24), whole.load_between(START, START + 24)[rows])


def test_the_grid_around_a_zone_keeps_the_stations_that_stand_in_for_its_own():
    stations = {"a": ["s1"], "b": ["s1", "s2"], "c": ["s1", "s2"], "d": ["s3"], "top": ["s1", "s4"]}
    zones = {name: {"timezone": "UTC", "stations": own} for name, own in stations.items()}
    zones["top"]["children"] = ["a", "d"]
    part = Grid.model_validate({"zones": zones}).around(["a"])
    assert part.station_names == ("s1", "s2", "s4") and len(part.zones) == 3
    assert part.around(["a"]).zones == part.zones and not part.zones["top"].children


def test_history_is_held_back_by_its_zones_delay_but_load_that_really_came_is_not():
    grid = small_grid({"north": {"load_delay_hours": 30}})
    load, temperature = simulate(grid, 20)
    records = records_of(grid, load, temperature)
    for each in (records, records.around(["north"]).around(["north"])):
        assert np.isnan(each.past(ISSUE).load[each.grid.zone_rows["north"]]).sum() == 30
    assert np.isnan(records.past(ISSUE).load).sum(axis=1).tolist() == [30, 30, 0]
    assert np.isfinite(records.load_between(START, ISSUE)).all()
    live = Records(grid, history(load, delay_hours=2), history(temperature), Revisions.empty())
    assert np.isnan(live.past(ISSUE).load[1]).sum() == 2


def test_corrected_values_count_from_when_their_hour_first_came():
    rows = Revisions(np.zeros(5, int), np.array([0, 0, 0, 1, 1]), np.arange(5.0), np.array([2, 5, 9, 4, 6]))
    timeline = Timeline([rows], 1).as_corrected(7)
    found = [timeline.between(0, 2, cutoff)[0] for cutoff in (1, 2, 4, 9)]
    np.testing.assert_array_equal(found, [[np.nan, np.nan], [1, np.nan], [1, 4], [2, 4]])
