"""The three kinds of hourly series, and where each is stored."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from psycopg import sql
from sqlalchemy import Table

from forecastsys.arrays import Ints
from forecastsys.grid.reading import Kind
from forecastsys.store.db.binary import identifier
from forecastsys.store.db.locks import Lock
from forecastsys.store.grids import StoredGrid
from forecastsys.store.tables import observations


@dataclass(frozen=True)
class SeriesStorage:
    table: Table
    noun: Literal["zone", "station"]
    lock: Lock

    @property
    def key(self) -> str:
        return f"{self.noun}_id"

    def ids(self, stored: StoredGrid) -> dict[str, int]:
        """In the order of the rows of arrays."""
        return stored.zone_ids if self.noun == "zone" else stored.station_ids

    def id_array(self, stored: StoredGrid) -> Ints:
        return np.fromiter(self.ids(stored).values(), np.int64)

    def compose(self, template: str) -> sql.Composed:
        """A statement with {table} and {key} filled in."""
        return sql.SQL(template).format(table=identifier(self.table), key=sql.Identifier(self.key))


STORAGE: dict[Kind, SeriesStorage] = {
    "load": SeriesStorage(observations.load, "zone", Lock.LOAD),
    "temperature": SeriesStorage(observations.temperature, "station", Lock.TEMPERATURE),
    "weather-forecast": SeriesStorage(observations.weather_forecast, "station", Lock.WEATHER_FORECAST),
}
