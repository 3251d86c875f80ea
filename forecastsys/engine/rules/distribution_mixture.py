"""The conformal paper's combiner: a distribution for each expert, pooled under CRPS."""

from collections.abc import Iterator

import numpy as np

from forecastsys.aggregation.confhedge import ConfHedge
from forecastsys.aggregation.exponential import ExponentialWeights
from forecastsys.aggregation.pooling import AA, WA
from forecastsys.aggregation.regret import RegretTracker
from forecastsys.aggregation.rule import blend, normalised
from forecastsys.aggregation.steps import Steps
from forecastsys.arrays import LEVELS, Arrays, Bools, Floats, Ints, nest
from forecastsys.conformal.sketch import error_size
from forecastsys.engine.zones.calibration import LEAST_ERRORS, uncalibrated_offsets
from forecastsys.engine.zones.combiner import BaseForecast, ExpertDiagnostics
from forecastsys.engine.zones.diagnostics import diagnostics, rounded, weight_keys
from forecastsys.engine.zones.distributions import Chosen, Distributions
from forecastsys.experts.base import Opinions, View
from forecastsys.grid.settings import Settings
from forecastsys.hours import Hour

_JUMPS_AT_ONCE = 20_000
"""Pooling in pieces of this size keeps its arrays in the cache."""
_STALE_WIDTH = 20
_SHRINKING = 0.99


class DistributionMixture:
    """A `Combiner` for "aa", "wa" and "confhedge-crps". An expert sleeps until it has a distribution."""

    def __init__(
        self, settings: Settings, distributions: Distributions, experts: int, zones: int, per_hour: int = 1
    ) -> None:
        shape = (zones, settings.horizon_hours * per_hour)
        self._distributions = distributions
        self._pooling = AA if settings.aggregator == "aa" else WA
        self._rule = (
            ConfHedge(experts, shape)
            if settings.aggregator == "confhedge-crps"
            else ExponentialWeights(experts, shape, rate=self._pooling.rate, fixed_share=settings.fixed_share)
        )
        self.regrets = RegretTracker(experts, shape)
        self.state = nest("rule", self._rule.state) | nest("ledger", self.regrets.state)
        self.state |= nest("calibration", distributions.state)
        memo_keys = ("competence", "shares", "point", "adds", "ends", "inner")
        self.by_expert = weight_keys(self._rule.state, self.regrets) | {f"memo/{key}" for key in memo_keys}
        self.by_expert |= {f"state/calibration/{key}" for key in distributions.state}
        self.calibration = distributions.calibration

    def issue(self, opinions: Opinions, view: View) -> tuple[BaseForecast, Arrays]:
        sizes = self._distributions.sizes(opinions)
        competence = rounded(opinions.competence * (sizes >= LEAST_ERRORS))
        pooled = competence.max(axis=-1) > 0
        chosen = _awake(competence, pooled)
        experts, memo = self._distributions.issue(view.issue, opinions, chosen)
        self._fit_width(experts, competence[chosen] > 0, pooled)
        shares = self._rule.shares(competence).astype(np.float16)

        mean, quantiles = np.empty(pooled.shape), np.empty((*pooled.shape, len(LEVELS)))
        for cells, pool in self._pools(experts, shares, chosen):
            mean[cells], quantiles[cells] = pool.mean(), pool.quantiles()
        if not pooled.all():
            mean[~pooled] = blend(opinions.point, normalised(opinions.competence))[~pooled]
            quantiles[~pooled] = mean[~pooled, None] + uncalibrated_offsets(view)[~pooled]
        samples = (np.where(shares > 0, sizes, 0) * shares).sum(axis=-1)
        base = BaseForecast(mean, error_size(quantiles), quantiles, samples)
        return base, memo | {"competence": competence, "shares": shares}

    def learn(self, hour: Hour, memo: Arrays, actual: Floats) -> None:
        competence = memo["competence"].astype(float)
        chosen = _awake(competence, np.isfinite(actual) & competence.any(axis=-1))
        experts = self._distributions.recall(hour, memo, chosen)
        losses, loss = np.zeros(competence.shape), np.full(actual.shape, np.nan)
        losses[chosen] = Steps.from_quantiles(experts).crps(actual[chosen[:2]])
        for cells, pool in self._pools(experts, memo["shares"], chosen):
            loss[cells] = pool.crps(actual[cells])
        self._rule.update(losses, competence, loss)
        self.regrets.record(losses, competence, loss)
        self._distributions.learn(hour, memo, actual)

    def diagnostics(self, opinions: Opinions) -> ExpertDiagnostics:
        sizes = self._distributions.sizes(opinions)
        competence = opinions.competence * (sizes >= LEAST_ERRORS)
        competence = np.where(competence.any(axis=-1, keepdims=True), competence, opinions.competence)
        return diagnostics(self._rule, self.regrets, competence, np.where(np.isinf(sizes), np.nan, sizes))

    def _pools(self, experts: Floats, shares: Floats, chosen: Chosen) -> Iterator[tuple[tuple[Ints, Ints], Steps]]:
        """Some of the chosen cells at a time, with their pooled distributions."""
        shares = normalised(shares[chosen].astype(float))
        step = 1 + _JUMPS_AT_ONCE // (experts.shape[1] * len(LEVELS))
        for first in range(0, len(experts), step):
            part = slice(first, first + step)
            pool = self._pooling.steps(Steps.from_quantiles(experts[part]), shares[part])
            yield (chosen[0][part, 0], chosen[1][part, 0]), pool

    def _fit_width(self, experts: Floats, awake: Bools, pooled: Bools) -> None:
        """Make b − a the widest span that the distributions of one hour's experts have had.

        Outside that span they all agree, so nothing there adds to the regret.
        """
        if isinstance(self._rule, ExponentialWeights):
            high = experts[..., -1].max(axis=-1, where=awake, initial=-np.inf)
            span = high - experts[..., 0].min(axis=-1, where=awake, initial=np.inf)
            width = self._rule.state["width"].copy()
            # One wild forecast must not slow the learning for ever.
            fading = np.where(width[pooled] > _STALE_WIDTH * span, _SHRINKING, 1)
            width[pooled] = np.maximum(fading * width[pooled], span)
            self._rule.resize(width)


def _awake(competence: Floats, cells: Bools) -> Chosen:
    """In each of the `cells`, the experts who are awake, made up to one number by some who sleep."""
    zone, lead = np.nonzero(cells)
    asleep = competence[zone, lead] == 0
    most = (~asleep).sum(axis=-1).max(initial=1)
    return zone[:, None], lead[:, None], asleep.argsort(axis=-1, kind="stable")[:, :most]
