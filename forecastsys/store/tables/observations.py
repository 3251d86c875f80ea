"""Load, temperature and weather forecasts. A correction is a new row, and a trigger refuses to overwrite a value."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    PrimaryKeyConstraint,
    Sequence,
    Table,
    Text,
    text,
)

from forecastsys.store.tables.base import Timestamp, metadata
from forecastsys.store.tables.grids import station, zone

arrival = Sequence("arrival", metadata=metadata)
"""Numbers each write. It is drawn under the table's lock, so within a table the numbers commit in order."""


def _checks() -> list[CheckConstraint]:
    return [
        CheckConstraint("isfinite(hour) AND hour = date_bin('1 hour', hour, 'epoch')", name="whole_hour"),
        CheckConstraint("abs(value) < 'Infinity'", name="finite"),
    ]


def _observations(name: str, key: str, series: Table) -> Table:
    return Table(
        name,
        metadata,
        Column(key, Integer, ForeignKey(series.c.id), nullable=False),
        # From 0 for each series and hour. known_at never falls as it rises.
        Column("revision", Integer, nullable=False),
        Column("hour", Timestamp, nullable=False),
        Column("value", Double, nullable=False),
        Column("known_at", Timestamp, nullable=False),
        Column("arrival", BigInteger, nullable=False),
        # False for a row written by SQL, until the quality checks have seen it.
        Column("checked", Boolean, nullable=False),
        Column("flag", Text),
        PrimaryKeyConstraint(key, "hour", "revision"),
        *_checks(),
        Index(f"{name}_arrival_idx", "arrival"),
        Index(f"{name}_revised_idx", key, "hour", postgresql_where=text("revision > 0")),
        Index(f"{name}_unchecked_idx", key, postgresql_where=text("NOT checked")),
        Index(f"{name}_flagged_idx", "hour", postgresql_where=text("flag IS NOT NULL")),
    )


load = _observations("load", "zone_id", zone)
temperature = _observations("temperature", "station_id", station)

weather_forecast = Table(
    "weather_forecast",
    metadata,
    Column("hour", Timestamp, nullable=False),
    # The rows of a station that share known_at are one run.
    Column("known_at", Timestamp, nullable=False),
    Column("value", Double, nullable=False),
    Column("station_id", Integer, ForeignKey(station.c.id), nullable=False),
    PrimaryKeyConstraint("station_id", "hour", "known_at"),
    *_checks(),
)
