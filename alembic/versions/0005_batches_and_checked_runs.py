"""Batches that can be undone, the record of corrections, and flags for weather runs. No large table is rewritten."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

SCHEMA = "forecastsys"
Timestamp = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "batch",
        sa.Column("id", sa.Integer, sa.Identity(), primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("stored_at", Timestamp, nullable=False, server_default=sa.func.now()),
        *(sa.Column(name, sa.Integer) for name in ("new", "revised", "flagged")),
        *(sa.Column(name, Timestamp) for name in ("first_hour", "last_hour", "undone_at")),
        sa.Index("batch_stored_at_idx", "stored_at"),
        schema=SCHEMA,
    )
    op.create_table(
        "correction",
        sa.Column("noun", sa.Text, primary_key=True),
        sa.Column("series_id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("known_at", Timestamp, primary_key=True),
        sa.Column("size", sa.BigInteger, nullable=False),
        schema=SCHEMA,
    )
    op.execute("""
        ALTER TABLE forecastsys.load ADD batch integer, ALTER value DROP NOT NULL;
        ALTER TABLE forecastsys.temperature ADD batch integer, ALTER value DROP NOT NULL;
        ALTER TABLE forecastsys.weather_forecast
            ADD batch integer, ADD checked boolean NOT NULL DEFAULT true, ADD flag text;
        ALTER TABLE forecastsys.weather_forecast ALTER checked DROP DEFAULT;
        DROP TRIGGER never_overwritten ON forecastsys.weather_forecast;
        CREATE TRIGGER never_overwritten BEFORE UPDATE OF station_id, hour, known_at, value
            ON forecastsys.weather_forecast EXECUTE FUNCTION forecastsys.refuse_overwrite();
    """)
    _queue_recent_runs()
    op.execute("""
        CREATE INDEX weather_forecast_unchecked_idx ON forecastsys.weather_forecast (station_id) WHERE NOT checked;
        CREATE INDEX weather_forecast_flagged_idx ON forecastsys.weather_forecast (hour) WHERE flag IS NOT NULL;
    """)


def _queue_recent_runs() -> None:
    """Leave for the checks what coming ticks may use, and the week before it, which `forecast.faults` shows."""
    op.execute("""
        DO $$
        DECLARE
            station integer;
            since timestamptz;
        BEGIN
            FOR station IN SELECT id FROM forecastsys.station LOOP
                SELECT least(max(hour), now(), (SELECT issued_at FROM forecastsys.head)) - interval '8 days' INTO since
                FROM forecastsys.weather_forecast WHERE station_id = station;
                UPDATE forecastsys.weather_forecast SET checked = false WHERE station_id = station AND hour >= since;
            END LOOP;
        END $$;
    """)
