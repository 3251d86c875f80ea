"""Array types and the quantile levels that all the mathematics shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Arrays: TypeAlias = dict[str, NDArray[Any]]
"""Named arrays of plain numbers or text: the stored form of every model and learner state."""

LEVELS: Floats = np.arange(1, 100) / 100
"""The probabilities of a forecast's 99 quantiles."""


def nest(prefix: str, arrays: Arrays) -> Arrays:
    """Put `arrays` under a name of their own, so that several parts can share one dict."""
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def unnest(prefix: str, arrays: Arrays) -> Arrays:
    """The arrays that `nest` put under `prefix`; empty if there are none."""
    start = f"{prefix}/"
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}
