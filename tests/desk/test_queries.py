"""The example queries, the Grafana dashboard and the client, all under the reader role."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

from forecastsys.client import Client, ForecastsysError
from forecastsys.hours import to_time
from tests.desk.replayed import ISSUE, ODD_NAME, REPLAYED

ROOT = Path(__file__).parents[2]
DASHBOARD = json.loads((ROOT / "examples/grafana-dashboard.json").read_text())


@pytest.mark.parametrize("path", sorted((ROOT / "sql/examples").glob("*.sql")), ids=lambda path: path.stem)
def test_an_example_query_answers_in_full(reader, path):
    answer = reader.query(path.read_text())
    assert len(answer)
    assert answer.notna().all(axis=None)


@pytest.mark.parametrize("panel", DASHBOARD["panels"], ids=lambda panel: panel["title"])
def test_a_grafana_panel_has_rows(reader, panel):
    for target in panel["targets"]:
        query = target["rawSql"].replace("${zone:sqlstring}", "'north'")
        answer = reader.query(re.sub(r"\$__timeFilter\((\w+)\)", r"\1 BETWEEN '2024-03-06' AND '2024-03-12'", query))
        assert len(answer)
        if target["format"] == "time_series":
            assert answer["time"].is_monotonic_increasing


def test_grafana_lists_the_zones(reader):
    assert len(reader.query(DASHBOARD["templating"]["list"][1]["query"])) == 4


def test_the_client_gives_typed_columns_even_with_no_rows(reader):
    latest = reader.latest(["north", ODD_NAME])
    assert len(latest) == 2 * 48
    assert list(latest.columns[-99:]) == [f"q{level:02}" for level in range(1, 100)]
    assert latest["target_at"].min() == to_time(ISSUE)
    assert (latest["q05"] < latest["q95"]).all()
    pd.testing.assert_series_equal(reader.latest(end="2000-01-01").dtypes, latest.dtypes)


def test_times_pick_target_hours_and_days_that_overlap_them(reader):
    history = reader.history("north", start="2024-03-09T10:00-05:00", end=to_time(ISSUE + 1))
    assert history["lead_hours"].tolist() == list(range(REPLAYED, 0, -1))
    assert reader.energy("north", start="2024-03-10T05:00")["day"].astype(str).tolist() == ["2024-03-10"]
    assert reader.loss("north", end=to_time(ISSUE - REPLAYED + 2))["lead_hours"].tolist() == [1]
    assert reader.zones().set_index("zone")["load_limit"]["south"] == 100


def test_values_are_bound(reader):
    assert reader.query("SELECT zone FROM forecast.zones WHERE zone = %(zone)s", {"zone": ODD_NAME}).size == 1


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda client: client.latest("nort"), 'did you mean "north"'),
        (lambda client: client.latest([]), "list of zones is empty"),
        (lambda client: client.latest(start="3/9/24"), "ISO 8601"),
        (lambda client: client.latest(start="2024-03-10", end="2024-03-09"), "period is empty"),
        (lambda client: client.query("SELECT nothing"), 'column "nothing" does not exist'),
    ],
)
def test_a_mistake_is_named(reader, ask, message):
    with pytest.raises(ForecastsysError, match=message):
        ask(reader)


def test_a_database_with_no_schema_is_named(empty_database_url):
    with pytest.raises(ForecastsysError, match="forecastsys init"):
        Client(empty_database_url)
