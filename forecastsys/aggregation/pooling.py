"""One distribution function from several: the substitution rule of AA, and the weighted average WA.

V'yugin and Trunov, "Online aggregation of conformal forecasting systems", 2023, formulas 21 and 22.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from forecastsys.aggregation.steps import Steps
from forecastsys.arrays import Floats


@dataclass(frozen=True)
class Pooling:
    """F = link(Σ q·term(F_i), ...), for shares q that add up to 1."""

    terms: Callable[[Floats], tuple[Floats, ...]]
    link: Callable[..., Floats]
    rate: float
    """η × (b − a): the highest learning rate for which the regret bound holds under CRPS."""

    def cdf(self, cdfs: Floats, shares: Floats) -> Floats:
        """(..., points), from the experts' `cdfs` at the same points, (..., experts, points), and `shares`."""
        return self.link(*((shares[..., None, :] @ term)[..., 0, :] for term in self.terms(cdfs)))

    def steps(self, experts: Steps, shares: Floats) -> Steps:
        """The exact pool of step functions, with no grid. `shares` is (..., experts).

        Each jump of an expert changes the sums under the link by a known amount, so one sort gives them all.
        """
        shape = (*shares.shape[:-1], shares.shape[-1] * experts.at.shape[-1])
        at = experts.at.reshape(shape)
        order = at.argsort(axis=-1)
        order += np.arange(0, at.size, shape[-1]).reshape(*shape[:-1], 1)
        sums = []
        for start, term in zip(self.terms(np.zeros(1)), self.terms(experts.cdf), strict=True):
            jumps = shares[..., None] * np.diff(term, prepend=start[0])
            sums.append(start + jumps.take(order).cumsum(axis=-1))
        return Steps(at.take(order), self.link(*sums))


def _aa_terms(cdf: Floats) -> tuple[Floats, ...]:
    return np.exp(-2 * cdf**2), np.exp(-2 * (1 - cdf) ** 2)


def _aa_link(low: Floats, high: Floats) -> Floats:
    return np.clip(0.5 - np.log(low / high) / 4, 0, 1)


def _wa_terms(cdf: Floats) -> tuple[Floats, ...]:
    return (cdf,)


def _wa_link(mean: Floats) -> Floats:
    return np.clip(mean, 0, 1)


# No lambdas, since a large grid's shards are pickled with them.
AA = Pooling(_aa_terms, _aa_link, rate=2)
WA = Pooling(_wa_terms, _wa_link, rate=0.5)
