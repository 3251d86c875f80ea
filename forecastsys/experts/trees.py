"""Regression trees as flat arrays, which can be stored without pickle and walked many at a time."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from forecastsys.arrays import Arrays, Floats, Ints

# Trees are `Arrays` with "roots", (trees,), "depth", and for each node "feature", "threshold", "value" and
# "children", (nodes, 2). A leaf is both of its own children, so that every walk can take the same number of steps.

_ROWS_TRIED = 500


def from_sklearn(estimator: Any) -> Arrays:
    """A fitted `DecisionTreeRegressor`."""
    tree = estimator.tree_
    children = np.stack([tree.children_left, tree.children_right], axis=1)
    return _tree(tree.children_left < 0, tree.feature, tree.threshold, children, tree.value[:, 0, 0], tree.max_depth)


def from_boosting(estimator: Any, x: Floats) -> Arrays | None:
    """A fitted `HistGradientBoostingRegressor`, whose prediction is the sum over the trees.

    scikit-learn has no public view of these trees, so they are read from its private attributes and then tried on
    rows of `x`, (rows, features). None if they cannot be read, or do not predict as the estimator does.
    """
    x = x[:: 1 + len(x) // _ROWS_TRIED]
    expected = estimator.predict(x)
    with suppress(AttributeError, LookupError, TypeError, ValueError):
        flat = _read_boosting(estimator)
        if np.allclose(leaves(flat, x, flat["roots"]).sum(axis=1), expected, rtol=0, atol=1e-4 * abs(expected).max()):
            return flat
    return None


def constant(count: int) -> Arrays:
    """`count` trees that all predict 0."""
    zero = np.zeros(1)
    return join([_tree(np.array([True]), zero.astype(int), zero, np.zeros((1, 2), int), zero, 0)] * count)


def _read_boosting(estimator: Any) -> Arrays:
    trees: list[Arrays] = []
    for (predictor,) in estimator._predictors:
        nodes = predictor.nodes
        children = np.stack([nodes["left"], nodes["right"]], axis=1)
        value = nodes["value"] + (0 if trees else estimator._baseline_prediction.item())
        leaf = nodes["is_leaf"] > 0
        trees.append(_tree(leaf, nodes["feature_idx"], nodes["num_threshold"], children, value, nodes["depth"].max()))
    return join(trees)


def join(parts: Sequence[Arrays]) -> Arrays:
    """The trees of all the parts, in order."""
    offsets = np.cumsum([0, *(len(part["value"]) for part in parts[:-1])], dtype=np.int32)
    joined = {name: np.concatenate([part[name] for part in parts]) for name in ("feature", "threshold", "value")}
    for name in ("roots", "children"):
        joined[name] = np.concatenate([part[name] + offset for part, offset in zip(parts, offsets, strict=True)])
    return joined | {"depth": np.array(max(int(part["depth"]) for part in parts))}


def leaves(trees: Arrays, x: Floats, roots: Ints) -> Floats:
    """The value of each row of finite `x`, (rows, features), in each of its trees, `roots` (rows, k) or (k,)."""
    values = np.ascontiguousarray(x, np.float32).ravel()
    first = (np.arange(len(x), dtype=np.int32) * np.int32(x.shape[1]))[:, None]
    node = np.broadcast_to(roots, (len(x), roots.shape[-1]))
    children = trees["children"].ravel()
    for _ in range(int(trees["depth"])):
        goes_right = values.take(first + trees["feature"].take(node)) > trees["threshold"].take(node)
        node = children.take(2 * node + goes_right)
    return trees["value"].take(node)


def _tree(leaf: Any, feature: Ints, threshold: Floats, children: Ints, value: Floats, depth: int) -> Arrays:
    # Rounded down, so that a float32 input goes the same way as under the float64 threshold.
    rounded = threshold.astype(np.float32)
    rounded = np.where(rounded > threshold, np.nextafter(rounded, np.float32(-np.inf)), rounded)
    return {
        "roots": np.zeros(1, np.int32),
        "depth": np.array(depth),
        "feature": np.where(leaf, 0, feature).astype(np.int16),
        "threshold": rounded,
        "children": np.where(leaf[:, None], np.arange(len(leaf))[:, None], children).astype(np.int32),
        "value": value.astype(np.float32),
    }
