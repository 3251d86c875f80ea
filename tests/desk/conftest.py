"""A small grid, replayed up to the day before New York's clocks go forward. Tests that write take a copy."""

import uuid

import numpy as np
import pandas as pd
import pytest
from psycopg import sql

from forecastsys.client import Client
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.forecasting.replay import replay
from forecastsys.service.ingestion.ingest import ingest
from forecastsys.store.db.connection import Database
from tests.desk.replayed import DAYS, FIRST, GRID, ISSUE, REPLAYED
from tests.postgres import with_parameters
from tests.simulated import simulate


@pytest.fixture(scope="session")
def template(databases):
    url = databases.create()
    load, temperature = simulate(GRID, DAYS, start=FIRST)
    with Database(url) as database:
        apply_grid(database, GRID)
        for kind, values, names in ("load", load, GRID.zone_names), ("temperature", temperature, GRID.station_names):
            series, column = np.nonzero(np.isfinite(values))
            ingest(database, kind, FIRST + column, pd.Categorical.from_codes(series, names), values[series, column])
        replay(database, range(ISSUE + 1 - REPLAYED, ISSUE + 1), "actual")
    yield url
    databases.drop(url)


@pytest.fixture
def replayed_url(databases, template):
    url = databases.create(template)
    yield url
    databases.drop(url)


@pytest.fixture
def replayed(replayed_url):
    with Database(replayed_url) as database:
        yield database


@pytest.fixture(scope="session")
def reader_url(databases, template):
    """The replayed database, for a login that has the reader role and nothing else."""
    url, name, password = databases.create(template), f"reader_{uuid.uuid4().hex}", uuid.uuid4().hex
    role = sql.Identifier(name)
    databases.execute(sql.SQL("CREATE ROLE {} LOGIN PASSWORD {} IN ROLE forecastsys_reader").format(role, password))
    yield with_parameters(url, user=name, password=password)
    databases.drop(url)
    databases.execute(sql.SQL("DROP ROLE {}").format(role))


@pytest.fixture(scope="session")
def reader(reader_url):
    with Client(reader_url) as client:
        yield client
