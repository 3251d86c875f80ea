"""Gradient boosting on what the recursion still misses a step ahead."""

import logging

import numpy as np

from forecastsys.arrays import Arrays, Floats, Ints
from forecastsys.experts import trees
from forecastsys.experts.regression.filters import earlier
from forecastsys.experts.regression.terms import Inputs
from forecastsys.grid.tables.variables import BUILT_IN, TEMPERATURE

log = logging.getLogger(__name__)

TREES = 32
_MOST_ROWS = 18_000


def _features(series: Inputs, step: Ints, fitted: Floats, columns: slice | Ints) -> Floats:
    """(zones, columns, features). All are known in advance, so the trees serve every lead in one pass."""
    rows = [step[:, : fitted.shape[1]], series.weekday, series.rest, series.holidays[0], *series.year]
    rows += [*series.temperature, *series.neighbours[[0, 3]], series.sky[2] - series.sky[3], *series.sky[[4, 7, 8]]]
    rows += [fitted, fitted - earlier(fitted, 1)]
    if series.variables:
        # Every zone has each at the same place, whatever those beside it have.
        given = dict(zip(series.variables, series.further[:, 0], strict=True))
        rows += [given.get(name, np.zeros_like(fitted)) for name in BUILT_IN if name != TEMPERATURE]
    return np.stack([row[:, columns] for row in rows], axis=-1, dtype=np.float32)


def predict(joined: Arrays, series: Inputs, step: Ints, fitted: Floats, first: int) -> Floats:
    """(zones, steps from `first`), by the trees of all the zones."""
    x = _features(series, step, fitted, slice(first, None))
    roots = joined["roots"].reshape(len(x), TREES).repeat(x.shape[1], axis=0)
    return trees.leaves(joined, x.reshape(len(roots), -1), roots).sum(axis=1).reshape(x.shape[:2])


def fit(series: Inputs, step: Ints, fitted: Floats, one_step_error: Floats) -> Arrays:
    """TREES trees for one zone, from its structural fit and the recursion's errors, both (steps,)."""
    from sklearn.ensemble import HistGradientBoostingRegressor  # Slow to import, and no tick needs it.

    used = np.flatnonzero(np.isfinite(one_step_error))[-_MOST_ROWS:]
    x, y = _features(series, step, fitted[None], used)[0], one_step_error[used]
    if len(used) < 2:
        x, y = np.zeros((2, x.shape[1])), np.zeros(2)
    size = np.abs(y).mean() + 1e-12
    booster = HistGradientBoostingRegressor(
        max_iter=TREES,
        learning_rate=0.16,
        max_depth=5,
        min_samples_leaf=60,
        max_features=0.4,
        max_bins=63,
        early_stopping=False,
        random_state=0,
    )
    flat = trees.from_boosting(booster.fit(x, np.clip(y / size, -4, 4)), x)
    if flat is None:
        log.warning(
            "this scikit-learn's boosted trees cannot be read, so the expert 'boosted' repeats 'recursive-log': "
            "upgrade forecastsys, or install the scikit-learn of constraints.txt"
        )
        return trees.constant(TREES)
    return flat | {"value": (flat["value"] * size).astype(np.float32)}
