"""The further variables of the weather, and archives of runs."""

import pytest

from forecastsys.grid.model import Grid
from tests.feeds.files.reading import grid_of, lines, messages, only, read, refusal, rows, zipped

WEATHER, RUNS = "temperature", "weather-forecast"
STATION = lines(
    "time,temp (°C),Wind speed (km/h),Wind gust (km/h),Wind direction,RH (%),Cloud cover (oktas),"
    "Low cloud cover (%),Global radiation (J/cm²),Diffuse radiation (W/m²),Radiation quality",
    "2024-06-01T10:00Z,21,18,40,270,55,4,10,180,90,1",
)


def hourly(title, *values):
    return lines(f"time,{title}", *(f"2024-06-01T{hour:02}:00Z,{value}" for hour, value in enumerate(values)))


@pytest.mark.parametrize(
    ("variable", "title", "unit", "value", "expected"),
    [
        ("wind", "a (km/h)", "KMH", 36, 10),
        ("wind", "a [kn]", "knots", 36, 18.52),
        ("wind", "wind_mph", "mph", 10, 4.4704),
        ("radiation", "a (J/cm²)", "j/cm2", 36, 100),
        ("radiation", "a (kJ m-2)", "kJ/m^2", 360, 100),
        ("radiation", "a (MJ/m2)", "MJ/m²", 0.36, 100),
        ("radiation", "a (Wh/m²)", "Wh/m2", 999, 999),
        ("humidity", "a (0-1)", "fraction", 0.4, 40),
        ("cloud", "a (oktas)", "okta", 2, 25),
        ("cloud", "a (1/8)", "oktas", 9, 100),
    ],
)
def test_a_unit_in_the_title_or_the_option_is_converted(variable, title, unit, value, expected):
    for data, option in ((hourly(title, value), None), (hourly("a", value), unit)):
        assert only(data, WEATHER, variable=variable, unit=option) == {"2024-06-01T00": expected}


def test_sums_of_radiation_are_divided_by_their_interval():
    def sums(minutes):
        return lines("time,a (kJ/m²)", *(f"2024-06-01T{minute // 60:02}:{minute % 60:02}Z,60" for minute in minutes))

    assert only(sums([10, 20, 40, 50, 60]), WEATHER, variable="radiation", stamps="end") == {"2024-06-01T00": 100}
    assert "--stamps end" in messages(read(sums([0, 60]), WEATHER, variable="radiation"))
    assert "no single interval" in refusal(sums([0, 180, 360]), WEATHER, variable="radiation")


@pytest.mark.parametrize(
    ("variable", "value"), [("temperature", 21), ("wind", 5), ("humidity", 55), ("cloud", 50), ("radiation", 500)]
)
def test_each_variable_finds_its_column_in_a_stations_file(variable, value):
    assert only(STATION, WEATHER, variable=variable) == {"2024-06-01T10": value}
    header, row = STATION.splitlines()
    long = lines(f"station,{header}", f"hill,{row}", f"port,{row}")
    found = rows(long, WEATHER, grid_of("z", stations=["hill", "port"]), variable=variable)
    assert found == {name: {"2024-06-01T10": value} for name in ("hill", "port")}


def test_a_legend_names_the_column_and_its_factor():
    data = "# FH = mean wind speed (in 0.1 m/s)\n# U = relative humidity (in percent)\n" + hourly("FH,U", "40,80")
    assert only(data, WEATHER, variable="wind") == {"2024-06-01T00": 4}
    assert "--unit km/h" in messages(read(hourly("temp,wspd", "9,20"), WEATHER, variable="wind"))


@pytest.mark.parametrize(
    ("variable", "data", "options", "cause"),
    [
        ("wind", hourly("wind_speed_10m,wind_speed_100m", "3,6"), {}, "could be in"),
        ("wind", hourly("temperature", 3), {}, "no title names wind"),
        ("cloud", hourly("humidity (%),x (%)", "3,4"), {}, "no title names cloud"),
        ("wind", hourly("a (W/m²)", 3), {"column": "2"}, "W/m² is no unit of wind"),
        ("humidity", hourly("a", 3), {"unit": "mph"}, "mph is no unit of humidity"),
        ("humidity", hourly("a", 0.5, 0.6), {}, "--unit fraction"),
        ("cloud", hourly("a", *[0, 3, 8] * 8), {}, "--unit oktas"),
        ("radiation", hourly("a", *range(2000, 3000, 100)), {}, "impossible for radiation"),
    ],
)
def test_what_cannot_be_decided_is_refused(variable, data, options, cause):
    assert cause in refusal(data, WEATHER, variable=variable, **options)


def test_a_declared_variable_is_read_in_its_own_unit():
    variables = {"price": {"unit": "EUR/MWh"}, "plan": {"unit": "MW"}}
    grid = Grid(zones={"z": {"timezone": "UTC", "stations": ["a"]}}, variables=variables)
    found = read(hourly("a (EUR/MWh)", 999, -99), WEATHER, grid, variable="price")
    assert (found.value.tolist(), found.variable, found.warnings) == ([999, -99], "price", ())
    assert only(hourly("a (kW)", 500), WEATHER, grid, variable="plan") == {"2024-06-01T00": 0.5}
    assert "no unit of price" in refusal(hourly("a", 1), WEATHER, grid, variable="price", unit="ct/kWh")
    assert "[variables.prize]" in refusal(hourly("a", 1), WEATHER, grid, variable="prize")


def test_weather_at_half_past_stays_by_the_utc_hour():
    grid = Grid(step_offset_minutes=30, zones={"z": {"timezone": "Asia/Kolkata", "stations": ["a"]}})
    data = lines("time,a", "2024-06-01 10:00,10", "2024-06-01 11:00,30")
    assert only(data, WEATHER, grid) == {"2024-06-01T04": 10, "2024-06-01T05": 30}
    shared = {"2024-06-01T04": 10, "2024-06-01T05": 20, "2024-06-01T06": 30}
    assert only(data, WEATHER, grid, variable="radiation") == shared
    assert only(data, WEATHER, grid, variable="radiation", stamps="end")["2024-06-01T04"] == 20


def runs(data, **options):
    found = read(data, RUNS, known_at_column="run", **options)
    columns = found.series, found.known_at_texts(), found.hour, found.value
    return [(found.names[s], k[5:16], found.axis.format(h)[11:13], v) for s, k, h, v in zip(*columns, strict=True)]


def test_an_archive_has_a_run_for_each_time_whatever_its_layout():
    old, new = "2024-06-01T00:00Z", "2024-06-01T06:30Z"
    cells = [(new, "2024-06-01T09:00Z", 3), (old, "2024-06-01T10:00Z", 2), (old, "2024-06-01T09:00Z", 1)]
    wide = [f"{run},{time},7,{value},{value + 10}" for run, time, value in cells]
    long = [f"{time},{name},{value + more},{run}" for run, time, value in cells for name, more in (("a", 0), ("b", 10))]
    expected = [
        (name, run, hour, value + more)
        for name, more in (("a", 0), ("b", 10))
        for run, hour, value in (("06-01T00:00", "09", 1), ("06-01T00:00", "10", 2), ("06-01T06:30", "09", 3))
    ]
    assert runs(lines("run,time,lead,a,b", *wide)) == runs(lines("time,station,value,run", *long)) == expected
    parts = {"1.csv": lines("run,time,lead,a,b", wide[0]), "2.csv": lines("run,valid,lead,a,b", *wide[1:])}
    assert runs(zipped(parts)) == expected


def test_each_run_passes_the_clock_change_and_a_run_in_the_repeated_hour_is_the_later():
    hours = [(run, f"2024-10-27 0{hour}:00") for run in ("2024-10-26 12:00", "2024-10-27 02:30") for hour in "1223"]
    data = lines("run,time,a", *(f"{run},{time},{n}" for n, (run, time) in enumerate(hours)))
    found = runs(data, timezone="Europe/Berlin")
    assert [(hour, value) for *_, hour, value in found] == list(
        zip(["23", "00", "01", "02"] * 2, range(8), strict=True)
    )
    assert found[-1][1] == "10-27T01:30"


@pytest.mark.parametrize(
    ("runs_at", "kind", "column", "cause"),
    [
        (["2024-06-01T00:00Z", ""], RUNS, "run", "is no time"),
        (["2024-05-31", "2024-06-01"], RUNS, "run", "no times of day"),
        (["2024-06-01T01:00Z"] * 2, RUNS, "run", "two values for one time in the hour from 2024-06-01T09:00Z"),
        (["2024-06-01T01:00Z"] * 2, RUNS, None, "--known-at-column"),
        (["2024-06-01T01:00Z"] * 2, WEATHER, "run", "for weather forecasts"),
    ],
)
def test_an_archive_in_doubt_is_refused(runs_at, kind, column, cause):
    data = lines("run,time,a", *(f"{run},2024-06-01T09:00Z,{n}" for n, run in enumerate(runs_at)))
    assert cause in refusal(data, kind, known_at_column=column, timezone="UTC")
