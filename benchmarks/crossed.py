"""A synthetic hierarchy in the shape of the GTOp thesis's rail data: 98 lines by 37 goods, with both margins."""

import numpy as np

from forecastsys.arrays import Floats
from forecastsys.grid.hierarchy import Hierarchy
from forecastsys.reconciliation.rivals import bottom_up

ROWS, COLUMNS = 98, 37
PARENTS = 1 + ROWS + COLUMNS
LEVELS = {
    "top": slice(0, 1),
    "lines": slice(1, 1 + ROWS),
    "goods": slice(1 + ROWS, PARENTS),
    "bottom": slice(PARENTS, None),
}


def crossed_hierarchy() -> Hierarchy:
    """3,762 non-negative series in the order of `LEVELS`."""
    zones = np.arange(PARENTS + ROWS * COLUMNS)
    cells = zones[PARENTS:].reshape(ROWS, COLUMNS)
    margins = zip(range(1, PARENTS), [*cells, *cells.T], strict=True)
    splits = (*margins, (0, zones[LEVELS["lines"]]), (0, zones[LEVELS["goods"]]))
    return Hierarchy(tuple(map(str, zones)), splits, np.zeros(len(zones)), np.full(len(zones), np.inf))


def simulate(hierarchy: Hierarchy, days: int, seed: int = 0) -> tuple[Floats, Floats]:
    """Coherent outcomes, and each series' own forecast of them by an AR(1) fitted on 200 earlier days.

    Both are (days, zones). Flows differ widely in size, and swing alone, with their line and with their good.
    """
    rng, history = np.random.default_rng(seed), 200
    shapes = [(ROWS, COLUMNS), (ROWS, 1), (1, COLUMNS)]
    size, swing = 10 * np.exp(sum(rng.normal(0, 0.8, shape) for shape in shapes)), 0.0
    series = np.zeros((history + days, len(hierarchy.names)))
    for day in series:
        swing = 0.7 * swing + sum(rng.normal(0, 0.15, shape) for shape in shapes)
        day[PARENTS:] = (size * np.exp(swing) * rng.gamma(2, 0.5, size.shape)).ravel()
    series = bottom_up(series, hierarchy.splits)
    mean = series[:history].mean(axis=0)
    departure = series - mean
    slope = (departure[1:history] * departure[: history - 1]).sum(axis=0) / (departure[:history] ** 2).sum(axis=0)
    return series[history:], np.maximum(mean + slope * departure[history - 1 : -1], 0)
