"""Split conformal predictive distributions, with the error y − ŷ as the conformity score.

V'yugin and Trunov, "Online aggregation of conformal forecasting systems", 2023, Protocol 2a.

A calibration set is an array (..., m) of held-out errors in any order, padded with NaN. τ is uniform on [0, 1].
"""

import numpy as np

from forecastsys.arrays import LEVELS, Floats


def conformal_cdf(errors: Floats, error: Floats | float, tau: Floats | float) -> Floats:
    """(#{α < y − ŷ} + τ·(#{α = y − ŷ} + 1)) / (m + 1), at `error` = y − ŷ of shape (...).

    At the true y this is the conformal p-value, which is uniform if the errors are exchangeable.
    """
    value = np.asarray(error)[..., None]
    below, equal = (errors < value).sum(axis=-1), (errors == value).sum(axis=-1)
    cdf = (below + tau * (equal + 1)) / ((~np.isnan(errors)).sum(axis=-1) + 1)
    return np.where(np.isnan(error), np.nan, cdf)


def conformal_quantiles(errors: Floats, tau: Floats | float, levels: Floats = LEVELS) -> Floats:
    """(..., levels): what to add to a point forecast. NaN for an empty set.

    Level u gets the ⌈u·(m + 1) − τ⌉-th smallest error. Where the set is too small to have one, it gets the nearest.
    """
    ordered = np.sort(errors, axis=-1)
    size = (~np.isnan(ordered)).sum(axis=-1, keepdims=True)
    rank = np.ceil(levels * (size + 1) - np.asarray(tau)[..., None]).astype(np.intp)
    return np.take_along_axis(ordered, np.maximum(np.minimum(rank, size), 1) - 1, axis=-1)


def seeded_tau(seed: int, step: int) -> float:
    """The τ of one forecast. It depends on nothing but its arguments, so a restart does not change it."""
    return np.random.default_rng([seed, step % 2**64]).random()


def thinned(errors: Floats, size: int) -> Floats:
    """At most `size` of one set's errors, evenly spread by rank and in their old order."""
    errors = errors[~np.isnan(errors)]
    if len(errors) <= size:
        return errors
    ranks = (np.arange(1, size + 1) * len(errors)) // (size + 1)
    return errors[np.sort(np.argsort(errors, kind="stable")[ranks])]
