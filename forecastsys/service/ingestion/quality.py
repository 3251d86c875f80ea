"""Runs the quality checks on what arrives, on what SQL has written, and again when the grid changes them."""

from typing import Any

import numpy as np
from sqlalchemy import Connection

from forecastsys.arrays import Bools, Ints
from forecastsys.grid.model import Grid
from forecastsys.grid.reading import Kind
from forecastsys.grid.tables.checks import rules_of
from forecastsys.quality.arrivals import lookback_start
from forecastsys.quality.flagging import plainly_sound, probe_steps
from forecastsys.quality.flags import FLAG_NAMES, Codes
from forecastsys.revisions import Revisions
from forecastsys.service.ingestion.corrections import follow_up
from forecastsys.service.ingestion.mismatch import update_mismatches_for_grid
from forecastsys.service.ingestion.runs import flag_stored_runs
from forecastsys.service.ingestion.stored_rows import StoredRows, flag_rows, positions
from forecastsys.store.db.binary import Labels
from forecastsys.store.db.connection import Database
from forecastsys.store.db.locks import hold_within
from forecastsys.store.grids import StoredGrid, current_grid
from forecastsys.store.observations import write
from forecastsys.store.observations.quality import load_at, series_unchecked, store_exclusions
from forecastsys.store.observations.read import read_revisions, series_batches
from forecastsys.store.observations.storage import RUNS, STORAGE, rows_of

_LOCK_TIMEOUT_SECONDS = 3

FEW_HOURS = 6
"""Up to this many new hours, most zones are cleared from a few values each and their history is not read."""


def flag_values(connection: Connection, stored: StoredGrid, kind: Kind, new: Revisions) -> Labels:
    """The flags of values that are about to be stored."""
    codes = np.zeros(len(new), np.uint8)
    doubtful = ~_passes_quick_check(connection, stored, kind, new, is_stored=False)
    if doubtful.any():
        # The other new values of a series may be part of the history that a suspect value is checked against.
        doubtful = np.bincount(new.series, doubtful)[new.series] > 0
        new = new if doubtful.all() else new[doubtful]
        past = _stored_history(connection, stored, kind, new)
        rows = past + new
        wanted = np.arange(len(rows)) >= len(past)
        codes[doubtful] = flag_rows(stored.grid, kind, rows, wanted)[wanted]
    return Labels(codes, FLAG_NAMES)


def check_pending(database: Database, *, skip_locked: bool = False) -> int:
    """Check the values that SQL has written, and return their number. Cheap if there are none.

    With `skip_locked`, those that another writer keeps locked for over a few seconds are left for the next time.
    No forecast uses them until then.
    """
    with database.snapshot() as connection:
        kinds = [kind for kind in STORAGE if series_unchecked(connection, kind)]
    checked = 0
    for kind in kinds:
        with database.transaction() as connection:
            if hold_within(connection, STORAGE[kind].lock, _LOCK_TIMEOUT_SECONDS if skip_locked else None):
                checked += check_waiting(connection, current_grid(connection), kind)
    return checked


def check_waiting(connection: Connection, stored: StoredGrid, kind: Kind) -> int:
    """`check_pending` for one kind, whose lock the caller holds."""
    if not (ids := series_unchecked(connection, kind)):
        return 0
    if kind == RUNS:
        flag_stored_runs(connection, stored, rows_of(stored.station_ids, np.array(ids)))
        return write.mark_checked(connection, kind, ids)
    new, revision = write.unchecked(connection, stored, kind)
    codes = _flags_of_stored(connection, stored, kind, new, revision)
    at = np.flatnonzero(codes)
    write.set_flags(connection, stored, kind, new.series[at], new.hour[at], revision[at], Labels(codes[at], FLAG_NAMES))
    write.mark_checked(connection, kind, ids)
    follow_up(connection, stored, kind, new, revision)
    return len(new)


def update_flags_for_grid(connection: Connection, old: Grid | None, stored: StoredGrid) -> None:
    """Bring the flags into line with a new version of the grid, as if it had always been in force."""
    store_exclusions(connection, stored)
    if old is None:
        return
    grid = stored.grid
    zones = [grid.zone_rows[name] for name in grid.zones if _settings(grid, name) != _settings(old, name)]
    switched = grid.checks.checks_stations != old.checks.checks_stations
    stations = [row for name, row in grid.station_rows.items() if switched or name not in old.station_rows]
    recompute_flags(connection, stored, "load", np.array(zones, int))
    recompute_flags(connection, stored, "temperature", np.array(stations, int))
    flag_stored_runs(connection, stored, np.array(stations, int), again=True)
    update_mismatches_for_grid(connection, old, stored, reflagged=bool(zones))


def recompute_flags(connection: Connection, stored: StoredGrid, kind: Kind, series: Ints) -> None:
    """Check every stored value of these series again, each against what was known when it arrived."""
    for some in series_batches(series):
        history = StoredRows.read(connection, stored, kind, some)
        if len(history.rows):
            history.check_again(np.ones(len(history.rows), bool))


def _flags_of_stored(connection: Connection, stored: StoredGrid, kind: Kind, new: Revisions, revision: Ints) -> Codes:
    codes = np.zeros(len(new), np.uint8)
    doubtful = ~_passes_quick_check(connection, stored, kind, new, is_stored=True) & np.isfinite(new.value)
    if doubtful.any():
        rows = _stored_history(connection, stored, kind, new[doubtful])
        at = positions(rows, new.series[doubtful], new.hour[doubtful], revision[doubtful])
        wanted = np.zeros(len(rows), bool)
        wanted[at] = True
        codes[doubtful] = flag_rows(stored.grid, kind, rows, wanted)[at]
    return codes


def _passes_quick_check(
    connection: Connection, stored: StoredGrid, kind: Kind, new: Revisions, *, is_stored: bool
) -> Bools:
    if kind != "load" or np.ptp(new.hour) >= FEW_HOURS * stored.grid.axis.per_hour:
        return np.zeros(len(new), bool)
    probed = load_at(connection, stored, np.unique(new.series), probe_steps(stored.grid, new))
    return plainly_sound(stored.grid, new, probed if is_stored else probed + new)


def _stored_history(connection: Connection, stored: StoredGrid, kind: Kind, new: Revisions) -> Revisions:
    """All that is stored of the steps on which the flags of `new` can depend, by series, step and revision."""
    start = int(lookback_start(new.hour.min(), STORAGE[kind].axis(stored)))
    series = np.flatnonzero(np.bincount(new.series))
    stop = int(new.hour.max()) + 1
    return read_revisions(connection, stored, kind, start, stop, series=series, with_flagged=True)


def _settings(grid: Grid, name: str) -> tuple[Any, ...] | None:
    """All that the flags of a zone depend on, besides its values."""
    zone = grid.zones.get(name)
    return None if zone is None else (zone.min, zone.max, rules_of(grid.checks, zone.checks))
