"""What `show` and `explain` say of one zone."""

import pandas as pd

from forecastsys.report.content import Report
from forecastsys.service.reporting.report import read_latest
from forecastsys.store.db.connection import Database
from forecastsys.store.grids import require_zone
from forecastsys.store.queries.frames import read_frame
from forecastsys.store.queries.report import EXPERTS
from forecastsys.store.queries.status import public_grid


def read_zone(database: Database, zone: str) -> tuple[Report, pd.DataFrame]:
    """Its newest forecast, and its rows of `forecast.experts`."""
    with database.snapshot() as connection:
        grid = public_grid(connection)
        require_zone(zone, grid.all_zones)
        return read_latest(connection, grid, [zone]), read_frame(connection, EXPERTS, {"zones": [zone]})
