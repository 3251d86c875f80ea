"""Load in steps of 15 and 30 minutes, and weather other than temperature. No large table is read or rewritten.

The further variables get tables of their own, since a longer primary key would rebuild the indexes of temperature.
"""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

SCHEMA = "forecastsys"
Timestamp = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.execute("""
        ALTER TABLE forecastsys.load DROP CONSTRAINT load_whole_hour_check;
        -- The stored rows have passed a stricter check, so they need not be read.
        ALTER TABLE forecastsys.load ADD CONSTRAINT load_whole_quarter_check
            CHECK (isfinite(hour) AND hour = date_bin('15 minutes', hour, 'epoch')) NOT VALID;
        ALTER TABLE forecastsys.batch ADD variable text NOT NULL DEFAULT 'temperature';
    """)
    op.create_table("declared_variable", sa.Column("name", sa.Text, primary_key=True), schema=SCHEMA)
    op.create_table(
        "thinned",
        sa.Column("until", Timestamp, primary_key=True),
        sa.Column("batch", sa.Integer, nullable=False),
        schema=SCHEMA,
    )
    _create_weather(
        "weather",
        "revision",
        sa.Column("value", sa.Double),
        sa.Column("arrival", sa.BigInteger, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
    )
    op.execute("""
        CREATE INDEX weather_arrival_idx ON forecastsys.weather (arrival);
        CREATE INDEX weather_revised_idx ON forecastsys.weather (station_id, hour) WHERE revision > 0;
    """)
    _create_weather("weather_run", "known_at", sa.Column("value", sa.Double, nullable=False))


def _create_weather(name: str, version: str, *columns: sa.schema.SchemaItem) -> None:
    op.create_table(
        name,
        sa.Column("hour", Timestamp, nullable=False),
        sa.Column("known_at", Timestamp, nullable=False),
        *columns,
        sa.Column("station_id", sa.Integer, sa.ForeignKey("forecastsys.station.id"), nullable=False),
        sa.Column("batch", sa.Integer),
        sa.Column("checked", sa.Boolean, nullable=False),
        sa.Column("variable", sa.Text, nullable=False),
        sa.Column("flag", sa.Text),
        sa.PrimaryKeyConstraint("variable", "station_id", "hour", version),
        sa.CheckConstraint("isfinite(hour) AND hour = date_bin('1 hour', hour, 'epoch')", name="whole_hour"),
        sa.CheckConstraint("abs(value) < 'Infinity'", name="finite"),
        schema=SCHEMA,
    )
    op.execute(f"""
        CREATE INDEX {name}_unchecked_idx ON forecastsys.{name} (station_id) WHERE NOT checked;
        CREATE INDEX {name}_flagged_idx ON forecastsys.{name} (hour) WHERE flag IS NOT NULL;
        CREATE TRIGGER never_overwritten BEFORE UPDATE OF variable, station_id, hour, known_at, value
            ON forecastsys.{name} EXECUTE FUNCTION forecastsys.refuse_overwrite();
    """)
