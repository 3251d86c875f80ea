"""`ingest` and `grid suggest`, as a user runs them."""

import gzip
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest

from tests.feeds.files.reading import lines

GRID = """
unit = "kW"
[zones.north]
timezone = "Europe/Berlin"
stations = ["airport"]
[zones.south]
timezone = "Europe/Berlin"
"""
LOAD = lines("Zeit;NORTH;South ", "15.01.2024 01:00;1,5;2", "15.01.2024 02:00;-;4")


@pytest.fixture
def write(tmp_path):
    def to(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return to


@pytest.fixture
def cli_with_grid(cli, write):
    cli("grid", "apply", write("grid.toml", GRID))
    return cli


def stored(cli):
    return cli("sql", "--csv", "SELECT zone, hour, value FROM forecast.load ORDER BY 1, 2").stdout.splitlines()[1:]


def test_a_file_is_stored_once_and_then_revised(cli_with_grid, write):
    first = cli_with_grid("ingest", "load", write("a.csv", LOAD), "--unit", "MW")
    assert "3 new, 0 revised, 0 unchanged, 1 blank" in first.stdout
    assert "decimal comma" in first.stderr
    assert "Europe/Berlin" in first.stderr
    assert stored(cli_with_grid)[0] == "north,2024-01-15 00:00:00+00,1500"
    again = cli_with_grid("ingest", "load", "-", "--unit", "MW", input=gzip.compress(LOAD.encode()))
    assert "standard input: 0 new, 0 revised, 3 unchanged" in again.stdout
    assert (
        "1 revised" in cli_with_grid("ingest", "load", write("a.csv", LOAD.replace(";4", ";5")), "--unit", "MW").stdout
    )


def test_one_bad_file_stores_none(cli_with_grid, write):
    result = cli_with_grid(
        "ingest", "load", write("a.csv", LOAD), write("b.csv", LOAD.replace(";4", ";four")), check=False
    )
    assert result.exit_code == 1
    assert "b.csv, line 3" in result.stderr
    assert stored(cli_with_grid) == []


def test_temperatures_and_a_run_of_forecasts(cli_with_grid, write):
    file = write("t.csv", "time,Airport\n2024-01-15T00:00Z,50\n")
    cli_with_grid("ingest", "temperature", file, "--unit", "F")
    assert cli_with_grid("sql", "--csv", "SELECT station, value FROM forecast.temperature").stdout.endswith(
        "airport,10\n"
    )
    assert "1 new" in cli_with_grid("ingest", "weather-forecast", file, "--known-at", "2024-01-14T06:00Z").stdout
    known = cli_with_grid("sql", "--csv", "SELECT known_at FROM forecastsys.weather_forecast").stdout
    assert "2024-01-14 06:00:00+00" in known


def test_a_dry_run_uses_the_grid_and_stores_nothing(cli_with_grid, write):
    printed = cli_with_grid("ingest", "load", write("a.csv", LOAD), "--unit", "MW", "--dry-run").stdout
    assert printed.splitlines()[:2] == ["hour,name,value", "2024-01-15T00:00Z,north,1500"]
    assert stored(cli_with_grid) == []


def test_a_dry_run_creates_nothing_and_imports_no_heavy_library(cli_env, write, tmp_path):
    del cli_env["FORECASTSYS_DATABASE_URL"]
    file = write("a.csv", "time,=1+1\n2024-01-15T00:00Z,2\n")
    command = [sys.executable, "-X", "importtime", "-m", "forecastsys", "ingest", "load", file, "--dry-run"]
    done = subprocess.run(command, env=cli_env, capture_output=True, text=True, check=True)
    assert done.stdout == "hour,name,value\n2024-01-15T00:00Z,'=1+1,2\n"
    assert not {"pandas", "scipy", "sqlalchemy"} & {
        line.rpartition("|")[2].strip() for line in done.stderr.splitlines()
    }
    assert not (tmp_path / "home").exists()


def test_a_dry_run_says_so_when_the_database_is_down(cli, write, tmp_path):
    file = write("a.csv", "time,a\n2024-01-15T00:00Z,2\n")
    result = cli("ingest", "load", file, "--dry-run", url=f"postgresql:///none?host={tmp_path}")
    assert "2024-01-15T00:00Z,a,2" in result.stdout
    assert "unit and time zone are not used" in result.stderr


@pytest.mark.parametrize(
    "options",
    [
        ["--timezone", "Mars"],
        ["--unit", "hp"],
        ["--encoding", "rot13"],
        ["--day-first", "--month-first"],
        ["--where", "x"],
    ],
)
def test_a_wrong_option_is_wrong_usage(cli, options):
    assert cli("ingest", "load", "a.csv", "--dry-run", *options, check=False).exit_code == 2


def loads(*names):
    rng = np.random.default_rng(1)
    shape = 1 + 0.3 * np.sin(np.arange(200) / 24 * 2 * np.pi)
    values = {name: (rng.uniform(200, 900) * shape + rng.normal(0, 15, 200)).round(1) for name in names}
    return pd.DataFrame(values, pd.date_range("2024-01-15", periods=200, freq="h", tz="UTC", name="time"))


def suggested(cli, write, frame, *options):
    draft = cli("grid", "suggest", write("load.csv", frame.round(1).to_csv()), *options).stdout
    cli("grid", "apply", write("draft.toml", draft))
    return tomllib.loads(draft)


def children(grid):
    return {name: zone["children"] for name, zone in grid["zones"].items() if "children" in zone}


def test_a_suggested_grid_has_the_hierarchy_and_takes_the_data(cli, write, tmp_path):
    frame = loads("a", "b", "N.Y.C.", "d", "solar")
    frame = frame.assign(west=frame.a + frame.b, solar=-frame.solar, all=frame.iloc[:, :4].sum(axis=1))
    frame.iloc[5, 0] = np.nan
    weather = write("t.csv", loads("airport").to_csv())
    grid = suggested(cli, write, frame, "--timezone", "Europe/Paris", "--unit", "kW", "--temperature", weather)
    assert children(grid) == {"west": ["a", "b"], "all": ["N.Y.C.", "d", "west"]}
    assert grid["unit"] == "kW"
    assert grid["zones"]["a"] == {"timezone": "Europe/Paris", "holidays": "FR", "stations": ["airport"], "min": 0}
    assert "min" not in grid["zones"]["solar"]
    assert "1,399 new" in cli("ingest", "load", tmp_path / "load.csv").stdout


def test_two_splits_of_one_total_are_found(cli, write):
    frame = loads("north", "south", "homes")
    frame = frame.assign(homes=frame.homes / 2, total=frame.north + frame.south)
    frame["industry"] = frame.total - frame.homes.round(1)
    assert sorted(children(suggested(cli, write, frame))["total"]) == [["homes", "industry"], ["north", "south"]]


def test_a_chance_sum_gives_way_to_the_total(cli, write):
    frame = loads("a", "b", "c").assign(twin=lambda f: f.a, chance=lambda f: f.a + f.b)
    frame["total"] = frame.sum(axis=1)
    assert children(suggested(cli, write, frame)) == {"total": ["a", "b", "c", "twin", "chance"]}


def test_a_total_with_losses_gets_a_remainder_and_unrelated_zones_no_parent(cli, write):
    frame = loads("a", "b", "c")
    assert children(suggested(cli, write, frame)) == {}
    assert suggested(cli, write, frame.assign(Total=1.06 * frame.sum(axis=1)))["zones"]["Total"]["remainder"]


def test_a_dry_run_under_an_ascii_locale_keeps_accents_and_warns_of_impossible_values(write, tmp_path):
    file = write("t.csv", "time,Zürich,Genève\n2024-01-15T00:00Z,85,3\n")
    ascii_locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "FORECASTSYS_HOME": str(tmp_path)}
    command = [sys.executable, "-c", "from forecastsys.cli.main import main; main()", "ingest", "temperature", file]
    for options, name in (([], "Zürich"), (["--column", "Zürich=Bâle"], "Bâle")):
        done = subprocess.run([*command, "--dry-run", *options], env=ascii_locale, capture_output=True, check=True)
        assert f"Z,{name},85" in done.stdout.decode()
        assert f"1 impossible value, the first 85 for '{name}'" in done.stderr.decode()


def test_suggest_drafts_only_the_columns_of_load(cli, write):
    file = write("a.csv", "time,north (万kW),north forecast (万kW),temperature\n2024-01-15T00:00Z,5,6,7\n")
    draft = tomllib.loads(cli("grid", "suggest", file).stdout)
    assert (draft["unit"], list(draft["zones"])) == ("MW", ["north (万kW)"])
