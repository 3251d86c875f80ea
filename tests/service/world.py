"""A small grid with simulated history in a database, and ways to look at what ticks leave there."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
from sqlalchemy import text

from forecastsys.hours import to_hour
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.demo.setup import ingest_table
from forecastsys.service.ingestion.ingest import ingest
from tests.simulated import START, simulate, small_grid

HORIZON = 6
DAYS = 26
FIRST = START + 24 * 16
"""The hour as of which the shared database is trained."""


def grid_of(zones=None, **forecast):
    return small_grid(zones, **{"horizon_hours": HORIZON, "experts": ["regression"]} | forecast)


def changed(grid, **tables):
    return type(grid).model_validate(grid.model_dump(exclude_unset=True) | tables)


def fill(database, grid, load, temperature, start=START):
    apply_grid(database, grid)
    ingest_table(database, "load", grid.zone_names, grid.axis.first_step_from(start), load)
    ingest_table(database, "temperature", grid.station_names, start, temperature)


def true_load(zone, hour):
    return simulate(grid_of(), DAYS)[0][grid_of().zone_rows[zone], hour - START]


def put(database, zone, hour, value, known_at=None):
    return ingest(database, "load", np.array([hour]), [zone], [value], known_at=known_at)


def present():
    return to_hour(datetime.now(UTC))


def rows(database, query, **values):
    with database.transaction() as connection:
        return [tuple(row) for row in connection.execute(text(query), values)]


def one(database, query, **values):
    [[value]] = rows(database, query, **values)
    return value


def frame(database, query, **values):
    with database.snapshot() as connection:
        return pd.read_sql(text(query), connection, params=values)


def results(database):
    """All that a user can see of forecasts, losses and weights."""
    return {view: rows(database, f"SELECT * FROM forecast.{view} ORDER BY 1, 2, 3") for view in VIEWS}


VIEWS = ("history", "latest", "loss", "experts")
