"""What is said about observations besides their own flag."""

from sqlalchemy import CheckConstraint, Column, Double, ForeignKey, Index, Integer, Table

from forecastsys.store.tables.base import Timestamp, metadata
from forecastsys.store.tables.grids import zone

exclusion = Table(
    "exclusion",
    metadata,
    Column("zone_id", Integer, ForeignKey(zone.c.id), primary_key=True),
    Column("start", Timestamp, primary_key=True),
    Column("stop", Timestamp, primary_key=True),
    CheckConstraint("start < stop", name="forward"),
)
"""The grid's excluded periods, for the views."""

mismatch = Table(
    "mismatch",
    metadata,
    Column("zone_id", Integer, ForeignKey(zone.c.id), primary_key=True),
    Column("hour", Timestamp, primary_key=True),
    # By which the parent exceeds its children.
    Column("share", Double, nullable=False),
    Index("mismatch_hour_idx", "hour"),
)
"""Hours in which a metered parent differs from its children. Not a flag of the row: the value stays in use."""
