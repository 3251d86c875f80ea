"""Trainings and their models.

A training is stored as pending, beside the ticks and without holding them up. The next tick puts it in service.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, delete, insert, select, text, update

from forecastsys.axis import Step
from forecastsys.store.grids import current_axis
from forecastsys.store.tables.learning import training

_ALL = select(training).order_by(training.c.id)


@dataclass(frozen=True)
class Training:
    as_of: Step
    """It saw no load of this step or later."""
    known_until: datetime
    """It saw no value that became known later."""
    weather: str
    grid_version: int
    format: int
    refused: dict[str, str]
    in_service: bool = False
    id: int = 0


def read_trainings(connection: Connection) -> list[Training]:
    """Oldest first: those that still have a model in use, and the newest."""
    axis = current_axis(connection)
    rows = connection.execute(_ALL).mappings()
    return [Training(**{**row, "as_of": axis.to_step(row["as_of"])}) for row in rows]


def add_training(connection: Connection, new: Training) -> int:
    values = vars(new) | {"as_of": current_axis(connection).to_time(new.as_of)}
    del values["id"]
    return connection.execute(insert(training).returning(training.c.id), values).scalar_one()


def drop_trainings(connection: Connection, trainings: Sequence[Training]) -> None:
    connection.execute(delete(training).where(training.c.id.in_([each.id for each in trainings])))


def activate(connection: Connection, pending: Sequence[Training]) -> None:
    """The caller has taken them up."""
    connection.execute(update(training).where(training.c.id.in_([each.id for each in pending])).values(in_service=True))


def drop_replaced(connection: Connection) -> None:
    """Forget the older models and the warm-up states, just after a checkpoint at which nothing is pending."""
    connection.execute(
        text("""
            DELETE FROM forecastsys.model WHERE kind = 'warm-up' OR (kind, name, training_id) IN (
                SELECT old.kind, old.name, old.training_id FROM forecastsys.model old JOIN forecastsys.model new
                    ON (new.kind, new.name) = (old.kind, old.name) AND new.training_id > old.training_id
            )
        """)
    )


def drop_unused(connection: Connection, zones: Collection[str], stations: Collection[str]) -> None:
    """Forget the models of other zones and stations than these, and the old trainings that have none left."""
    connection.execute(
        text("""
            DELETE FROM forecastsys.model WHERE (kind, name) IN (
                SELECT kind, name FROM forecastsys.model
                EXCEPT SELECT 'zone', unnest(CAST(:zones AS text[]))
                EXCEPT SELECT 'station', unnest(CAST(:stations AS text[]))
            )
        """),
        {"zones": list(zones), "stations": list(stations)},
    )
    connection.execute(
        text("""
            DELETE FROM forecastsys.training t WHERE id < (SELECT max(id) FROM forecastsys.training)
                AND NOT EXISTS (SELECT FROM forecastsys.model WHERE training_id = t.id)
        """)
    )
