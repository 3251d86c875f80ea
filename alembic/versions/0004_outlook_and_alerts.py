"""Peaks, energy, risk, paths, daily weights and alerts."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

SCHEMA = "forecastsys"
Timestamp = sa.DateTime(timezone=True)


def upgrade() -> None:
    _create_outlooks()
    _create_alerts()
    op.create_table(
        "daily_weight",
        sa.Column("issued_at", Timestamp, nullable=False),
        _zone_id(),
        sa.Column("expert", sa.Text, nullable=False),
        sa.Column("weight", sa.REAL, nullable=False),
        sa.PrimaryKeyConstraint("issued_at", "zone_id", "expert"),
        schema=SCHEMA,
    )


def _create_outlooks() -> None:
    op.create_table(
        "outlook",
        _zone_id(),
        sa.Column("issued_at", Timestamp, nullable=False),
        sa.Column("leads", sa.SmallInteger, nullable=False),
        sa.Column("load_limit", sa.Double),
        sa.Column("hour_risk", sa.ARRAY(sa.REAL)),
        sa.Column("day_risk", sa.ARRAY(sa.REAL)),
        sa.Column("paths", sa.ARRAY(sa.REAL)),
        sa.PrimaryKeyConstraint("zone_id"),
        sa.CheckConstraint("cardinality(hour_risk) = leads AND cardinality(day_risk) = leads", name="risk"),
        sa.CheckConstraint("mod(cardinality(paths), leads) = 0", name="paths"),
        schema=SCHEMA,
    )
    # Paths do not compress, and trying would slow each tick.
    op.execute("ALTER TABLE forecastsys.outlook ALTER paths SET STORAGE EXTERNAL")
    op.create_table(
        "day_outlook",
        _zone_id(),
        sa.Column("issued_at", Timestamp, nullable=False),
        sa.Column("day", sa.Date, nullable=False),
        sa.Column("starts_at", Timestamp, nullable=False),
        sa.Column("missing_hours", sa.SmallInteger, nullable=False),
        sa.Column("peak_mean", sa.Double, nullable=False),
        sa.Column("energy_mean", sa.Double, nullable=False),
        sa.Column("peak_quantiles", sa.ARRAY(sa.REAL), nullable=False),
        sa.Column("energy_quantiles", sa.ARRAY(sa.REAL), nullable=False),
        sa.Column("peak_hour", sa.ARRAY(sa.REAL), nullable=False),
        sa.PrimaryKeyConstraint("zone_id", "issued_at", "day"),
        sa.CheckConstraint("cardinality(peak_quantiles) = 99 AND cardinality(energy_quantiles) = 99", name="quantiles"),
        schema=SCHEMA,
    )


def _create_alerts() -> None:
    op.create_table(
        "alert",
        sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
        _zone_id(),
        sa.Column("live", sa.Boolean, nullable=False),
        sa.Column("raised_at", Timestamp, nullable=False),
        sa.Column("cleared_at", Timestamp),
        sa.Column("load_limit", sa.Double, nullable=False),
        sa.Column("probability", sa.Double, nullable=False),
        sa.Column("target_at", Timestamp, nullable=False),
        sa.CheckConstraint("cleared_at >= raised_at", name="order"),
        sa.Index("alert_open_idx", "zone_id", "live", unique=True, postgresql_where=sa.text("cleared_at IS NULL")),
        schema=SCHEMA,
    )
    op.create_table(
        "webhook_message",
        sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
        _zone_id(),
        sa.Column("queued_at", Timestamp, nullable=False, server_default=sa.func.now()),
        sa.Column("body", sa.Text, nullable=False),
        schema=SCHEMA,
    )


def _zone_id() -> sa.Column[Any]:
    return sa.Column("zone_id", sa.Integer, sa.ForeignKey("forecastsys.zone.id"), nullable=False)
