"""Grid versions, and the current one spelt out as rows for SQL.

Zones and stations are never deleted: one that leaves the grid keeps its id and its history, and may come back.
"""

from sqlalchemy import (
    JSON,
    Boolean,
    CheckConstraint,
    Column,
    Double,
    ForeignKey,
    Identity,
    Integer,
    SmallInteger,
    Table,
    Text,
    func,
)

from forecastsys.store.tables.base import Timestamp, metadata

grid_version = Table(
    "grid_version",
    metadata,
    Column("version", Integer, primary_key=True, autoincrement=False),
    Column("applied_at", Timestamp, nullable=False, server_default=func.now()),
    # Not jsonb, which would lose the order of the zones.
    Column("content", JSON, nullable=False),
    # Copied out of the content, which is too large to parse in each query.
    Column("step_minutes", Integer, nullable=False, server_default="60"),
    Column("step_offset_minutes", Integer, nullable=False, server_default="0"),
    Column("issue_every_minutes", Integer, nullable=False, server_default="60"),
)

zone = Table(
    "zone",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("in_grid", Boolean, nullable=False),
    Column("position", Integer, nullable=False),
    Column("timezone", Text, nullable=False),
    Column("holidays", Text),
    Column("min_load", Double),
    Column("max_load", Double),
    Column("load_limit", Double),
    Column("is_remainder", Boolean, nullable=False),
    Column("first_issued_at", Timestamp),
    CheckConstraint("min_load <= max_load", name="bounds"),
)

station = Table(
    "station",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("in_grid", Boolean, nullable=False),
    Column("latitude", Double),
    Column("longitude", Double),
)

zone_station = Table(
    "zone_station",
    metadata,
    Column("station_id", Integer, ForeignKey(station.c.id), primary_key=True),
    Column("zone_id", Integer, ForeignKey(zone.c.id), primary_key=True),
)

hierarchy = Table(
    "hierarchy",
    metadata,
    Column("parent_id", Integer, ForeignKey(zone.c.id), primary_key=True),
    Column("split", SmallInteger, primary_key=True),
    Column("child_id", Integer, ForeignKey(zone.c.id), primary_key=True),
    CheckConstraint("parent_id <> child_id", name="no_loop"),
)
