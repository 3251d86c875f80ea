"""How far each feed has come."""

from sqlalchemy import CheckConstraint, Column, Integer, Table, Text, func

from forecastsys.store.tables.base import Timestamp, metadata

feed = Table(
    "feed",
    metadata,
    Column("name", Text, primary_key=True),
    Column("type", Text, nullable=False),
    # A digest of what the feed reads. When it changes, the feed starts afresh.
    Column("source", Text, nullable=False),
    Column("stale_hours", Integer, nullable=False),
    Column("added_at", Timestamp, nullable=False, server_default=func.now()),
    Column("polled_at", Timestamp),
    Column("succeeded_at", Timestamp),
    Column("newest_hour", Timestamp),
    Column("resume_from", Timestamp),
    Column("retry_at", Timestamp),
    Column("failures", Integer, nullable=False, server_default="0"),
    Column("rejected", Integer, nullable=False, server_default="0"),
    Column("message", Text),
    CheckConstraint("least(stale_hours, failures, rejected) >= 0", name="counts"),
)
