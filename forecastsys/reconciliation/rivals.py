"""The classic reconcilers that GTOp is compared with. Forecasts are (..., zones)."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from forecastsys.arrays import Floats, Ints
from forecastsys.reconciliation.constraints import Constraints
from forecastsys.reconciliation.errors import NotATreeError, ReconciliationError
from forecastsys.reconciliation.gtop import gtop

Splits: TypeAlias = Sequence[tuple[int, Ints | Sequence[int]]]
"""(parent, children) as positions on the last axis, in any order."""


def bottom_up(base: ArrayLike, splits: Splits) -> Floats:
    """Each parent becomes the sum of its children, or keeps its forecast if one of them is NaN. Bounds are ignored."""
    x = np.array(base, dtype=float)
    summed: dict[int, Floats] = {}
    for parent, children in _children_first(splits):
        parts = x[..., children]
        total = parts.sum(axis=-1)
        earlier = summed.get(parent, total)
        if (np.abs(total - earlier) > 1e-9 * np.abs(parts).sum(axis=-1)).any():
            raise ReconciliationError("two splits of one zone add up to different totals: use gtop, not bottom-up")
        summed[parent] = np.where(np.isnan(total), earlier, total)
        x[..., parent] = np.where(np.isnan(total), x[..., parent], total)
    return x


def top_down(base: ArrayLike, splits: Splits, typical: ArrayLike) -> Floats:
    """Each parent's forecast is shared out in the proportions of the children's `typical` loads. Bounds are ignored.

    Children keep their own forecasts where the parent's, or a typical load, is NaN.
    """
    parents, members = [parent for parent, _ in splits], [child for _, children in splits for child in children]
    if len(set(parents)) < len(parents) or len(set(members)) < len(members):
        raise NotATreeError("top-down needs a tree, and this hierarchy is crossed: use gtop")
    x = np.array(base, dtype=float)
    typical = np.broadcast_to(np.asarray(typical, dtype=float), x.shape)
    for parent, children in reversed(_children_first(splits)):
        usual = typical[..., children]
        # Sharing the departure by size equals plain proportions for positive loads, and stays stable for net loads.
        size = np.abs(usual) + ~usual.any(axis=-1, keepdims=True)
        departure = x[..., parent, None] - usual.sum(axis=-1, keepdims=True)
        shared = usual + departure * size / size.sum(axis=-1, keepdims=True)
        x[..., children] = np.where(np.isnan(shared), x[..., children], shared)
    return x


def optimal_regression(base: ArrayLike, constraints: Constraints) -> Floats:
    """The least-squares fit of the bottom zones to all the forecasts, within the bounds.

    The fitted values range over the coherent forecasts, so this is the unweighted Euclidean projection.
    """
    return gtop(base, constraints)


def _children_first(splits: Splits) -> list[tuple[int, Ints]]:
    below: dict[int, list[int]] = {}
    for parent, children in splits:
        below.setdefault(parent, []).extend(children)
    try:
        position = {zone: index for index, zone in enumerate(TopologicalSorter(below).static_order())}
    except CycleError:
        raise ReconciliationError("a zone is among its own descendants: correct the splits") from None
    return sorted(((parent, np.asarray(children)) for parent, children in splits), key=lambda s: position[s[0]])
