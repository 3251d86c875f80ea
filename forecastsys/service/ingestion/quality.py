"""Runs the quality checks on what arrives, on what SQL has written, and again when the grid changes them."""

from typing import Any

import numpy as np
from sqlalchemy import Connection

from forecastsys.arrays import Bools, Ints
from forecastsys.grid.model import Grid
from forecastsys.grid.reading import Kind
from forecastsys.grid.tables.checks import rules_of
from forecastsys.quality.arrivals import lookback_start
from forecastsys.quality.flagging import flag_load, flag_temperature, plainly_sound, probe_hours
from forecastsys.quality.flags import FLAG_NAMES, Codes
from forecastsys.revisions import Revisions
from forecastsys.service.ingestion.mismatch import compare_parents, update_mismatches_for_grid
from forecastsys.store.db.binary import Labels
from forecastsys.store.db.connection import Database
from forecastsys.store.db.locks import hold_within
from forecastsys.store.grids import StoredGrid, current_grid
from forecastsys.store.observations import write
from forecastsys.store.observations.quality import kinds_unchecked, load_at, store_exclusions, stored_flags
from forecastsys.store.observations.read import read_revisions, series_batches
from forecastsys.store.observations.revising import cells
from forecastsys.store.observations.storage import STORAGE

_LOCK_TIMEOUT_SECONDS = 3

FLAGGERS = {"load": flag_load, "temperature": flag_temperature}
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
        codes[doubtful] = _flag(stored.grid, kind, rows, wanted)[wanted]
    return Labels(codes, FLAG_NAMES)


def check_pending(database: Database, *, skip_locked: bool = False) -> int:
    """Check the values that SQL has written, and return their number. Cheap if there are none.

    With `skip_locked`, those that another writer keeps locked for over a few seconds are left for the next time.
    """
    with database.snapshot() as connection:
        kinds = kinds_unchecked(connection)
    checked = 0
    for kind in kinds:
        with database.transaction() as connection:
            if hold_within(connection, STORAGE[kind].lock, _LOCK_TIMEOUT_SECONDS if skip_locked else None):
                checked += _check_pending(connection, current_grid(connection), kind)
    return checked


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
    update_mismatches_for_grid(connection, old, stored, reflagged=bool(zones))


def recompute_flags(connection: Connection, stored: StoredGrid, kind: Kind, series: Ints) -> None:
    """Check every stored value of these series again, each against what was known when it arrived."""
    for some in series_batches(series):
        rows = read_revisions(connection, stored, kind, series=some, with_flagged=True)
        if not len(rows):
            continue
        *where, flags = stored_flags(connection, stored, kind, some)
        before = np.zeros(len(rows), np.uint8)
        before[_positions(rows, *where)] = flags
        codes = _flag(stored.grid, kind, rows)
        changed = np.flatnonzero(codes != before)
        revision = changed - _positions(rows, rows.series[changed], rows.hour[changed], 0)
        labels = Labels(codes[changed], FLAG_NAMES)
        write.set_flags(connection, stored, kind, rows.series[changed], rows.hour[changed], revision, labels)


def _check_pending(connection: Connection, stored: StoredGrid, kind: Kind) -> int:
    new, revision = write.unchecked(connection, stored, kind)
    if not len(new):
        return 0
    codes = np.zeros(len(new), np.uint8)
    doubtful = ~_passes_quick_check(connection, stored, kind, new, is_stored=True)
    if doubtful.any():
        rows = _stored_history(connection, stored, kind, new[doubtful])
        positions = _positions(rows, new.series[doubtful], new.hour[doubtful], revision[doubtful])
        wanted = np.zeros(len(rows), bool)
        wanted[positions] = True
        codes[doubtful] = _flag(stored.grid, kind, rows, wanted)[positions]
    write.set_flags(connection, stored, kind, new.series, new.hour, revision, Labels(codes, FLAG_NAMES))
    if kind == "load":
        compare_parents(connection, stored, new.series, new.hour)
    return len(new)


def _passes_quick_check(
    connection: Connection, stored: StoredGrid, kind: Kind, new: Revisions, *, is_stored: bool
) -> Bools:
    if kind != "load" or np.ptp(new.hour) >= FEW_HOURS:
        return np.zeros(len(new), bool)
    probed = load_at(connection, stored, np.unique(new.series), probe_hours(stored.grid, new))
    return plainly_sound(stored.grid, new, probed if is_stored else probed + new)


def _stored_history(connection: Connection, stored: StoredGrid, kind: Kind, new: Revisions) -> Revisions:
    """All that is stored of the hours on which the flags of `new` can depend, by series, hour and revision."""
    start = int(lookback_start(new.hour.min()))
    series = np.flatnonzero(np.bincount(new.series))
    stop = int(new.hour.max()) + 1
    return read_revisions(connection, stored, kind, start, stop, series=series, with_flagged=True)


def _flag(grid: Grid, kind: Kind, rows: Revisions, wanted: Bools | None = None) -> Codes:
    return FLAGGERS[kind](grid, rows.series, rows.hour, rows.value, rows.known_at, wanted)


def _positions(rows: Revisions, series: Ints, hour: Ints, revision: Ints | int) -> Ints:
    """Where values stand in `rows`, which are sorted by series, hour and revision."""
    return np.searchsorted(cells(rows.series, rows.hour), cells(series, hour)) + revision


def _settings(grid: Grid, name: str) -> tuple[Any, ...] | None:
    """All that the flags of a zone depend on, besides its values."""
    zone = grid.zones.get(name)
    return None if zone is None else (zone.min, zone.max, rules_of(grid.checks, zone.checks))
