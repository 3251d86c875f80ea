"""Sample paths that keep each forecast's distribution and the dependence of past errors."""

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.scenarios.quantiles import values_at
from forecastsys.scenarios.templates import templates


def sample_paths(quantiles: Floats, errors: Floats, count: int, random: np.random.Generator) -> Floats:
    """`count` equally likely paths, (count, zones, leads) as float32, before they are made coherent.

    Each zone and lead takes `count` evenly spaced values from its `quantiles`, (zones, leads, 99), and deals them
    out in the order of the `errors` of past issues, (issues, zones, leads): the Schaake shuffle. A zone whose
    quantiles are NaN has NaN paths.
    """
    values = values_at(quantiles.astype(np.float32, copy=False), (np.arange(count) + 0.5) / count)
    order = _order(templates(errors, count, random)) + np.arange(0, values.size, count).reshape(*values.shape[:2], 1)
    paths = np.empty(values.shape, np.float32)
    paths.reshape(-1)[order] = values
    return np.moveaxis(paths, -1, 0)


def _order(scores: Floats) -> Ints:
    """(zones, leads, count): the paths from the lowest of the standardised `scores` to the highest.

    Sorting integers that hold a score above a path's number is several times faster than `argsort`.
    """
    bits = len(scores).bit_length()
    steps = np.clip(scores, -7.9, 7.9) * np.float32(2 ** (28 - bits))
    keys = np.moveaxis(steps, 0, -1).astype(np.int32, order="C")
    keys <<= bits
    keys |= np.arange(len(scores), dtype=np.int32)
    keys.sort(axis=-1)
    return keys & (2**bits - 1)
