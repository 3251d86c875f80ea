"""Metered parents against the sum of their children."""

from collections.abc import Collection, Mapping

import numpy as np

from forecastsys.arrays import Floats
from forecastsys.grid.model import Grid
from forecastsys.grid.tables.checks import rules_of


def compared_parents(grid: Grid, metered: Collection[str]) -> list[str]:
    """The `metered` parents whose children should add up to them."""
    return [
        name
        for name, zone in grid.zones.items()
        if zone.children and name in metered and not zone.remainder
        if (rules := rules_of(grid.checks, zone.checks)).enabled and rules.mismatch
    ]


def meters_below(grid: Grid, parent: str, metered: Collection[str]) -> set[str]:
    """The zones that stand for the children of `parent`: a child with no meter is the sum of its own children."""
    below: set[str] = set()
    for split in grid.zones[parent].children:
        for child in split:
            below |= {child} if child in metered else meters_below(grid, child, metered)
    return below


def find_gaps(grid: Grid, parent: str, load: Mapping[str, Floats]) -> Floats:
    """(steps,): by what share the parent exceeds its children; NaN where they agree or a value is missing.

    `load` has (steps,) for each metered zone. Shares are of the gross load, which stays large when net load is zero.
    """
    own = load[parent]
    tolerance = rules_of(grid.checks, grid.zones[parent].checks).mismatch_share
    gaps = np.full(len(own), np.nan)
    for split in grid.zones[parent].children:
        parts = np.array([_load_of(grid, child, load, len(own)) for child in split])
        gross = np.maximum(np.abs(own), np.abs(parts).sum(axis=0))
        share = (own - parts.sum(axis=0)) / np.where(gross > 0, gross, np.nan)
        gaps = np.where(np.abs(share) > np.fmax(np.abs(gaps), tolerance), share, gaps)
    return gaps


def _load_of(grid: Grid, zone: str, load: Mapping[str, Floats], steps: int) -> Floats:
    if zone in load:
        return load[zone]
    total = np.full(steps, np.nan)
    for split in grid.zones[zone].children:
        parts = np.sum([_load_of(grid, child, load, steps) for child in split], axis=0)
        total = np.where(np.isnan(total), parts, total)
    return total
