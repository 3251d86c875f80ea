"""A flag depends only on earlier hours, as they were known when the value arrived."""

import numpy as np
import pytest

from forecastsys.grid.model import Grid
from forecastsys.hours import MICROSECONDS_PER_HOUR
from forecastsys.quality.arrivals import lookback_start
from forecastsys.quality.flagging import flag_load, flag_weather, plainly_sound, probe_steps
from forecastsys.quality.flags import Flag
from forecastsys.revisions import Revisions

FIRST = 24 * 20_000 + 7
GRID = Grid(
    zones={
        "a": {"timezone": "UTC", "stations": ["s", "t"], "max": 5000},
        "b": {"timezone": "UTC", "checks": {"spike_hours": 12, "stuck_hours": 24, "dead_share": 0.5}},
    }
)


def faulty_rows(seed, level, hours=24 * 30):
    """Two series with every kind of fault and gap, in order of arrival. Some values come late, some are corrected."""
    random = np.random.default_rng(seed)
    hour = FIRST + np.arange(hours)
    values = level * (1 + 0.25 * np.sin(2 * np.pi * hour / 24) + 0.01 * random.normal(size=(2, hours)))
    faults = [np.zeros_like, lambda x: x[0], lambda x: 3 * x, lambda x: 1.8 * x + 32, lambda x: x * np.nan, np.square]
    faults += [np.negative, lambda x: 30 * x]
    for fault in faults * 3:
        row, start = random.integers(2), random.integers(hours)
        spell = slice(start, start + random.choice([1, 2, 8, 40]))
        values[row, spell] = fault(values[row, spell])
    series, at = np.nonzero(~np.isnan(values))
    late = random.integers(1, 60, len(at)) * (random.random(len(at)) < 0.03)
    rows = Revisions(series, hour[at], values[series, at], (hour[at] + 1 + late) * MICROSECONDS_PER_HOUR)
    old = rows[random.choice(len(rows), 30)]
    delay = random.integers(1, 60, 30) * MICROSECONDS_PER_HOUR
    rows += Revisions(old.series, old.hour, old.value * random.choice([0, 1.01, 4], 30), old.known_at + delay)
    return rows[np.lexsort((rows.hour, rows.known_at))]


def flag(check, rows, wanted=None):
    return check(GRID, rows.series, rows.hour, rows.value, rows.known_at, wanted)


def alone(check, rows, index):
    """The flag of one row from nothing but a plain series of what was known of its lookback."""
    known = rows[np.arange(index + 1)]
    known = known[(known.series == rows.series[index]) & (known.hour <= rows.hour[index])]
    known = known[known.hour >= lookback_start(rows.hour[index])]
    if check is flag_load:
        known = known[(known.value <= 5000) | (known.series == 1) | (np.arange(len(known)) == len(known) - 1)]
    newest = known[len(known) - 1 - np.unique(known.hour[::-1], return_index=True)[1]]
    return flag(check, Revisions(newest.series, newest.hour, newest.value, np.full(len(newest), rows.known_at[index])))[
        -1
    ]


@pytest.mark.parametrize(("check", "level"), [(flag_load, 100), (flag_weather, 12)])
def test_a_history_at_once_equals_hour_by_hour(check, level):
    rows = faulty_rows(0, level)
    at_once = flag(check, rows)
    assert len(set(at_once)) >= 5
    assert at_once.tolist() == [alone(check, rows, index) for index in range(len(rows))]


@pytest.mark.parametrize("seed", range(3))
def test_order_of_rows_and_the_choice_of_wanted_ones_change_nothing(seed):
    rows = faulty_rows(seed, 100, hours=24 * 200)
    random = np.random.default_rng(seed)
    order = np.argsort(-rows.series + 2 * random.integers(50, size=24 * 200)[rows.hour - FIRST], kind="stable")
    wanted = random.random(len(rows)) < 0.2
    assert np.array_equal(flag(flag_load, rows[order], wanted)[wanted], flag(flag_load, rows)[order][wanted])


@pytest.mark.parametrize("seed", range(5))
def test_the_short_cut_clears_many_values_and_never_a_faulty_one(seed):
    rows = faulty_rows(seed, 100, hours=24 * 60)
    is_new = np.arange(len(rows)) > len(rows) // 4
    new = rows[is_new]
    cleared = plainly_sound(GRID, new, rows[np.isin(rows.hour, probe_steps(GRID, new))])
    assert cleared.mean() > 0.3
    assert (flag(flag_load, rows)[is_new][cleared] == Flag.SOUND).all()
