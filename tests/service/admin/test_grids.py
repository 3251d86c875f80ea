import pytest

from forecastsys.errors import ForecastsysError
from forecastsys.grid.file import parse_grid
from forecastsys.service.admin.grids import apply_grid
from forecastsys.store.grids import current_grid
from tests.store.sample import GRID, put, rows, sample_grid

EAST = '[zones.east]\ntimezone = "UTC"\nstations = ["hill"]\n'


@pytest.fixture
def apply(cli, tmp_path):
    def run(text, *options, **keywords):
        (tmp_path / "grid.toml").write_text(text, encoding="utf-8")
        return cli("grid", "apply", tmp_path / "grid.toml", *options, **keywords)

    return run


def test_each_change_is_shown_and_is_one_version(cli, apply, database):
    assert "no grid yet" in cli("grid", "show", check=False).stderr
    assert "Stored grid version 1" in apply(GRID).stdout
    assert "No changes" in apply('unit = "MW"\n# A comment\n' + GRID).stdout
    changed = GRID.replace('"south"]', '"east"]') + "max = 50\n" + EAST + "[forecast]\nhorizon_hours = 24\n"
    assert "nothing stored" in apply(changed, "--dry-run").stdout
    assert apply(changed).stdout.splitlines() == [
        "+ zone east",
        "+ station hill",
        "~ forecast.horizon_hours: 48 -> 24",
        "~ zones.total.children: +east, -south",
        "~ zones.south.max: unset -> 50",
        "Stored grid version 2 (zones: 4, stations: 3, unit: MW).",
    ]
    assert "No changes" in apply(cli("grid", "show").stdout).stdout
    assert "east" not in cli("grid", "show", "--version", 1).stdout
    assert rows(database, "SELECT version, zones FROM forecast.grid_versions ORDER BY 1") == [(1, 3), (2, 4)]
    assert set(rows(database, "SELECT parent, child FROM forecast.hierarchy")) == {
        ("total", "north"),
        ("total", "east"),
    }


def test_a_bad_file_is_one_line_and_stores_nothing(apply, database):
    result = apply(GRID + "holiday = 'US'", check=False)
    assert (result.exit_code, result.stdout, len(result.stderr.splitlines())) == (1, "", 1)
    assert rows(database, "SELECT * FROM forecast.zones") == []


def test_a_zone_that_leaves_and_comes_back_keeps_its_history(database):
    apply_grid(database, sample_grid(EAST))
    put(database, "east", [1, 2])
    assert apply_grid(database, sample_grid()).changes[0] == "- zone east (its history is kept)"
    assert rows(database, "SELECT * FROM forecast.zones WHERE zone = 'east'") == []
    with pytest.raises(ForecastsysError, match="unknown zone"):
        put(database, "east", [1, 2])
    apply_grid(database, parse_grid(EAST + GRID))
    assert put(database, "east", [1, 2]).unchanged == 2
    with database.snapshot() as connection:
        assert list(current_grid(connection).zone_ids.items()) == [
            ("east", 4),
            ("total", 1),
            ("north", 2),
            ("south", 3),
        ]


def test_the_unit_is_fixed_once_there_is_load(database):
    apply_grid(database, sample_grid())
    apply_grid(database, parse_grid('unit = "kW"\n' + GRID))
    put(database, "north", [1])
    with pytest.raises(ForecastsysError, match="stored load is in kW"):
        apply_grid(database, sample_grid())


def test_any_name_is_just_a_name(database):
    name = "x'); DROP TABLE zone; -- %s :a {b} Юг"
    apply_grid(database, sample_grid(f'[zones."{name}"]\ntimezone = "UTC"'))
    put(database, name, [1])
    assert rows(database, "SELECT zone FROM forecast.load") == [(name,)]


@pytest.mark.parametrize(("code", "warns"), [("DE", True), ("DE-BY", False)])
def test_apply_warns_that_a_country_alone_lacks_its_regional_holidays(apply, code, warns):
    result = apply(f'[zones.a]\ntimezone = "Europe/Berlin"\nholidays = "{code}"')
    assert ("has no regional holidays" in result.stderr) == warns
    assert "Stored grid version 1" in result.stdout
