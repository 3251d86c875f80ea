"""What a release stored opens whole, and the service goes on from it."""

import json

import pytest

from forecastsys.hours import format_hour
from forecastsys.store.db.connection import Database
from tests.releases.snapshot import FOLDER, ISSUED, digest
from tests.service.world import one, rows


@pytest.mark.parametrize("release", ["format-1"])
def test_a_releases_backup_shows_the_same_rows_and_goes_on_forecasting(release, cli, empty_database_url):
    cli("db", "restore", FOLDER / f"{release}.backup", url=empty_database_url)
    cli("init", url=empty_database_url)
    for view, stored in json.loads((FOLDER / f"{release}.json").read_text()).items():
        found = digest(empty_database_url, view, stored["columns"])
        assert stored["rows"] in (None, found), view

    cli("replay", "--from", format_hour(ISSUED.stop), "--to", format_hour(ISSUED.stop + 24), url=empty_database_url)
    with Database(empty_database_url) as database:
        assert one(database, "SELECT count(DISTINCT issued_at) FROM forecast.history") == len(ISSUED) + 24
        assert one(database, "SELECT sum(absolute_error) / sum(actual) FROM forecast.loss") < 0.03
        assert rows(database, "SELECT DISTINCT status FROM forecast.latest") == [("ok",)]
