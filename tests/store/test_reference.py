"""The reference pages name all that there is."""

import re
from pathlib import Path

from forecastsys.grid.file import parse_grid
from forecastsys.grid.model import Grid
from forecastsys.grid.settings import Settings
from forecastsys.grid.tables.zone import Station, Zone
from tests.store.sample import rows

DOCS = Path(__file__).parents[2] / "docs" / "reference"


def test_the_sql_page_lists_each_view_with_its_columns(database):
    page = (DOCS / "sql.md").read_text(encoding="utf-8")
    listed = {
        view: re.findall(r"`(\w+)`", columns) for view, columns in re.findall(r"(?m)^\| `(\w+)` \|.*\|(.*)\|$", page)
    }
    query = """
        SELECT table_name::text, array_agg(column_name::text ORDER BY ordinal_position)
        FROM information_schema.columns WHERE table_schema = 'forecast' GROUP BY 1
    """
    documented = {view: listed[columns[0]] if len(columns) == 1 else columns for view, columns in listed.items()}
    assert documented == dict(rows(database, query))


def test_the_grid_page_names_each_key_and_its_example_is_valid():
    page = (DOCS / "grid.md").read_text(encoding="utf-8")
    keys = {key for section in (Grid, Settings, Zone, Station) for key in section.model_fields}
    assert keys - set(re.findall(r"`\[?(\w+)", page)) == set()
    assert len(parse_grid(page.split("```toml")[1].split("```")[0]).zones) == 3
