import pytest

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.reader import read_path
from forecastsys.grid.file import format_grid
from forecastsys.grid.renaming import likely_renames, with_names
from forecastsys.hours import format_hour
from forecastsys.service.admin.grids import apply_grid, rename_zone
from forecastsys.service.forecasting.losses import settle_arrivals
from forecastsys.service.forecasting.replay import replay
from forecastsys.service.forecasting.tick import Ticker
from forecastsys.service.ingestion.files import ingest_rows
from forecastsys.service.training.train import train_grid
from forecastsys.store.grids import current_grid
from tests.service.world import FIRST, VIEWS, changed, grid_of, one, put, rows, true_load

LOADS = "SELECT count(*) FROM forecast.load WHERE zone = :zone"


def all_rows(database, **names):
    found = {view: rows(database, f"SELECT * FROM forecast.{view}") for view in (*VIEWS, "daily_weights")}
    found["load"] = rows(database, "SELECT zone, hour, value, revision FROM forecast.load")
    return {view: sorted(repr((names.get(zone, zone), *rest)) for zone, *rest in each) for view, each in found.items()}


def test_a_renamed_zone_goes_on_exactly_as_its_twin(replayed, copy_of, replayed_template, cli):
    twin, tickers = copy_of(replayed_template), {}
    for database in (replayed, twin):
        tickers[database] = Ticker(database)
        tickers[database].tick(FIRST + 30)
    assert "grid version 2" in cli("grid", "rename", "north", "Nörd 1", url=replayed.url).stdout
    for database, name in ((replayed, "Nörd 1"), (twin, "north")):
        # This scores forecasts of the first grid version again.
        put(database, name, FIRST + 3, true_load("north", FIRST + 3) + 1)
        assert settle_arrivals(database) > 0
        tickers[database].tick(FIRST + 31)
        replay(database, range(FIRST + 32, FIRST + 34))
    assert all_rows(replayed) == all_rows(twin, north="Nörd 1")
    trainings = "SELECT message FROM forecast.runs WHERE job = 'train' ORDER BY finished_at"
    assert rows(replayed, trainings) == rows(twin, trainings)
    assert "north" not in cli("grid", "show", "--version", 1, url=replayed.url).stdout


def test_a_remainder_and_a_pending_training_follow(trained):
    apply_grid(trained, grid_of({"total": {"remainder": True}}))
    put(trained, "total", FIRST - 1, 1000.0)
    train_grid(trained, FIRST)
    rename_zone(trained, "total", "all")
    rename_zone(trained, "south", "west")
    Ticker(trained).tick(FIRST)
    states = dict(rows(trained, "SELECT zone, status FROM forecast.zone_status"))
    assert list(states) == ["all", "north", "west", "all.remainder"] and "untrained" not in states["west"]
    assert one(trained, "SELECT count(*) FROM forecastsys.zone") == 4


@pytest.mark.parametrize(
    ("keys", "title"),
    [({}, "North"), ({"rename": "N1=north"}, "N1"), ({"column": "MW=north"}, "MW")],
)
def test_feeds_keep_their_mappings_and_their_position(database, tmp_path, keys, title):
    feeds = {"files": {"type": "folder", "path": "in"} | keys, "eia": {"type": "eia", "zones": {"north": "ISNE"}}}
    apply_grid(database, changed(grid_of(), feeds=feeds))
    rows(database, "UPDATE forecastsys.feed SET newest_hour = '2024-01-05Z' RETURNING name")
    before = rows(database, "SELECT * FROM forecast.feeds ORDER BY 1")
    rename_zone(database, "north", "upper")
    assert rename_zone(database, "upper", "top").changed_feeds == ["files", "eia"]
    (path := tmp_path / "load.csv").write_text(f"time,{title}\n{format_hour(FIRST)},5\n{format_hour(FIRST + 1)},6\n")
    with database.transaction() as connection:
        grid = current_grid(connection).grid
        ingest_rows(connection, "load", read_path(path, "load", grid.feeds["files"], grid))
    assert one(database, LOADS, zone="top") == 2 and grid.feeds["eia"].zones == {"top": "ISNE"}
    assert not apply_grid(database, grid).changes
    assert rows(database, "SELECT * FROM forecast.feeds ORDER BY 1") == before


def test_the_steps_that_apply_suggests_bring_the_history_back(trained, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hours = one(trained, LOADS, zone="north")
    (tmp_path / "new.toml").write_text(format_grid(with_names(grid_of(), {"north": "top"})))
    hint = cli("grid", "apply", "new.toml", url=trained.url).stderr
    assert "grid show --version 1 > earlier.toml" in hint and "grid rename north top" in hint
    put(trained, "top", FIRST, 5.0)
    (tmp_path / "earlier.toml").write_text(cli("grid", "show", "--version", 1, url=trained.url).stdout)
    cli("grid", "apply", "earlier.toml", url=trained.url)
    assert "top.removed-1" in cli("grid", "rename", "north", "top", url=trained.url).stdout
    assert "No changes" in cli("grid", "apply", "new.toml", url=trained.url).stdout
    assert [one(trained, LOADS, zone=zone) for zone in ("top", "top.removed-1", "north")] == [hours, 1, 0]


def test_a_zone_in_another_place_is_no_rename():
    assert likely_renames(grid_of({"east": {}}), grid_of({"west": {}})) == {"east": "west"}
    moved = grid_of({"west": {}, "total": {"children": ["north", "south", "west"]}})
    assert likely_renames(grid_of({"east": {}}), moved) == {}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("nort", "a", "did you mean"), ("north", "south", "already"), ("north", " ", "blank"), ("north", "South", "outh")],
)
def test_a_bad_name_changes_nothing(database, old, new, words):
    apply_grid(database, grid_of())
    with pytest.raises(ForecastsysError, match=words):
        rename_zone(database, old, new)
    assert not apply_grid(database, grid_of()).changes
