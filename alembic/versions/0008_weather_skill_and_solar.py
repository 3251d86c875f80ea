"""The errors of weather forecasts beside each station's model, and the solar part beside each zone's diagnostics."""

from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE forecastsys.model ADD weather_skill jsonb;
        ALTER TABLE forecastsys.standing ADD solar real[];
    """)
