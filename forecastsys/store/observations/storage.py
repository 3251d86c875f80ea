"""The three kinds of series, and where each is stored."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from psycopg import sql
from sqlalchemy import Table

from forecastsys.arrays import Ints
from forecastsys.axis import HOURLY, TimeAxis
from forecastsys.grid.reading import Kind
from forecastsys.store.db.binary import identifier
from forecastsys.store.db.locks import Lock
from forecastsys.store.grids import StoredGrid
from forecastsys.store.tables import observations
from forecastsys.store.tables.base import SCHEMA

RUNS: Kind = "weather-forecast"


@dataclass(frozen=True)
class SeriesStorage:
    table: Table
    noun: Literal["zone", "station"]
    lock: Lock
    version: Literal["revision", "known_at"] = "revision"
    """The column that orders the values of one step."""

    @property
    def key(self) -> str:
        return f"{self.noun}_id"

    def axis(self, stored: StoredGrid) -> TimeAxis:
        return stored.grid.axis if self.noun == "zone" else HOURLY

    def ids(self, stored: StoredGrid) -> dict[str, int]:
        """In the order of the rows of arrays."""
        return stored.zone_ids if self.noun == "zone" else stored.station_ids

    def id_array(self, stored: StoredGrid) -> Ints:
        return np.fromiter(self.ids(stored).values(), np.int64)

    def compose(self, template: str) -> sql.Composed:
        """A statement with {table}, {key} and {version} filled in.

        {owner} is the table of zones or stations, and {series} the view that says from when each is live.
        """
        series = "load_series" if self.noun == "zone" else "temperature_series"
        return sql.SQL(template).format(
            table=identifier(self.table),
            key=sql.Identifier(self.key),
            version=sql.Identifier(self.version),
            owner=sql.Identifier(SCHEMA, self.noun),
            series=sql.Identifier(SCHEMA, series),
        )


STORAGE: dict[Kind, SeriesStorage] = {
    "load": SeriesStorage(observations.load, "zone", Lock.LOAD),
    "temperature": SeriesStorage(observations.temperature, "station", Lock.TEMPERATURE),
    RUNS: SeriesStorage(observations.weather_forecast, "station", Lock.WEATHER_FORECAST, "known_at"),
}


def rows_of(ids: dict[str, int], found: Ints) -> Ints:
    """The row in the grid of each id in `found`; −1 for one that has left the grid."""
    rows = np.full(max(max(ids.values(), default=0), int(found.max(initial=0))) + 1, -1)
    rows[list(ids.values())] = np.arange(len(ids))
    return rows[found]
