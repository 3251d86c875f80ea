"""The values that cannot be true, for a dry run to warn of. Storing them would flag them."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from forecastsys.feeds.files.rows import SeriesRows
from forecastsys.feeds.files.summary import counted, quoted
from forecastsys.grid.model import Grid
from forecastsys.grid.reading import Kind
from forecastsys.grid.tables.variables import BUILT_IN, Variable
from forecastsys.grid.units import WATTS

_MOST_WATTS = 3e12
"""About twice the peak of China, the largest grid."""


def impossible_values(rows: SeriesRows, kind: Kind, grid: Grid | None, now: datetime) -> Iterator[str]:
    """A phrase for the values that are out of bounds, and one for measurements of the future."""
    bounds = np.array([_bounds(name, kind, rows.variable, grid) for name in rows.names]).reshape(-1, 2)
    outside = (rows.value < bounds[rows.series, 0]) | (rows.value > bounds[rows.series, 1])
    future = (rows.hour > rows.axis.to_step(now)) & (kind != "weather-forecast" and rows.variable in BUILT_IN)
    for wrong, what, options in (
        (outside, "impossible value", "--unit, --scale, --column and --missing"),
        (future, "future value", "--timezone, the order of day and month, and --column"),
    ):
        if wrong.any():
            at = int(np.argmax(wrong))
            first = f"{rows.value[at]:g} for {quoted(rows.names[rows.series[at]])} at {rows.axis.format(rows.hour[at])}"
            yield f"{counted(int(wrong.sum()), what)}, the first {first}; check {options}"


def _bounds(name: str, kind: Kind, variable: str, grid: Grid | None) -> tuple[float, float]:
    if kind != "load":
        known = (grid.all_variables if grid else BUILT_IN).get(variable, Variable())
        return -np.inf if known.min is None else known.min, np.inf if known.max is None else known.max
    most = _MOST_WATTS / WATTS[grid.unit if grid else "MW"]
    zone = grid.zones[name] if grid else None
    return -most if not zone or zone.min is None else zone.min, most if not zone or zone.max is None else zone.max
