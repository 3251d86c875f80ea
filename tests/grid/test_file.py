import numpy as np
import pytest

from forecastsys.errors import ForecastsysError
from forecastsys.grid.changes import describe_changes
from forecastsys.grid.file import format_grid, parse_grid, read_grid
from forecastsys.grid.model import Grid
from forecastsys.grid.validation import check_grid

TEXT = """
unit = "kW"
[forecast]
method = "conformal-aa"
retrain_days = 7
[zones.total]
timezone = "Europe/Zurich"
holidays = "CH-ZH"
extra_holidays = [2024-12-24]
exclude = [{ start = 2024-01-01, end = 2024-01-02T06:00:00+01:00 }]
children = [["Zürich Süd", "b.1"], ["homes"]]
remainder = true
[zones."Zürich Süd"]
timezone = "Europe/Zurich"
stations = ["Kloten"]
min = -0.5
[zones."b.1"]
timezone = "UTC"
[zones.homes]
timezone = "UTC"
[stations.Kloten]
latitude = 47.5
longitude = 8.5
[feeds.weather]
type = "open-meteo"
"""
ZONE = '[zones.a]\ntimezone = "UTC"\n'


def grid_of(**zones):
    return Grid.model_validate({"zones": {name: {"timezone": "UTC"} | keys for name, keys in zones.items()}})


def crossed(**bounds):
    """Two regions by two kinds of customer."""
    children = {
        "all": [["n", "s"], ["h", "i"]],
        "n": ["nh", "ni"],
        "s": ["sh", "si"],
        "h": ["nh", "sh"],
        "i": ["ni", "si"],
    }
    zones = {name: {"children": parts} for name, parts in children.items()}
    zones |= {name: {"min": 0} for name in ("nh", "ni", "sh", "si")}
    return grid_of(**{name: keys | bounds.get(name, {}) for name, keys in zones.items()})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_however_the_file_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "grid").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_grid(tmp_path / "grid") == parse_grid(TEXT)


def test_a_code_page_or_a_missing_file_is_named(tmp_path):
    (tmp_path / "grid").write_bytes(TEXT.encode("cp1252"))
    with pytest.raises(ForecastsysError, match="line 11 is not UTF-8"):
        read_grid(tmp_path / "grid")
    with pytest.raises(ForecastsysError, match="cannot read"):
        read_grid(tmp_path / "none")


def test_the_printed_grid_reads_back_and_leaves_the_preset_to_the_method():
    grid = parse_grid(TEXT)
    printed = format_grid(grid)
    assert parse_grid(printed).model_dump() == grid.model_dump()
    assert format_grid(parse_grid(printed)) == printed
    assert parse_grid(printed.replace("conformal-aa", "confhedge")).forecast.aggregator == "confhedge"


def test_the_order_of_zones_is_a_change_and_a_spelt_out_default_is_none():
    assert describe_changes(grid_of(a={}, b={}), grid_of(b={}, a={})) == ["~ the order of the zones"]
    assert describe_changes(grid_of(a={}), grid_of(a={"weight": 1})) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "add a [zones.NAME] table"),
        ("[zone.a]", 'unknown key "zone" (did you mean "zones"?)'),
        ("[zones.a]\ntime_zone = 'UTC'", 'unknown key "time_zone" in [zones.a] (did you mean "timezone"?)'),
        ("[zones.a]", '"timezone" is missing in [zones.a]'),
        ("[zones.1.2]\ntimezone = 'UTC'", '[zones."1.2"]'),
        (ZONE + "[forecast]\nhorizon = 3", 'did you mean "horizon_hours"'),
        (ZONE + "[forecast]\nhorizon_hours = 169", "forecast.horizon_hours: it should be less than or equal to 168"),
        (ZONE + "[forecast]\nmethod = 'conformal'", 'did you mean "conformal-aa"'),
        (ZONE + "[feeds.f]\ntype = 'folder'\npth = 'x'", 'in [feeds.f] (did you mean "path"?)'),
        (ZONE + "[feeds.f]\npath = 'x'", '"type" is missing in [feeds.f]'),
        (ZONE + "[feeds.f]\ntype = 'x'", "feeds.f.type: choose from"),
        (ZONE + "stations = 'x'", "zones.a.stations: write a list"),
        (ZONE + "min = nan", "zones.a.min"),
        (ZONE + "min = true", "zones.a.min: it should be a number"),
        (ZONE + "min = 1,5", "decimal point"),
        (ZONE + "holidays = US", "in quotes"),
        (ZONE + "holidays = “US”", "straight quotes"),
        (ZONE + ZONE, "line 3"),
        ("[zones.a]\ntimezone = 'berlin'", 'did you mean "Europe/Berlin"'),
        ("[zones.a]\ntimezone = '../../x'", "unknown time zone"),
        (ZONE + "holidays = 'Germany'", 'unknown country "Germany" (did you mean "DE"?)'),
        (ZONE + "holidays = 'AU-XX'", "NSW"),
        (ZONE + "stations = ['x', 'x']", "listed twice"),
        (ZONE + "stations = ['x', 'X']", "differ only by case"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(ForecastsysError) as refusal:
        parse_grid(text)
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        ({"a": {"children": ["nort"]}, "north": {}}, 'did you mean "north"'),
        ({"a": {"children": ["a"]}}, "a cycle, a > a"),
        ({"a": {"children": ["b"]}, "b": {"children": ["c"]}, "c": {"children": ["a"]}}, "a > b > c > a"),
        ({"a": {"children": ["b", "b"]}, "b": {}}, "listed twice"),
        ({"a": {"children": ["b", "c"]}, "b": {"children": ["c"]}, "c": {}}, '"c" is counted twice'),
        ({"a": {"children": [["b"], ["c", "b"]]}, "b": {}, "c": {}}, "contains another"),
        ({"a": {"children": [[]]}}, "empty"),
        ({"a b": {}, "A  B": {}}, "differ only by case or spaces"),
        ({"a ": {}}, "spaces at its ends"),
        ({"a\x1b[2J": {}}, "control character"),
        ({"a": {"remainder": True}}, "add children"),
        ({"a": {"remainder": True, "children": ["a.remainder"]}, "a.remainder": {}}, "is taken"),
        ({"a": {"min": 2, "max": 1}}, "above max"),
        ({"a": {"max": 5, "children": ["b", "c"]}, "b": {"min": 3}, "c": {"min": 3}}, "b + c is 6, but its max is 5"),
        ({"a": {"min": 5, "children": ["b"]}, "b": {"children": ["c"]}, "c": {"max": 4}}, 'bounds of zone "a"'),
        ({"a": {"children": [["b"], ["c"]]}, "b": {"min": 3}, "c": {"max": 2}}, 'bounds of zone "a"'),
    ],
)
def test_an_invalid_hierarchy_is_refused(zones, message):
    with pytest.raises(ForecastsysError) as refusal:
        check_grid(grid_of(**zones))
    assert message in str(refusal.value)


def test_bounds_that_just_fit_or_that_a_remainder_absorbs_pass():
    check_grid(grid_of(a={"max": 0.3, "children": ["b", "c"]}, b={"min": 0.1}, c={"min": 0.2}))
    check_grid(grid_of(a={"max": 1, "children": ["b"], "remainder": True}, b={"min": 2}))


@pytest.mark.parametrize("scale", np.logspace(-3, 9, 3))
def test_crossed_bounds_that_conflict_only_together(scale):
    """The north's load must lie in its homes, but all homes together cannot take it."""

    def bounds(homes):
        return {"n": {"min": 10 * scale}, "ni": {"max": scale}, "h": {"max": homes * scale}, "s": {"max": 1e14}}

    check_grid(crossed(**bounds(9)))
    with pytest.raises(ForecastsysError, match='bounds of "n", "h", "ni"'):
        check_grid(crossed(**bounds(8.9)))


def test_a_sum_and_a_remainder_are_as_late_as_what_they_are_derived_from():
    zones = {
        "all": {"children": ["town", "c"]},
        "town": {"children": ["a", "b"], "remainder": True, "load_delay_hours": 2},
        "a": {"load_delay_hours": 30},
        "b": {},
        "c": {"load_delay_hours": 5},
    }
    grid = Grid.model_validate({"zones": {name: {"timezone": "UTC"} | zone for name, zone in zones.items()}})
    delays = dict(zip(grid.zone_names, grid.load_delays, strict=True))
    assert delays == {"all": 5, "town": 2, "a": 30, "b": 0, "c": 5, "town.remainder": 30}
