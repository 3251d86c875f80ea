"""The three kinds of hourly series, and where each is stored."""

from dataclasses import dataclass
from typing import Literal

from psycopg import sql
from sqlalchemy import Table

from forecastsys.store.grids import StoredGrid
from forecastsys.store.locks import Lock
from forecastsys.store.tables import observations

Kind = Literal["load", "temperature", "weather-forecast"]


@dataclass(frozen=True)
class Place:
    table: Table
    noun: Literal["zone", "station"]
    lock: Lock

    @property
    def key(self) -> str:
        return f"{self.noun}_id"

    def ids(self, stored: StoredGrid) -> dict[str, int]:
        """In the order of the rows of arrays."""
        return stored.zone_ids if self.noun == "zone" else stored.station_ids

    def compose(self, template: str) -> sql.Composed:
        """A statement with {table} and {key} filled in."""
        table = sql.Identifier(str(self.table.schema), self.table.name)
        return sql.SQL(template).format(table=table, key=sql.Identifier(self.key))


PLACES: dict[Kind, Place] = {
    "load": Place(observations.load, "zone", Lock.LOAD),
    "temperature": Place(observations.temperature, "station", Lock.TEMPERATURE),
    "weather-forecast": Place(observations.weather_forecast, "station", Lock.WEATHER_FORECAST),
}
