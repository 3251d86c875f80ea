"""Sample paths that keep each forecast's distribution and the dependence of past errors."""

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.scenarios.quantiles import values_at
from forecastsys.scenarios.templates import templates

_BLOCK_ZONES = 24
"""So few that their arrays stay in the cache."""


def sample_paths(
    quantiles: Floats, errors: Floats, count: int, random: np.random.Generator, per_hour: int = 1
) -> Floats:
    """`count` equally likely paths, (count, zones, leads) as float32, before they are made coherent.

    Each zone and lead takes `count` evenly spaced values from its `quantiles`, (zones, leads, 99), and deals them
    out in the order of the `errors` of past issues, (issues, zones, leads): the Schaake shuffle. A zone whose
    quantiles are NaN has NaN paths. There are `per_hour` leads to an hour.
    """
    scores, levels = templates(errors, count, random, per_hour), (np.arange(count) + 0.5) / count
    # Each block of paths takes the place of its templates, to spare a large grid the memory of both.
    paths = scores.swapaxes(0, 1).reshape(*quantiles.shape[:2], count)
    for first in range(0, len(paths), _BLOCK_ZONES):
        zones = slice(first, first + _BLOCK_ZONES)
        values = values_at(quantiles[zones].astype(np.float32, copy=False), levels)
        starts = np.arange(0, values.size, count).reshape(*values.shape[:2], 1)
        paths[zones].reshape(-1)[starts + _order(scores[:, zones])] = values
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
