import os
import subprocess
import sys
from importlib import resources

import pytest
from sqlalchemy import text

from forecastsys.grid.file import parse_grid
from forecastsys.service.admin.grids import apply_grid
from forecastsys.store.db.migrate import apply_interface

NAMES = {
    "US/Eastern": "America/New_York",
    "CET": "Europe/Brussels",
    "Asia/Calcutta": "Asia/Kolkata",
    "Europe/Oslo": "Europe/Oslo",
    "UTC": "UTC",
}
GRID = "".join(f'[zones."{name}"]\ntimezone = "{name}"\n' for name in NAMES)


def test_the_hosts_zone_files_are_not_read(tmp_path):
    (tmp_path / "Asia").mkdir()
    (tmp_path / "Asia/Tokyo").write_bytes(resources.files("tzdata.zoneinfo").joinpath("UTC").read_bytes())
    program = """
from datetime import datetime
from zoneinfo import ZoneInfo
from forecastsys.grid.calendar import Calendars
from forecastsys.grid.tables.zone import Zone
print(Calendars([Zone(timezone="Asia/Tokyo")]).between(480000, 480001).hour[0, 0])
print(ZoneInfo("Asia/Tokyo").utcoffset(datetime(2026, 1, 1)))
"""
    output = subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"PYTHONTZPATH": str(tmp_path)})
    assert output.split() == [b"9", b"9:00:00"]


@pytest.mark.parametrize("stored_as_written", [False, True])
def test_sql_gets_the_present_name_of_a_time_zone(database, stored_as_written):
    apply_grid(database, parse_grid(GRID))
    with database.transaction() as connection:
        if stored_as_written:
            connection.execute(text("UPDATE forecastsys.zone SET timezone = name"))
            apply_interface(connection)
        assert dict(connection.execute(text("SELECT zone, timezone FROM forecast.zones")).all()) == NAMES
        summer = "SELECT timestamptz '2026-07-01 12:00Z' AT TIME ZONE timezone FROM forecast.zones WHERE zone = 'CET'"
        assert connection.scalar(text(summer)).hour == 14
    assert not apply_grid(database, parse_grid(GRID)).changes
