"""Models and what has been learnt online. Each `arrays` column is written by store/state/packing.py."""

from sqlalchemy import (
    ARRAY,
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    ForeignKey,
    Identity,
    Integer,
    LargeBinary,
    Table,
    Text,
    Uuid,
    text,
)
from sqlalchemy.dialects.postgresql import JSONB

from forecastsys.store.tables.base import Timestamp, metadata
from forecastsys.store.tables.grids import grid_version

# How far the ticks have come: one row, or none before the first training. `LastTick` explains the columns.
last_tick = Table(
    "head",
    metadata,
    Column("only_row", Boolean, primary_key=True),
    Column("issued_at", Timestamp),
    Column("format", Integer),
    Column("checkpoint", Uuid),
    Column("grid_version", Integer, ForeignKey(grid_version.c.version)),
    Column("scored_arrival", BigInteger, nullable=False),
    Column("experts", ARRAY(Text), nullable=False),
    Column("skipped", JSONB, nullable=False),
    CheckConstraint("only_row", name="only_row"),
)

training = Table(
    "training",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("as_of", Timestamp, nullable=False),
    Column("known_until", Timestamp, nullable=False),
    Column("weather", Text, nullable=False),
    Column("grid_version", Integer, ForeignKey(grid_version.c.version), nullable=False),
    Column("format", Integer, nullable=False),
    Column("refused", JSONB, nullable=False),
    Column("in_service", Boolean, nullable=False),
)

model = Table(
    "model",
    metadata,
    Column("training_id", Integer, ForeignKey(training.c.id, ondelete="CASCADE"), primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("arrays", LargeBinary, nullable=False),
    # For a station, a list of [variable, lead, bias, MAE, corrected bias, corrected MAE]: SQL cannot read `arrays`.
    Column("weather_skill", JSONB),
    # For a zone, a list of [expert, trained at, from, to, bytes].
    Column("experts", JSONB),
    CheckConstraint("kind IN ('zone', 'station', 'warm-up')", name="kind"),
)

# Each zone's calibration sets and weights, as they were before the journal's first tick.
checkpoint = Table(
    "checkpoint",
    metadata,
    Column("zone", Text, primary_key=True),
    Column("arrays", LargeBinary, nullable=False),
)

# The input of each tick since the checkpoint: a hundredth of the state's size, and enough to redo the tick.
journal = Table(
    "journal",
    metadata,
    Column("issued_at", Timestamp, primary_key=True),
    Column("arrays", LargeBinary, nullable=False),
    Column("part", Integer, primary_key=True, server_default=text("0")),
    # Those that came into service just before this tick. The models that they replace stay until the next checkpoint.
    Column("trainings", ARRAY(Integer)),
)
