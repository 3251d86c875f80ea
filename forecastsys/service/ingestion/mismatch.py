"""Keeps the record of steps in which a metered parent differs from its children."""

from typing import Any

import numpy as np
from sqlalchemy import Connection

from forecastsys.arrays import Floats, Ints
from forecastsys.axis import TimeAxis
from forecastsys.grid.model import Grid
from forecastsys.grid.tables.checks import rules_of
from forecastsys.quality.mismatch import compared_parents, find_gaps, meters_below
from forecastsys.store.grids import StoredGrid
from forecastsys.store.observations.quality import clear_mismatches, replace_mismatches, zones_with_load
from forecastsys.store.observations.read import read_revisions, stored_span
from forecastsys.store.observations.revising import cells

CELLS_AT_ONCE = 5_000_000


def compare_parents(connection: Connection, stored: StoredGrid, series: Ints, step: Ints) -> None:
    """Compare again wherever these zones' load has changed. Parent and children may arrive in any order."""
    grid = stored.grid
    parents = {name for name, zone in grid.zones.items() if zone.children}
    if not parents:
        return
    metered = (grid.zones.keys() - parents) | zones_with_load(connection, stored, parents)
    changed = {grid.zone_names[row] for row in np.flatnonzero(np.bincount(series))}
    families = {name: {name} | meters_below(grid, name, metered) for name in compared_parents(grid, metered)}
    families = {name: family for name, family in families.items() if family & changed}
    if not families:
        return
    members = sorted(set().union(*families.values()), key=grid.zone_rows.__getitem__)
    for steps in _spans(step, max(CELLS_AT_ONCE // len(members), 1), grid.axis):
        load = dict(zip(members, _newest(connection, stored, members, steps), strict=True))
        shares = np.array([find_gaps(grid, name, load) for name in families])
        replace_mismatches(connection, [stored.zone_ids[name] for name in families], steps, shares, grid.axis)


def update_mismatches_for_grid(connection: Connection, old: Grid, stored: StoredGrid, *, reflagged: bool) -> None:
    """Start the record afresh if a new version of the grid changes what is compared."""
    if not reflagged and _comparisons(old) == _comparisons(stored.grid):
        return
    clear_mismatches(connection)
    if span := stored_span(connection, stored, "load"):
        compare_parents(connection, stored, np.arange(len(stored.grid.zones)), np.arange(span[0], span[1] + 1))


def _comparisons(grid: Grid) -> dict[str, tuple[Any, ...]]:
    return {
        name: (zone.children, zone.remainder, rules_of(grid.checks, zone.checks))
        for name, zone in grid.zones.items()
        if zone.children
    }


def _spans(step: Ints, longest: int, axis: TimeAxis) -> list[Ints]:
    """Runs of consecutive steps that cover `step`, broken where it leaves out more than a day."""
    first = step.min()
    steps = np.flatnonzero(np.bincount(step - first)) + first
    runs = np.split(steps, np.flatnonzero(np.diff(steps) > axis.per_day) + 1)
    return [
        np.arange(start, min(start + longest, run[-1] + 1))
        for run in runs
        for start in range(run[0], run[-1] + 1, longest)
    ]


def _newest(connection: Connection, stored: StoredGrid, names: list[str], steps: Ints) -> Floats:
    """(names, steps): the newest revisions, NaN where missing or flagged."""
    series = np.array([stored.grid.zone_rows[name] for name in names])
    rows = read_revisions(connection, stored, "load", int(steps[0]), int(steps[-1]) + 1, series=series)
    keys = cells(rows.series, rows.hour)
    last = np.flatnonzero(np.diff(keys, append=keys[-1:] + 1))
    load = np.full((len(series), len(steps)), np.nan)
    load[np.searchsorted(series, rows.series[last]), rows.hour[last] - steps[0]] = rows.value[last]
    return load
