"""Hierarchies for the tests, as (zones, splits) with children before their parents."""

import numpy as np


def flat(children):
    return children + 1, [(children, list(range(children)))]


def tree(rng, leaves):
    level, zones, splits = list(range(leaves)), leaves, []
    while len(level) > 1:
        cuts = np.flatnonzero(rng.random(len(level) - 1) < 0.35) + 1
        groups = [group.tolist() for group in np.split(np.array(level), cuts)]
        level = list(range(zones, zones + len(groups)))
        splits += zip(level, groups, strict=True)
        zones += len(groups)
    return zones, splits


def crossed(rows, columns):
    cells = np.arange(rows * columns).reshape(rows, columns)
    groups = [*cells.tolist(), *cells.T.tolist()]
    margins = list(range(cells.size, cells.size + len(groups)))
    total = margins[-1] + 1
    return total + 1, [*zip(margins, groups, strict=True), (total, margins[:rows]), (total, margins[rows:])]


def matrix(zones, splits):
    sums = np.zeros((len(splits), zones))
    for row, (parent, children) in enumerate(splits):
        sums[row, children], sums[row, parent] = -1, 1
    return sums


def coherent(rng, zones, splits, count=()):
    x = rng.lognormal(0, 0.7, (*count, zones))
    for parent, children in splits:
        x[..., parent] = x[..., children].sum(axis=-1)
    return x


def any_shape(rng):
    kind = rng.integers(3)
    if kind == 0:
        return flat(rng.integers(1, 12))
    return tree(rng, rng.integers(2, 16)) if kind == 1 else crossed(*rng.integers(2, 5, 2))
