"""The manual's commands, queries, code and links. It lives here for this folder's replayed database."""

import pkgutil
import re
import shlex
import tomllib
from pathlib import Path

import click
import pandas as pd
import pytest

from forecastsys.cli.main import main
from forecastsys.engine.catalog import FAMILIES
from forecastsys.engine.inputs.views import shard_view_builders
from forecastsys.engine.models import Models
from forecastsys.engine.training.fitting import fit
from forecastsys.engine.weather.model import WeatherModel
from forecastsys.engine.zones.expert_pool import ExpertPool
from forecastsys.grid.model import Grid
from forecastsys.hours import to_hour, to_time
from tests.service.world import fill, grid_of, rows
from tests.simulated import START, simulate, simulated_records, small_grid

ROOT = Path(__file__).parents[2]
PAGES = {
    str(path.relative_to(ROOT)): path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
}


def blocks(language, pages=None):
    pattern = re.compile(rf"```{language}\n(.*?)```", re.DOTALL)
    return [block for page in pages or sorted(PAGES) for block in pattern.findall(PAGES[page])]


def commands(pages=None):
    """The arguments of each line that calls `forecastsys`, with the file that it writes its output to, if any."""
    for block in blocks("sh", pages):
        for line in re.findall(r'^(?:[^"\n]* )?forecastsys ((?:[^"\n]|"[^"]*")+)', block, re.MULTILINE):
            words = shlex.split(line, comments=True)
            end = next((index for index, word in enumerate(words) if word in "<>"), len(words))
            if words[0] in main.list_commands(None):
                yield words[:end], words[end + 1] if words[end : end + 1] == [">"] else None


@pytest.mark.parametrize("query", blocks("sql"), ids=lambda query: query[:50])
def test_a_query_runs_for_a_reader(reader, query):
    assert len(reader.query(query).columns)


@pytest.mark.parametrize("words", [words for words, _ in commands()], ids=lambda words: " ".join(words)[:50])
def test_a_command_has_the_options_shown(words):
    command, words = main, list(words)
    while isinstance(command, click.Group):
        command = command.get_command(None, words.pop(0))
    _, extra, _ = command.make_parser(click.Context(command)).parse_args(words)
    assert not extra


def test_the_reference_lists_every_command():
    assert not [name for name in main.list_commands(None) if f"`{name}" not in PAGES["docs/reference/commands.md"]]


def test_the_way_back_from_a_file_in_the_wrong_unit(cli, database, tmp_path, monkeypatch):
    grid = grid_of()
    load, temperature = simulate(grid, 6)
    fill(database, grid, load[:, :-24], temperature)
    monkeypatch.chdir(tmp_path)
    index = pd.date_range(to_time(START + 120), periods=24, freq="h", name="time")
    pd.DataFrame({"north": 1000 * load[1, -24:]}, index).to_csv("yesterday.csv")
    said = [cli(*words).stdout for words, _ in commands(["docs/how-to/wrong-data.md"])]
    assert "batch 3" in said[0] and "yesterday.csv" in said[2] and "0 restored, 24 withdrawn" in said[3]
    stored = rows(database, "SELECT value FROM forecast.load WHERE zone = 'north' AND flag IS NULL ORDER BY hour")
    assert [value for (value,) in stored] == pytest.approx(load[1])


def test_the_way_from_files_to_a_service(cli, tmp_path, monkeypatch):
    """Every step but `run`, which tests/jobs starts as a process."""
    first = pd.Timestamp("2026-01-21", tz="Europe/Berlin")
    load, temperature = simulate(small_grid(), 11, start=to_hour(first))
    index = pd.date_range(first, periods=load.shape[1], freq="h", name="time").tz_localize(None)
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"north": load[1], "south": load[2], "total": load[1] + load[2]}, index).to_csv("load.csv")
    pd.DataFrame({"airport": temperature[0]}, index).to_csv("temperature.csv")
    ahead = pd.date_range("2026-02-01", periods=60, freq="h", name="time")
    pd.DataFrame({"airport": temperature[0, -72:-12]}, ahead).to_csv("weather-forecast.csv")
    for words, output in commands(["docs/start/your-data.md"]):
        known_at = ["--known-at", "2026-01-31T22:00Z"] if "weather-forecast" in words else []
        result = cli("tick", "--at", "2026-01-31T23:00Z") if words[0] == "run" else cli(*words, *known_at)
        if output:
            Path(output).write_text(result.stdout, "utf-8")
    assert len(pd.read_parquet("backtest.parquet")) == 3 * 168 * 48
    assert "total" in result.stdout and "weather: forecast;" in result.stdout


@pytest.mark.parametrize("text", blocks("toml"), ids=lambda text: text[:30])
def test_a_piece_of_a_grid_file_has_known_keys(text):
    assert Grid.model_validate({"zones": {"a": {"timezone": "UTC"}}} | tomllib.loads(text))


@pytest.mark.parametrize("code", blocks("python", sorted(page for page in PAGES if "methods/" in page)), ids=len)
def test_a_method_works_on_plain_arrays(code, capsys):
    names = {}
    exec(code, names)
    assert "nan" not in capsys.readouterr().out


def test_the_client_example_runs(replayed_url, monkeypatch):
    monkeypatch.setenv("FORECASTSYS_DATABASE_URL", replayed_url)
    exec(blocks("python", ["docs/how-to/export.md"])[0], names := {})
    assert len(names["north"]) == 48


def test_the_example_expert_forecasts(monkeypatch):
    exec(blocks("python", ["docs/how-to/add-an-expert.md"])[0], names := {})
    monkeypatch.setitem(FAMILIES, "cubic", names["LastWeek"])
    grid = small_grid(experts=["cubic"])
    records, issue = simulated_records(grid, 20), START + 400
    models, past = fit(grid, records, issue, Models()).models, records.past(issue)
    view = shard_view_builders(grid, models, 3)[0].view(past, WeatherModel(grid, models.stations).fill(past))
    opinions, _ = ExpertPool(grid.forecast, list(models.zones.values())).ask(view)
    assert (opinions.point[..., 0] == records.load_between(issue - 168, issue - 120)).all()


@pytest.mark.parametrize("page", sorted(PAGES))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (ROOT / page).parent / path if path else ROOT / page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", sorted(PAGES))
def test_source_paths_exist(page):
    """A path starts at the root or in the package. Other folders, such as the inbox's, are the user's."""
    bases = (ROOT, ROOT / "forecastsys")
    for path in re.findall(r"`([\w.]+/[\w./-]*)`", PAGES[page]):
        is_source = path.endswith((".py", ".sql")) or any((base / path.split("/")[0]).is_dir() for base in bases)
        if is_source and "NNNN" not in path:
            assert any((base / path).exists() for base in bases), path


def public_names():
    rows = re.findall(r"(?m)^\| `(forecastsys[\w.]+)` \|(.*?)\|", PAGES["docs/reference/python.md"])
    return [f"{module}:{name}" for module, names in rows for name in re.findall(r"`([\w.]+)`", names)]


@pytest.mark.parametrize("name", public_names())
def test_a_public_name_imports(name):
    pkgutil.resolve_name(name)


def test_the_examples_import_only_public_names():
    imports = re.findall(r"(?m)^from (forecastsys\S*) import (.*)", "".join(blocks("python")))
    shown = {f"{module}:{name}" for module, names in imports for name in names.split(", ")}
    assert shown
    assert shown <= set(public_names())
