"""Units and factors, wherever a file states them, and values that cannot be true."""

from datetime import UTC, datetime

import pytest
from pydantic import ValidationError

from forecastsys.feeds.files.values.impossible import impossible_values
from forecastsys.grid.model import Grid
from tests.feeds.files.reading import lines, messages, read, refusal

T0 = "2024-01-15T00:00Z"


def value(table, kind="load", **options):
    (found,) = read(table, kind, **options).value
    return pytest.approx(found)


@pytest.mark.parametrize(
    ("title", "megawatts"),
    [
        ("実績(万kW)", 50),
        ("負荷万千瓦", 50),
        ("電力量(千kWh)", 5),
        ("用电量(千瓦时)", 0.005),
        ("a (TWh)", 5e6),
        ("a (0.1 kW)", 0.0005),
        ("a (x1000 kWh)", 5),
        ("Turbine 1000 kW", 0.005),
        ("a (K W)", 0.005),
        ("TW", 5),
    ],
)
def test_a_multiple_in_the_title(title, megawatts):
    assert value(lines(f"time,{title}", f"{T0},5")) == megawatts


@pytest.mark.parametrize(("unit", "megawatts"), [("kWh", 0.005), ("W", 5e-6)])
def test_a_column_of_units_is_known_by_its_cells(unit, megawatts):
    assert value(lines("time,a,Mértékegység", f"{T0},5,{unit}")) == megawatts


def test_each_value_takes_the_column_of_units_that_follows_it():
    assert read(lines("time,a,unit,b,unit", f"{T0},5,kW,5,GW")).value.tolist() == [0.005, 5000]


def test_reactive_energy_is_no_load():
    table = lines("time,zone,value,u", f"{T0},a,5,kWh", f"{T0},b,5,kVArh")
    assert "'kVArh'" in refusal(table)
    assert value(table, where="u=kWh") == 0.005


@pytest.mark.parametrize(
    ("above", "megawatts"),
    [
        ("All values are in kW", 0.005),
        ("Meter,Enhet,Step\n17,kWh,60", 0.005),
        ("Meter,Unité\nmain,W", 5e-6),
        ("Unit: W", 5e-6),
        ("# a = load in 0.1 kW\n# b = output in GW", 0.0005),
        ("Contracted power 50 kW", 5),
        ("Contracted power,50,kW", 5),
        ("Peak (kW),50", 5),
        ("Customer,GW Foods", 5),
        ("Name,Ann Watt", 5),
        ("Woche,KW 3", 5),
        ("Tariff,cents per kWh", 5),
        ("Longitude,3.2,W", 5),
    ],
)
def test_a_unit_above_the_header_counts_unless_it_belongs_to_a_number(above, megawatts):
    assert value(lines(above, "", "time,a", f"{T0},5")) == megawatts


def test_two_units_above_the_header_need_the_option():
    table = lines("Power in kW and energy in kWh", "", "time,a", f"{T0},5")
    assert "--unit" in refusal(table)
    assert value(table, unit="kW") == 0.005


@pytest.mark.parametrize(
    "head",
    [
        "time,T (0.1 °C)",
        "time,T (0.1 C)",
        "time,T (°C x 10)",
        "T = air (in 0.1 degrees Celsius)\n\ntime,T",
        "In tenths of a degree Celsius\n\ntime,T",
    ],
)
def test_tenths_of_a_degree_are_scaled_once(head):
    table = lines(head, f"{T0},49")
    assert value(table, "temperature") == 4.9
    assert value(table, "temperature", scale=0.1) == 4.9
    assert "was followed" in messages(read(table, "temperature", scale=1))


def test_the_scale_comes_after_missing_marks_and_before_the_unit():
    assert value(lines("time,a", f"{T0},500", "2024-01-15T01:00Z,-9999"), "temperature", scale=0.1, unit="F") == 10


@pytest.mark.parametrize("scale", [0, float("nan"), float("inf")])
def test_a_scale_must_keep_the_values(scale):
    with pytest.raises(ValidationError):
        read("", scale=scale)


def test_many_impossible_temperatures_are_refused_and_a_stuck_sensor_is_not():
    def day(values):
        return lines("time,a", *(f"2024-01-15T{hour:02}:00Z,{v}" for hour, v in enumerate(values)))

    assert "--scale 0.1" in refusal(day(range(200, 212)), "temperature")
    assert len(read(day(range(200, 212)), "temperature", scale=1).value) == 12
    assert len(read(day([850] * 12), "temperature").value) == 12


def test_impossible_values_are_named():
    def found(cell, kind="load", grid=None, year=2025):
        rows = read(lines("time,a", f"{T0},{cell}"), kind, grid)
        return "".join(impossible_values(rows, kind, grid, datetime(year, 1, 1, tzinfo=UTC)))

    assert found(-5) == found(30, "temperature") == found(5, "weather-forecast", year=2023) == ""
    assert "1 impossible value, the first 85 for 'a'" in found(85, "temperature")
    assert "impossible" in found(7e6)
    assert "impossible" in found(-5, grid=Grid(unit="MW", zones={"a": {"timezone": "UTC", "min": 0}}))
    assert "future" in found(5, year=2023)
