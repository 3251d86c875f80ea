"""The arrays of models, of the checkpoint and of the journal, streamed a row at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, LiteralString

from sqlalchemy import Connection, delete, select

from forecastsys.arrays import Arrays
from forecastsys.axis import Step, TimeAxis
from forecastsys.engine.models import Models
from forecastsys.engine.records import TickInput
from forecastsys.engine.training.experts import fitted_experts
from forecastsys.engine.weather.fitting import skill_rows
from forecastsys.store.db.connection import raw
from forecastsys.store.grids import current_axis
from forecastsys.store.state.packing import pack, unpack
from forecastsys.store.state.trainings import Training
from forecastsys.store.tables.learning import checkpoint, journal

States = dict[str, Arrays]
"""What each zone has learnt online."""
JOURNAL_PART_BYTES = 2**26
"""A value holds at most 1 GB, which the input of 90,000 zones in quarter hours would pass."""


def read_models(
    connection: Connection,
    trainings: Sequence[Training],
    zones: Sequence[str] | None = None,
    stations: Sequence[str] | None = None,
) -> Models:
    """Of each of `zones` and `stations`, or of all, the newest model of `trainings`."""
    of_stations = dict(_read_kind(connection, trainings, "station", stations))
    return Models(dict(_read_kind(connection, trainings, "zone", zones)), of_stations)


def read_headers(connection: Connection, trainings: Sequence[Training]) -> Models:
    """`read_models` without the experts' own arrays: enough to tell what is due, in a hundredth of the memory."""
    # Copied, since any one array would keep its whole row in memory.
    zones = {
        name: {key: array.copy() for key, array in arrays.items() if "/" not in key}
        for name, arrays in _read_kind(connection, trainings, "zone")
    }
    return Models(zones, dict(_read_kind(connection, trainings, "station")))


def read_warm_ups(connection: Connection, trainings: Sequence[Training], zones: Sequence[str] | None = None) -> States:
    return dict(_read_kind(connection, trainings, "warm-up", zones))


def write_models(connection: Connection, training_id: int, models: Models, warm_ups: States) -> None:
    axis = current_axis(connection)
    kinds = {"zone": models.zones, "station": models.stations, "warm-up": warm_ups}
    rows = (
        (
            training_id,
            kind,
            name,
            pack(arrays),
            _weather_skill(name, arrays) if kind == "station" else None,
            _experts(axis, arrays) if kind == "zone" else None,
        )
        for kind, named in kinds.items()
        for name, arrays in named.items()
    )
    statement = """
        COPY forecastsys.model (training_id, kind, name, arrays, weather_skill, experts) FROM STDIN (FORMAT binary)
    """
    _write(connection, statement, ["int4", "text", "text", "bytea", "jsonb", "jsonb"], rows)


def _experts(axis: TimeAxis, model: Arrays) -> list[list[Any]]:
    return [
        [expert, *(axis.to_time(step).isoformat() for step in steps), size]
        for expert, steps, size in fitted_experts(model)
    ]


def _weather_skill(station: str, model: Arrays) -> list[list[Any]]:
    return [
        [variable, lead, *(float(f"{error:.4g}") for error in errors)]
        for _, variable, lead, *errors in skill_rows({station: model})
    ]


class _ByZone(Mapping[str, Arrays]):
    """Reads a zone's arrays each time that they are asked for, so that a large grid's are never all in memory."""

    def __init__(self, connection: Connection, rows: LiteralString, *values: Any) -> None:
        """`rows` is a query of `name`, `arrays` and `rank`. Of a name's rows, the highest in rank counts."""
        self._session, self._rows, self._values = raw(connection), rows, values

    def __getitem__(self, name: str) -> Arrays:
        query = f"SELECT arrays FROM ({self._rows}) AS given WHERE name = %s ORDER BY rank DESC LIMIT 1"
        if (row := self._session.execute(query, [*self._values, name], binary=True).fetchone()) is None:
            raise KeyError(name)
        return unpack(row[0])

    def __iter__(self) -> Iterator[str]:
        query = f"SELECT DISTINCT name FROM ({self._rows}) AS given ORDER BY name"
        return (name for (name,) in self._session.execute(query, self._values).fetchall())

    def __len__(self) -> int:
        return sum(1 for _ in self)


def zone_models(connection: Connection, trainings: Sequence[Training], kind: str = "zone") -> Mapping[str, Arrays]:
    """The zones of `read_models`, or with the `kind` "warm-up" those of `read_warm_ups`, read when asked for."""
    rows = """
        SELECT name, arrays, training_id AS rank FROM forecastsys.model
        WHERE training_id = ANY(%s::integer[]) AND kind = %s
    """
    return _ByZone(connection, rows, [each.id for each in trainings], kind)


def read_checkpoint(connection: Connection) -> Mapping[str, Arrays]:
    """Each zone's state, read when asked for."""
    return _ByZone(connection, "SELECT zone AS name, arrays, 0 AS rank FROM forecastsys.checkpoint")


def move_warm_ups(connection: Connection, trainings: Sequence[Training], zones: Sequence[str]) -> None:
    """Put the states that `trainings` have warmed up for any of `zones` in the checkpoint."""
    statement = """
        INSERT INTO forecastsys.checkpoint (zone, arrays)
        SELECT DISTINCT ON (name) name, arrays FROM forecastsys.model
        WHERE training_id = ANY(%s::integer[]) AND kind = 'warm-up' AND name IN (SELECT unnest(%s::text[]))
        ORDER BY name, training_id DESC
        ON CONFLICT (zone) DO UPDATE SET arrays = excluded.arrays
    """
    raw(connection).execute(statement, [[each.id for each in trainings], list(zones)])


def write_checkpoint(connection: Connection, states: Iterable[tuple[str, Arrays]]) -> None:
    """Replace the checkpoint and empty the journal. TRUNCATE would be quicker, but would wait for a running backup."""
    connection.execute(delete(journal))
    connection.execute(delete(checkpoint))
    rows = ((zone, pack(arrays)) for zone, arrays in states)
    _write(connection, "COPY forecastsys.checkpoint (zone, arrays) FROM STDIN (FORMAT binary)", ["text", "bytea"], rows)


def read_journal(connection: Connection, after: Step | None) -> Iterator[TickInput]:
    """Oldest first and one at a time, as each holds the whole grid."""
    times = select(journal.c.issued_at).where(journal.c.part == 0).order_by(journal.c.issued_at)
    if after is not None:
        times = times.where(journal.c.issued_at > current_axis(connection).to_time(after))
    query = "SELECT arrays FROM forecastsys.journal WHERE issued_at = %s ORDER BY part"
    for time in connection.scalars(times).all():
        packed = b"".join(part for (part,) in raw(connection).execute(query, [time], binary=True))
        yield TickInput.from_arrays(unpack(packed))


def journalled_trainings(
    connection: Connection, trainings: Sequence[Training]
) -> tuple[list[Training], dict[Step, list[Training]]]:
    """Those of `trainings` that served at the checkpoint, and those that each tick since has taken up."""
    query = select(journal.c.issued_at, journal.c.trainings).where(journal.c.trainings.is_not(None))
    axis, rows = current_axis(connection), connection.execute(query).all()
    later = {number for _, numbers in rows for number in numbers}
    by_tick = {axis.to_step(time): [each for each in trainings if each.id in numbers] for time, numbers in rows}
    return [each for each in trainings if each.in_service and each.id not in later], by_tick


def append_journal(connection: Connection, past: TickInput, taken_up: Sequence[Training] = ()) -> None:
    statement = """
        INSERT INTO forecastsys.journal (issued_at, part, arrays, trainings) VALUES (%s, %s, %b, %s::integer[])
    """
    packed, numbers = memoryview(pack(past.to_arrays())), [each.id for each in taken_up] or None
    for part, start in enumerate(range(0, len(packed), JOURNAL_PART_BYTES)):
        own = packed[start : start + JOURNAL_PART_BYTES]
        raw(connection).execute(statement, [past.axis.to_time(past.issue), part, own, numbers])


def _read_kind(
    connection: Connection, trainings: Sequence[Training], kind: str, names: Sequence[str] | None = None
) -> Iterable[tuple[str, Arrays]]:
    statement = """
        COPY (
            SELECT DISTINCT ON (name) name, arrays FROM forecastsys.model
            WHERE training_id = ANY(%s::integer[]) AND kind = %s AND (%s OR name = ANY(%s::text[]))
            ORDER BY name, training_id DESC
        ) TO STDOUT (FORMAT binary)
    """
    ids = [each.id for each in trainings]
    return _read(connection, statement, ids, kind, names is None, list(names or ())) if ids else ()


def _read(connection: Connection, statement: LiteralString, *values: Any) -> Iterator[tuple[str, Arrays]]:
    with raw(connection).cursor() as cursor, cursor.copy(statement, values) as copy:
        copy.set_types(["text", "bytea"])
        for name, packed in copy.rows():
            yield name, unpack(packed)


def _write(connection: Connection, statement: LiteralString, types: list[str], rows: Iterable[Sequence[Any]]) -> None:
    with raw(connection).cursor() as cursor, cursor.copy(statement) as copy:
        copy.set_types(types)
        for row in rows:
            copy.write_row(row)
