"""The newest plan that was stored: each zone's steps and months."""

from sqlalchemy import ARRAY, REAL, Column, Date, Double, ForeignKey, Integer, Table

from forecastsys.store.tables.base import Timestamp, metadata
from forecastsys.store.tables.grids import zone

plan_step = Table(
    "plan_step",
    metadata,
    Column("zone_id", Integer, ForeignKey(zone.c.id), primary_key=True),
    Column("target_at", Timestamp, primary_key=True),
    Column("planned_from", Timestamp, nullable=False),
    Column("mean", Double, nullable=False),
    Column("quantiles", ARRAY(REAL), nullable=False),
)

plan_month = Table(
    "plan_month",
    metadata,
    Column("zone_id", Integer, ForeignKey(zone.c.id), primary_key=True),
    Column("month", Date, primary_key=True),
    Column("planned_from", Timestamp, nullable=False),
    Column("growth_percent", Double),
    Column("hours", Double, nullable=False),
    Column("energy_mean", Double, nullable=False),
    Column("energy_quantiles", ARRAY(REAL), nullable=False),
    Column("peak_mean", Double, nullable=False),
    Column("peak_quantiles", ARRAY(REAL), nullable=False),
    Column("load_limit", Double),
    Column("probability", REAL),
)
