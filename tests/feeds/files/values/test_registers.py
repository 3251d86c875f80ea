"""A meter's running total."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from tests.feeds.files.reading import lines, messages, only, read, refusal

USE = np.random.default_rng(0).integers(1, 9, 48).astype(float)
TOTALS = 5000 + np.cumsum([0, *USE])


def register(values, minutes=None, title="a (MWh)"):
    times = (
        datetime.fromisoformat("2024-01-15") + timedelta(minutes=at) for at in minutes or range(0, 60 * len(values), 60)
    )
    return lines(f"time,{title}", *(f"{time.isoformat()}Z,{value}" for time, value in zip(times, values, strict=True)))


def load(values, minutes=None, **options):
    return {int(hour[-2:]): v for hour, v in only(register(values, minutes), cumulative=True, **options).items()}


@pytest.mark.parametrize("stamps", [None, "end"])
def test_load_is_the_rise_over_each_hour(stamps):
    assert list(only(register(TOTALS), cumulative=True, stamps=stamps).values()) == USE.tolist()


def test_readings_at_odd_times_are_interpolated_and_partial_hours_left_out():
    assert load([100, 102, 110, 112, 113], [50, 70, 110, 130, 150]) == {1: 10}


def test_a_reset_leaves_its_hour_blank():
    assert load([700, 704, 1, 4]) == {0: 4, 2: 3}
    assert load([9500, 9504, 1, 4]) == {0: 4, 2: 3}
    assert "falls 1 time" in messages(read(register([700, 704, 1, 4]), cumulative=True))


@pytest.mark.parametrize("capacity", [10**5, 2**16])
def test_a_rollover_is_bridged(capacity):
    assert load([capacity - 6, capacity - 2, 3, 6]) == {0: 4, 1: 5, 2: 3}


@pytest.mark.parametrize("stray", [0, 88888])
def test_a_stray_reading_makes_no_spike(stray):
    assert load([700, 704, stray, 711, 713]) == {0: 4, 3: 2}


def test_a_silence_is_not_filled_unless_the_register_stood_still():
    assert load([700, 704, 730, 733], [0, 60, 240, 300]) == {0: 4, 4: 3}
    assert load([700, 704, 704, 707], [0, 60, 180, 240]) == {0: 4, 1: 0, 2: 0, 3: 3}


def test_odd_times_in_the_repeated_autumn_hour():
    clocks = ("01:58", "02:18", "02:38", "02:58", "02:17", "02:37", "02:57", "03:17")
    minutes = (0, 20, 40, 60, 79, 99, 119, 139)
    table = lines("time,a (MWh)", *(f"2024-10-27 {at},{n}" for at, n in zip(clocks, minutes, strict=True)))
    assert only(table, cumulative=True, timezone="Europe/Berlin") == {"2024-10-27T00": 60, "2024-10-27T01": 60}


def test_a_negative_scale_suits_an_export_register_and_one_that_counts_down():
    assert load([700, 704, 707], scale=-1) == {0: -4, 1: -3}
    assert load([707, 704, 700], scale=-1) == {0: 3, 1: 4}


@pytest.mark.parametrize("title", ["a", "a (kWh)"])
def test_a_running_total_is_refused_until_the_user_says_what_it_is(title):
    assert "--cumulative" in refusal(register(TOTALS, title=title))
    assert "--cumulative" in refusal(register(np.cumsum(USE.reshape(2, 24), axis=1).ravel(), title=title))
    assert len(only(register(TOTALS, title=title), cumulative=False)) == 49


def test_a_morning_ramp_is_load():
    assert not read(register(TOTALS[:48], range(0, 240, 5), title="a (MW)")).warnings


def test_what_is_no_register_is_refused_with_the_option():
    assert "no running total" in refusal(register(USE), cumulative=True)
    assert "reads energy" in refusal(register(TOTALS, title="a (kW)"), cumulative=True)
    assert "not temperatures" in refusal(register([1, 2], title="a"), "temperature", cumulative=True)
