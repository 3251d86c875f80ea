"""The newest plan."""

from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE forecastsys.plan_step (
            zone_id integer NOT NULL REFERENCES forecastsys.zone,
            target_at timestamptz NOT NULL,
            planned_from timestamptz NOT NULL,
            mean double precision NOT NULL,
            quantiles real[] NOT NULL,
            PRIMARY KEY (zone_id, target_at)
        );
        CREATE TABLE forecastsys.plan_month (
            zone_id integer NOT NULL REFERENCES forecastsys.zone,
            month date NOT NULL,
            planned_from timestamptz NOT NULL,
            growth_percent double precision,
            hours double precision NOT NULL,
            energy_mean double precision NOT NULL,
            energy_quantiles real[] NOT NULL,
            peak_mean double precision NOT NULL,
            peak_quantiles real[] NOT NULL,
            load_limit double precision,
            probability real,
            PRIMARY KEY (zone_id, month)
        );
    """)
