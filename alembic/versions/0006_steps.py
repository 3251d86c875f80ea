"""Steps of 15 and 30 minutes. No large table is read or rewritten: a stored lead counts steps, which were hours."""

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE forecastsys.grid_version
            ADD step_minutes integer NOT NULL DEFAULT 60,
            ADD step_offset_minutes integer NOT NULL DEFAULT 0,
            ADD issue_every_minutes integer NOT NULL DEFAULT 60;
        ALTER TABLE forecastsys.forecast DROP CONSTRAINT forecast_lead_check;
        -- The stored rows have passed a stricter check, so they need not be read.
        ALTER TABLE forecastsys.forecast
            ADD CONSTRAINT forecast_lead_check CHECK (lead_hours BETWEEN 1 AND 672) NOT VALID;
    """)
