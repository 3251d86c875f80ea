"""The state of the feeds, excluded periods and mismatches."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

SCHEMA = "forecastsys"
Timestamp = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "feed",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("type", sa.Text, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("stale_hours", sa.Integer, nullable=False),
        sa.Column("added_at", Timestamp, nullable=False, server_default=sa.func.now()),
        sa.Column("polled_at", Timestamp),
        sa.Column("succeeded_at", Timestamp),
        sa.Column("newest_hour", Timestamp),
        sa.Column("resume_from", Timestamp),
        sa.Column("retry_at", Timestamp),
        sa.Column("failures", sa.Integer, nullable=False, server_default="0"),
        sa.Column("rejected", sa.Integer, nullable=False, server_default="0"),
        sa.Column("message", sa.Text),
        sa.CheckConstraint("least(stale_hours, failures, rejected) >= 0", name="counts"),
        schema=SCHEMA,
    )
    op.create_table(
        "exclusion",
        sa.Column("zone_id", sa.Integer, sa.ForeignKey("forecastsys.zone.id"), primary_key=True),
        sa.Column("start", Timestamp, primary_key=True),
        sa.Column("stop", Timestamp, primary_key=True),
        sa.CheckConstraint("start < stop", name="forward"),
        schema=SCHEMA,
    )
    op.create_table(
        "mismatch",
        sa.Column("zone_id", sa.Integer, sa.ForeignKey("forecastsys.zone.id"), primary_key=True),
        sa.Column("hour", Timestamp, primary_key=True),
        sa.Column("share", sa.Double, nullable=False),
        sa.Index("mismatch_hour_idx", "hour"),
        schema=SCHEMA,
    )
    flagged = sa.text("flag IS NOT NULL")
    for table in ("load", "temperature"):
        op.create_index(f"{table}_flagged_idx", table, ["hour"], schema=SCHEMA, postgresql_where=flagged)
