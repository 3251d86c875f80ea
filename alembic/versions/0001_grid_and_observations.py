"""The grid and the observations."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

SCHEMA = "forecastsys"
Timestamp = sa.DateTime(timezone=True)


def upgrade() -> None:
    _create_grid()
    op.execute("CREATE SEQUENCE forecastsys.arrival")
    _create_observations("load", "zone_id", "forecastsys.zone.id")
    _create_observations("temperature", "station_id", "forecastsys.station.id")
    op.create_table(
        "weather_forecast",
        sa.Column("hour", Timestamp, nullable=False),
        sa.Column("known_at", Timestamp, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("station_id", sa.Integer, sa.ForeignKey("forecastsys.station.id"), nullable=False),
        sa.PrimaryKeyConstraint("station_id", "hour", "known_at"),
        *_checks(),
        schema=SCHEMA,
    )
    op.execute("""
        CREATE FUNCTION forecastsys.refuse_overwrite() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            RAISE 'an observation is never overwritten: add the correction as a new value'
                USING ERRCODE = 'integrity_constraint_violation';
        END $$;
        CREATE TRIGGER never_overwritten BEFORE UPDATE OF zone_id, hour, revision, value, known_at
            ON forecastsys.load EXECUTE FUNCTION forecastsys.refuse_overwrite();
        CREATE TRIGGER never_overwritten BEFORE UPDATE OF station_id, hour, revision, value, known_at
            ON forecastsys.temperature EXECUTE FUNCTION forecastsys.refuse_overwrite();
        CREATE TRIGGER never_overwritten BEFORE UPDATE
            ON forecastsys.weather_forecast EXECUTE FUNCTION forecastsys.refuse_overwrite();
    """)


def _create_grid() -> None:
    op.create_table(
        "grid_version",
        sa.Column("version", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("applied_at", Timestamp, nullable=False, server_default=sa.func.now()),
        sa.Column("content", sa.JSON, nullable=False),
        schema=SCHEMA,
    )
    op.create_table(
        "zone",
        sa.Column("id", sa.Integer, sa.Identity(), primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        sa.Column("in_grid", sa.Boolean, nullable=False),
        sa.Column("position", sa.Integer, nullable=False),
        sa.Column("timezone", sa.Text, nullable=False),
        sa.Column("holidays", sa.Text),
        sa.Column("min_load", sa.Double),
        sa.Column("max_load", sa.Double),
        sa.Column("load_limit", sa.Double),
        sa.Column("is_remainder", sa.Boolean, nullable=False),
        sa.Column("first_issued_at", Timestamp),
        sa.CheckConstraint("min_load <= max_load", name="bounds"),
        schema=SCHEMA,
    )
    op.create_table(
        "station",
        sa.Column("id", sa.Integer, sa.Identity(), primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        sa.Column("in_grid", sa.Boolean, nullable=False),
        sa.Column("latitude", sa.Double),
        sa.Column("longitude", sa.Double),
        schema=SCHEMA,
    )
    op.create_table(
        "zone_station",
        sa.Column("station_id", sa.Integer, sa.ForeignKey("forecastsys.station.id"), primary_key=True),
        sa.Column("zone_id", sa.Integer, sa.ForeignKey("forecastsys.zone.id"), primary_key=True),
        schema=SCHEMA,
    )
    op.create_table(
        "hierarchy",
        sa.Column("parent_id", sa.Integer, sa.ForeignKey("forecastsys.zone.id"), primary_key=True),
        sa.Column("split", sa.SmallInteger, primary_key=True),
        sa.Column("child_id", sa.Integer, sa.ForeignKey("forecastsys.zone.id"), primary_key=True),
        sa.CheckConstraint("parent_id <> child_id", name="no_loop"),
        schema=SCHEMA,
    )


def _create_observations(name: str, key: str, series: str) -> None:
    op.create_table(
        name,
        sa.Column(key, sa.Integer, sa.ForeignKey(series), nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("hour", Timestamp, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("known_at", Timestamp, nullable=False),
        sa.Column("arrival", sa.BigInteger, nullable=False),
        sa.Column("checked", sa.Boolean, nullable=False),
        sa.Column("flag", sa.Text),
        sa.PrimaryKeyConstraint(key, "hour", "revision"),
        *_checks(),
        schema=SCHEMA,
    )
    op.create_index(f"{name}_arrival_idx", name, ["arrival"], schema=SCHEMA)
    op.create_index(f"{name}_revised_idx", name, [key, "hour"], schema=SCHEMA, postgresql_where=sa.text("revision > 0"))
    op.create_index(f"{name}_unchecked_idx", name, [key], schema=SCHEMA, postgresql_where=sa.text("NOT checked"))


def _checks() -> list[sa.CheckConstraint]:
    return [
        sa.CheckConstraint("isfinite(hour) AND hour = date_bin('1 hour', hour, 'epoch')", name="whole_hour"),
        sa.CheckConstraint("abs(value) < 'Infinity'", name="finite"),
    ]
