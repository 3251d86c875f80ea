"""The labels that say why a zone's forecast may be worse than usual."""

import numpy as np

from forecastsys.arrays import Bools, Floats
from forecastsys.engine.models import Models
from forecastsys.grid.hierarchy import Hierarchy
from forecastsys.grid.model import Grid
from forecastsys.grid.tables.variables import TEMPERATURE
from forecastsys.grid.tables.zone import Zone

SHORT_HISTORY_HOURS = 14 * 24


def model_labels(grid: Grid, models: Models) -> dict[str, Bools]:
    """The labels that last until the next training, each (zones,)."""
    pairs = [(zone, models.zones.get(name)) for name, zone in grid.all_zones.items()]
    return {
        "untrained": np.array([model is None for _, model in pairs]),
        "short-history": np.array([m is not None and m["hours"] < SHORT_HISTORY_HOURS for _, m in pairs]),
        "no-temperature": np.array(
            [m is not None and _wants_temperature(z) and not len(m["stations"]) for z, m in pairs]
        ),
    }


def _wants_temperature(zone: Zone) -> bool:
    return bool(zone.stations) and (zone.variables is None or TEMPERATURE in zone.variables)


def is_late(grid: Grid, load: Floats) -> Bools:
    """(zones,): whose load, (zones, steps), lacks the last step that its declared delay lets us expect."""
    is_due = np.arange(load.shape[1]) <= grid.load_delays[:, None] * grid.axis.per_hour
    return (np.isfinite(load[:, ::-1]) & is_due).sum(axis=1) == 0


def with_parents(hierarchy: Hierarchy, zones: Bools) -> Bools:
    """`zones`, and all that are sums of any of them."""
    if zones.any():
        zones = zones.copy()
        for parent, children in hierarchy.splits:
            zones[parent] |= zones[children].any()
    return zones


def statuses(labels: dict[str, Bools], notes: list[str]) -> list[str]:
    """For each zone "ok", or its labels and its note from reconciliation, joined by commas."""
    found = [[note] if note else [] for note in notes]
    for label, zones in labels.items():
        for row in np.flatnonzero(zones):
            found[row].append(label)
    return [",".join(sorted(own)) or "ok" for own in found]
