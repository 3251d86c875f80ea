"""A tick's journal entry may span rows, as a value holds at most 1 GB, and names the trainings that it took up."""

from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE forecastsys.journal
            ADD part integer NOT NULL DEFAULT 0,
            ADD trainings integer[],
            DROP CONSTRAINT journal_pkey,
            ADD PRIMARY KEY (issued_at, part)
    """)
