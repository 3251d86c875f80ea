"""Finds the series that are sums of others, as a draft of the hierarchy."""

import numpy as np
from scipy.optimize import nnls

from forecastsys.arrays import Floats

TOLERANCE = 2e-3
"""How far a parent may be from the sum of its children in 95% of the hours, as a share of its size."""
_HOURS = 2000
_FEW_SERIES = 60


def find_splits(load: Floats) -> dict[int, list[list[int]]]:
    """For each parent, the sets of rows that add up to it. `load` is (series, hours), with NaN where unknown."""
    known = np.isfinite(load)
    usable = np.flatnonzero((2 * known.sum(axis=1) >= load.shape[1]) & np.nan_to_num(load).any(axis=1))
    hours = np.flatnonzero(known[usable].all(axis=0))
    if len(usable) < 3 or len(hours) < len(usable) + 2:
        return {}
    sample = load[:, hours[:: max(1, len(hours) // max(_HOURS, 2 * len(usable)))]]
    by_size = usable[np.argsort(np.abs(sample[usable]).mean(axis=1), kind="stable")]
    # The residual of each series, regressed on the smaller ones, rules out most of a large grid at once.
    residual = np.abs(np.diag(np.linalg.qr(sample[by_size].T, mode="r"))) / np.linalg.norm(sample[by_size], axis=1)
    splits: dict[int, list[list[int]]] = {}
    for rank in np.flatnonzero((residual < TOLERANCE) | (len(by_size) <= _FEW_SERIES)).tolist():
        parent, smaller = int(by_size[rank]), by_size[:rank].tolist()
        taken = {child for parts in splits.values() for split in parts for child in split}
        found = _disjoint_splits(sample, parent, [row for row in smaller if row not in taken])
        if found := found or _disjoint_splits(sample, parent, [row for row in smaller if row not in splits]):
            splits[parent] = found
        elif len(smaller) > 1 and _adds_up(sample, parent, smaller):  # so any sum among them was chance
            splits = {parent: [sorted(smaller)]}
    return splits


def _disjoint_splits(sample: Floats, parent: int, candidates: list[int]) -> list[list[int]]:
    splits = []
    while len(candidates) > 1 and (split := _split(sample, parent, candidates)):
        splits.append(split)
        candidates = [row for row in candidates if row not in split]
    return splits


def _split(sample: Floats, parent: int, candidates: list[int]) -> list[int] | None:
    """Non-negative least squares gives each child a weight of 1, and every other series 0."""
    identical: dict[bytes, list[int]] = {}
    for row in candidates:
        identical.setdefault(sample[row].tobytes(), []).append(row)
    try:
        weights, _ = nnls(sample[[same[0] for same in identical.values()]].T, sample[parent])
    except RuntimeError:  # no convergence
        return None
    children = sorted(
        row for same, weight in zip(identical.values(), weights, strict=True) for row in same[: round(weight)]
    )
    return children if len(children) > 1 and _adds_up(sample, parent, children) else None


def _adds_up(sample: Floats, parent: int, children: list[int]) -> bool:
    gap = np.abs(sample[parent] - sample[children].sum(axis=0))
    return bool(np.quantile(gap, 0.95) <= TOLERANCE * np.abs(sample[parent]).mean())
