"""Stores load, temperature and weather forecasts: atomically and idempotently."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sqlalchemy import Connection

from forecastsys.arrays import Bools, Ints
from forecastsys.axis import HOURLY, Step, TimeAxis
from forecastsys.engine.inputs.timeline import LATEST
from forecastsys.errors import ForecastsysError
from forecastsys.grid.reading import Kind
from forecastsys.hours import to_microseconds
from forecastsys.quality.flags import FLAG_NAMES
from forecastsys.revisions import Revisions
from forecastsys.service.ingestion.corrections import follow_up
from forecastsys.service.ingestion.incoming import describe_cell, validate_and_sort
from forecastsys.service.ingestion.quality import check_waiting, flag_values
from forecastsys.service.ingestion.runs import run_flags
from forecastsys.store.db.binary import Labels
from forecastsys.store.db.connection import Database
from forecastsys.store.db.locks import hold
from forecastsys.store.grids import StoredGrid, current_grid
from forecastsys.store.observations import write
from forecastsys.store.observations.batches import add_batch
from forecastsys.store.observations.read import read_revisions
from forecastsys.store.observations.revising import Comparison, cells, compare, knowledge_times
from forecastsys.store.observations.runs import free_known_at
from forecastsys.store.observations.storage import RUNS, STORAGE

_CLOCK_SKEW = timedelta(hours=1)


@dataclass(frozen=True)
class IngestSummary:
    """What became of the values. The flagged ones are among the new and the revised."""

    new: int = 0
    revised: int = 0
    unchanged: int = 0
    blank: int = 0
    flagged: int = 0
    first: Step | None = None
    last: Step | None = None
    series: int = 0
    """How many zones or stations had a value."""
    batch: int | None = None
    """The number by which this can be undone; None if nothing was stored."""
    axis: TimeAxis = field(default=HOURLY, compare=False)
    """That of `first` and `last`."""

    def __str__(self) -> str:
        counts = ", ".join(
            f"{getattr(self, name):,} {name}" for name in ("new", "revised", "unchanged", "blank", "flagged")
        )
        if self.first is None or self.last is None:
            return counts
        batch = "" if self.batch is None else f", batch {self.batch}"
        span = f"{self.axis.format(self.first)} to {self.axis.format(self.last)}"
        return f"{counts} ({self.series:,} series, {span}){batch}"


def ingest(
    database: Database,
    kind: Kind,
    hour: Any,
    name: Any,
    value: ArrayLike,
    *,
    known_at: datetime | None = None,
    now: datetime | None = None,
) -> IngestSummary:
    """Store values given in long form, in one transaction.

    `hour` holds datetime64 in UTC, or else `Step`s of the grid's axis for load and `Hour`s for weather. `name` holds
    zones or stations, fastest as a pandas Categorical. `value` is in the unit of the grid or the variable, and NaN
    where blank. They are known at `known_at`, or else on arrival, `now`.
    """
    with database.transaction() as connection:
        return ingest_into(connection, kind, hour, name, value, known_at=known_at, now=now)


def ingest_into(
    connection: Connection,
    kind: Kind,
    hour: Any,
    name: Any,
    value: ArrayLike,
    *,
    known_at: datetime | None = None,
    now: datetime | None = None,
    source: str = "Python",
    axis: TimeAxis | None = None,
) -> IngestSummary:
    """`ingest` within the caller's transaction, which keeps other writers of this kind waiting until it ends.

    `axis` is the one on which a file was read, since the grid may have changed meanwhile.
    """
    hold(connection, STORAGE[kind].lock)
    stored = current_grid(connection)
    own = STORAGE[kind].axis(stored)
    if axis and (axis.step_minutes, axis.offset_minutes) != (own.step_minutes, own.offset_minutes):
        raise ForecastsysError("the grid's step changed while the values were read: ingest them again")
    now = now or datetime.now(UTC)
    if known_at and known_at > now + _CLOCK_SKEW:
        raise ForecastsysError(f"--known-at {known_at.isoformat()} is in the future: give when the values became known")
    incoming, blank = validate_and_sort(stored, kind, hour, name, value, to_microseconds(known_at or now))
    if not len(incoming.hour):
        return IngestSummary(blank=blank)
    check_waiting(connection, stored, kind)
    if kind == RUNS:
        summary = _store_run(connection, stored, incoming, source)
    else:
        summary = _store_observations(connection, stored, kind, incoming, source, now, is_dated=known_at is not None)
    first, last = int(incoming.hour.min()), int(incoming.hour.max())
    return replace(summary, blank=blank, first=first, last=last, series=len(_distinct(incoming.series)), axis=own)


def _store_observations(
    connection: Connection,
    stored: StoredGrid,
    kind: Kind,
    incoming: Revisions,
    source: str,
    now: datetime,
    *,
    is_dated: bool,
) -> IngestSummary:
    # A value that arrives undated follows all that is stored, even if another machine's clock ran ahead of ours.
    dated = incoming if is_dated else replace(incoming, known_at=np.broadcast_to(LATEST, incoming.hour.shape))
    comparison = compare(dated, _existing(connection, stored, kind, incoming))
    if (outdated := ~comparison.same & (comparison.earlier < comparison.stored)).any():
        raise ForecastsysError(
            f"{describe_cell(stored, kind, incoming, outdated)} has another value that became known after --known-at: "
            "give a later time, or none"
        )
    is_new_or_revised = ~comparison.same | _no_longer_future(connection, stored, kind, incoming, comparison)
    live_from, axis = write.live_from(connection, stored, kind), STORAGE[kind].axis(stored)
    known_at = knowledge_times(incoming, comparison, live_from, to_microseconds(now), axis, is_dated=is_dated)
    to_store, revision = replace(incoming, known_at=known_at)[is_new_or_revised], comparison.stored[is_new_or_revised]
    if not len(revision):
        return IngestSummary(unchanged=len(is_new_or_revised))
    flags = flag_values(connection, stored, kind, to_store)
    new, flagged = int(comparison.is_new.sum()), int(np.count_nonzero(flags.codes))
    counts: dict[str, Any] = {"new": new, "revised": len(revision) - new, "flagged": flagged}
    batch = add_batch(connection, kind, source, to_store.hour, axis, **counts)
    write.insert_observations(connection, stored, kind, to_store, revision, flags, batch)
    follow_up(connection, stored, kind, to_store, revision)
    return IngestSummary(unchanged=len(incoming) - len(revision), batch=batch, **counts)


def _no_longer_future(
    connection: Connection, stored: StoredGrid, kind: Kind, incoming: Revisions, comparison: Comparison
) -> Bools:
    """The values that were refused as lying in the future, and now come again after their step has ended."""
    ends = STORAGE[kind].axis(stored).microseconds(incoming.hour + 1)
    due = comparison.same & (comparison.earlier == comparison.stored)
    due &= (comparison.last_known_at < ends) & (ends <= incoming.known_at)
    if due.any():
        series, hour = incoming.series[due], incoming.hour[due]
        flagged = write.flagged_cells(connection, stored, kind, "future", series, hour)
        due[due] = np.isin(cells(series, hour), cells(*flagged))
    return due


def _store_run(connection: Connection, stored: StoredGrid, incoming: Revisions, source: str) -> IngestSummary:
    """A station's run is stored whole, unless it says nothing that was not known by then."""
    kind, known_at = RUNS, free_known_at(connection, stored, incoming)
    incoming = replace(incoming, known_at=np.full(len(incoming), known_at))
    comparison = compare(incoming, _existing(connection, stored, kind, incoming, known_by=known_at))
    in_this_run = comparison.last_known_at == known_at
    if (clash := in_this_run & ~comparison.same).any():
        raise ForecastsysError(
            f"{describe_cell(stored, kind, incoming, clash)} has another forecast from a run known at the same time: "
            "give this run its own --known-at"
        )
    is_kept = np.isin(incoming.series, incoming.series[~comparison.same]) & ~in_this_run
    if not is_kept.any():
        return IngestSummary(unchanged=len(incoming))
    run, new, unchanged = incoming[is_kept], int(comparison.is_new.sum()), int(comparison.same.sum())
    codes = run_flags(connection, stored, run)
    counts: dict[str, Any] = {
        "new": new,
        "revised": len(incoming) - new - unchanged,
        "flagged": int(np.count_nonzero(codes)),
    }
    batch = add_batch(connection, kind, source, run.hour, HOURLY, **counts)
    write.insert_runs(connection, stored, run, Labels(codes, FLAG_NAMES), batch)
    return IngestSummary(unchanged=unchanged, batch=batch, **counts)


def _existing(
    connection: Connection, stored: StoredGrid, kind: Kind, incoming: Revisions, known_by: int | None = None
) -> Revisions:
    start, stop = int(incoming.hour.min()), int(incoming.hour.max()) + 1
    series = _distinct(incoming.series)
    return read_revisions(connection, stored, kind, start, stop, known_by, series=series, with_flagged=True)


def _distinct(series: Ints) -> Ints:
    return np.flatnonzero(np.bincount(series))
