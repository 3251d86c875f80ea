"""Each fault is found, and what only looks like one is left alone."""

import numpy as np
import pytest

from forecastsys.grid.model import Grid
from forecastsys.hours import MICROSECONDS_PER_HOUR
from forecastsys.quality.flagging import flag_load, flag_weather
from forecastsys.quality.flags import FLAG_NAMES

HOURS = np.arange(24 * 60) + 24 * 20_000
AT = 24 * 30 + 10
DAILY = np.sin(2 * np.pi * (HOURS - 9) / 24)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=len(HOURS))


def town():
    return 100 + 25 * DAILY - 12 * (HOURS // 24 % 7 > 4) + noise()


def weather():
    return 2 + 4 * DAILY + 0.3 * noise()


def flags(values, check=flag_load, defaults=None, **zone):
    """The flagged positions of a history in which each value became known as its hour ended."""
    grid = Grid(zones={"a": {"timezone": "UTC", "stations": ["s"], **zone}}, checks=defaults or {})
    at = np.flatnonzero(~np.isnan(values))
    codes = check(grid, np.zeros(len(at), int), HOURS[at], values[at], (HOURS[at] + 1) * MICROSECONDS_PER_HOUR)
    return {int(place): FLAG_NAMES[code] for place, code in zip(at, codes, strict=True) if code}


def span(flag, start, hours):
    return dict.fromkeys(range(start, start + hours), flag)


@pytest.mark.parametrize("factor", [2, 5, 0.3])
@pytest.mark.parametrize("hours", [1, 3])
def test_a_spike_is_flagged_and_the_return_is_not(factor, hours):
    load = town()
    load[AT : AT + hours] *= factor
    assert flags(load) == span("spike", AT, hours)


def test_one_spike_does_not_mask_the_next():
    load, places = town(), [AT, AT + 2, AT + 24, AT + 72, AT + 100]
    load[places] *= 5
    assert flags(load) == dict.fromkeys(places, "spike")


def test_a_spike_after_a_gap_is_flagged():
    load = town()
    load[AT - 30 : AT] = np.nan
    load[AT] *= 5
    assert flags(load) == {AT: "spike"}


def test_a_spike_in_a_heat_wave_costs_one_hour():
    load = town() * np.interp(np.arange(len(HOURS)), [AT - 20, AT], [1, 1.6])
    assert flags(load) == {}
    load[AT] *= 4
    assert flags(load) == {AT: "spike"}


@pytest.mark.parametrize("factor", [4, 0.25, 0.1])
def test_a_lasting_change_of_level_is_accepted_after_three_hours(factor):
    load = town()
    load[AT:] *= factor
    assert flags(load) == span("spike", AT, 3)


@pytest.mark.parametrize("hours", [1, 6, 120])
@pytest.mark.parametrize("reading", [0, 0.5])
def test_a_dead_meter_is_flagged_until_it_recovers(hours, reading):
    load = town()
    load[AT : AT + hours] = reading
    assert flags(load) == span("dead", AT, hours)


def test_a_site_that_closes_for_good_is_accepted_after_eight_days():
    load = town()
    load[AT:] = 0
    assert flags(load) == span("dead", AT, 8 * 24 - 1)


@pytest.mark.parametrize(("factor", "flag"), [(1000, "wrong_scale"), (50, "wrong_scale"), (-1, "wrong_sign")])
@pytest.mark.parametrize("hours", [1, 12, 150])
@pytest.mark.parametrize("start", [24 * 5, AT])
def test_an_impossible_scale_or_sign_is_flagged_throughout_and_the_return_is_not(factor, flag, hours, start):
    load, hours = town(), hours if start == AT else min(hours, 48)
    load[start : start + hours] *= factor
    assert flags(load) == span(flag, start, hours)


@pytest.mark.parametrize(("factor", "flag", "key"), [(50, "wrong_scale", "scale"), (-1, "wrong_sign", "sign")])
def test_a_new_scale_or_sign_is_the_new_normal_after_a_week_or_if_its_check_is_off(factor, flag, key):
    load = town()
    load[AT:] *= factor
    found = flags(load)
    assert set(found.values()) == {flag} and min(found) == AT and 7 * 24 <= len(found) <= 8 * 24
    assert flags(load, checks={key: False}) == span("spike", AT, 3)


def test_a_day_in_another_unit_does_not_excuse_the_next():
    load = town()
    for start in (AT, AT + 24 * 12):
        load[start : start + 24] *= 1000
    assert flags(load) == span("wrong_scale", AT, 24) | span("wrong_scale", AT + 24 * 12, 24)


def test_a_works_that_starts_again_after_two_weeks_has_no_wrong_scale():
    load = town()
    load[AT : AT + 24 * 14] *= 0.07
    assert set(flags(load).values()) == {"spike"}


def test_a_stuck_meter_is_flagged_from_its_fifth_hour():
    load = town()
    load[AT : AT + 72] = load[AT]
    assert flags(load) == span("stuck", AT + 4, 68)


def test_a_coarse_meter_is_stuck_only_after_a_day():
    load = np.round(3 + 1.2 * DAILY)
    assert flags(load) == {}
    load[AT : AT + 48] = 3
    assert set(flags(load).values()) == {"stuck"}
    assert flags(load).keys() >= set(range(AT + 23, AT + 48))


def solar():
    daylight = np.maximum(DAILY - np.linspace(-0.3, 0.4, len(HOURS)), 0)
    return -50 * daylight * np.repeat(np.random.default_rng(1).uniform(0.15, 1, len(HOURS) // 24), 24)


def wind():
    speed = np.convolve(noise(2), np.ones(30) / np.sqrt(30), "same")
    return np.maximum(speed + 0.7, 0) ** 2


def switching():
    low = np.convolve(np.random.default_rng(3).random(len(HOURS)) < 0.01, np.ones(5), "same") > 0
    return np.where(low, 25, 72 + 7 * np.sign(DAILY)) + noise()


HEALTHY = {
    "town": town,
    "solar": solar,
    "constant": lambda: np.full(len(HOURS), 7.0),
    "all zero": lambda: np.zeros(len(HOURS)),
    "net load through zero": lambda: town() - 60 + solar(),
    "factory, shut at weekends": lambda: np.where(HOURS // 24 % 7 > 4, 0, 80 + noise()),
    "factory on standby at night": lambda: np.where(DAILY < 0, 4, 80 + noise()),
    "holiday": lambda: town() * np.where(np.arange(len(HOURS)) // 24 == 30, 0.75, 1),
    "growing a hundredfold in a week": lambda: (
        town() * np.interp(np.arange(len(HOURS)), [AT, AT + 168], [0, 1]) ** 2 + town() / 100
    ),
    "charger, used twice a week": lambda: (
        0.01 + 11 * (np.isin(HOURS // 24 % 7, [1, 4]) & (HOURS % 24 // 4 == HOURS // 24 % 5))
    ),
    "starting up": lambda: town() * (np.arange(len(HOURS)) >= AT),
}


@pytest.mark.parametrize("name", HEALTHY)
def test_healthy_load_is_left_alone(name):
    # It takes two weeks to learn what a weekend looks like.
    settled = 14 * 24 if name == "factory, shut at weekends" else 21 * 24 if "charger" in name else 0
    assert {at: flag for at, flag in flags(HEALTHY[name]()).items() if at >= settled} == {}


@pytest.mark.parametrize("erratic", [wind, switching])
def test_erratic_load_is_rarely_flagged(erratic):
    # A first calm or a first stop after a quiet fortnight cannot be told from a fault.
    assert sum(at >= 14 * 24 for at in flags(erratic())) < 0.01 * (len(HOURS) - 14 * 24)


def test_bounds_need_no_history_and_cannot_be_switched_off():
    load = town()
    load[[0, 5]] = -1, 1e30
    assert flags(load, min=0, checks={"enabled": False}) == {0: "out_of_bounds", 5: "out_of_bounds"}


def test_a_zone_overrides_the_grid_which_overrides_the_default():
    load = town()
    load[AT:] *= 4
    assert flags(load, defaults={"spike_hours": 6}) == span("spike", AT, 6)
    assert flags(load, defaults={"spike_hours": 6}, checks={"spike_hours": 1}) == {AT: "spike"}
    assert flags(load, defaults={"enabled": False}) == {}
    assert flags(load, defaults={"enabled": False}, checks={"enabled": True}) == span("spike", AT, 3)
    assert flags(load, checks={"spike": False}) == flags(load, checks={"spike_factor": 50}) == {}


def test_switching_off_the_dead_check_lets_zeros_through():
    load = town()
    load[AT : AT + 30] = 0
    assert flags(load, checks={"dead": False}) == {}


@pytest.mark.parametrize(
    ("check", "minutes", "flag"),
    [(flag_load, 30, "future"), (flag_load, 58, None), (flag_weather, 0, None), (flag_weather, -30, "future")],
)
def test_a_value_that_comes_too_early_is_in_the_future(check, minutes, flag):
    grid = Grid(zones={"a": {"timezone": "UTC", "stations": ["s"]}})
    known_at = HOURS[:1] * MICROSECONDS_PER_HOUR + minutes * 60_000_000
    assert FLAG_NAMES[check(grid, np.array([0]), HOURS[:1], np.array([5.0]), known_at)[0]] == flag


@pytest.mark.parametrize("mean", [0, 25], ids=["winter", "summer"])
@pytest.mark.parametrize("convert", [lambda c: 1.8 * c + 32, lambda c: c + 273.15], ids=["F", "K"])
def test_a_spell_in_another_unit_is_flagged_throughout(mean, convert):
    temperature = weather() + mean
    temperature[AT : AT + 100] = convert(temperature[AT : AT + 100])
    assert flags(temperature, flag_weather) == span("wrong_unit", AT, 100)
    assert flags(temperature, flag_weather, defaults={"temperature": False}) == {}


def test_cool_nights_in_fahrenheit_are_flagged_with_the_warm_days():
    assert flags(55 + 12 * DAILY, flag_weather).keys() >= set(range(12, len(HOURS)))


@pytest.mark.parametrize("hours", [1, 2, 3])
def test_the_way_back_from_a_glitch_is_not_taken_for_fahrenheit(hours):
    temperature = weather() + 20
    # The hottest hour of the week follows, and read as Fahrenheit it would equal the glitch.
    temperature[AT : AT + hours], temperature[AT + hours] = -2.8, 27.8
    assert flags(temperature, flag_weather) == span("spike", AT, hours)


def test_a_station_with_a_glitch_a_fill_value_and_a_frozen_sensor():
    temperature = weather()
    temperature[AT] = -17.8
    temperature[AT + 50] = -999
    temperature[AT + 100 : AT + 140] = 3
    expected = {AT: "spike", AT + 50: "out_of_bounds"} | span("stuck", AT + 123, 17)
    assert flags(temperature, flag_weather) == expected


def test_a_cold_front_and_fog_in_whole_degrees_are_weather():
    temperature = weather() + np.interp(np.arange(len(HOURS)), [AT, AT + 1, AT + 6], [20, 6, -5])
    temperature[AT + 100 : AT + 118] = 0
    assert flags(np.round(temperature), flag_weather) == {}
