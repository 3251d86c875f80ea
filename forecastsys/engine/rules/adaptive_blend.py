"""The default combiner: a blend of the experts' points, and the size of the error to expect of it."""

from dataclasses import replace

import numpy as np

from forecastsys.aggregation.quantile_share import SCORED, QuantileShare
from forecastsys.aggregation.regret import RegretTracker
from forecastsys.aggregation.rule import PointRule
from forecastsys.arrays import Arrays, Floats, nest
from forecastsys.conformal.scale import ErrorScale
from forecastsys.conformal.sketch import PRIOR_SHAPE
from forecastsys.conformal.time_of_day import TimeOfDayFactor
from forecastsys.engine.zones.calibration import Calibration
from forecastsys.engine.zones.combiner import BaseForecast, EmpiricalPart, ExpertDiagnostics
from forecastsys.engine.zones.diagnostics import diagnostics, rounded, weight_keys
from forecastsys.engine.zones.expected_error import fit_error, typical_share, weather_error
from forecastsys.experts.base import Opinions, View
from forecastsys.hours import Hour

_DAYS_TO_KNOW = 11


class AdaptiveBlend:
    """It gives only the width of its distribution: the shape is learnt after reconciliation."""

    calibration: Calibration | None = None

    def __init__(self, rule: PointRule, experts: int, shape: tuple[int, int], per_hour: int = 1) -> None:
        self._rule = rule
        self.regrets = RegretTracker(experts, shape)
        self._scale = ErrorScale(*shape, per_hour)
        self._time_of_day = TimeOfDayFactor(*shape, per_hour)
        self._empirical = QuantileShare(shape)
        self.state = nest("rule", rule.state) | nest("ledger", self.regrets.state) | nest("scale", self._scale.state)
        self.state |= nest("empirical", self._empirical.state) | nest("time_of_day", self._time_of_day.state)
        self.by_expert = weight_keys(rule.state, self.regrets) | {"memo/apart", "memo/competence"}

    def issue(self, opinions: Opinions, view: View) -> tuple[BaseForecast, Arrays]:
        shares = self._rule.shares(opinions.competence)
        mean = np.vecdot(shares, opinions.point)
        apart = (opinions.point - mean[..., None]).astype(np.float32)
        expert_spread = np.vecdot(opinions.competence, np.abs(apart)) / opinions.competence.sum(axis=-1)
        disagreement = np.vecdot(shares, np.abs(apart))
        factor = self._time_of_day.at(view.issue)
        spread, weather = factor * fit_error(opinions, view, mean), factor * weather_error(opinions, view)
        scale, memo = self._scale.expect(
            spread, weather, np.minimum(expert_spread, 3 * disagreement + spread), view.distances
        )
        scale = np.maximum(scale, _least_scale(view, mean))
        memo |= {"mean": mean, "apart": apart, "competence": rounded(opinions.competence)}
        mixed, part, memo["empirical"] = self._mix_in_empirical(opinions, mean, memo["scale"])
        return BaseForecast(mixed, scale, None, self._scale.samples, part), memo

    def learn(self, hour: Hour, memo: Arrays, actual: Floats) -> None:
        # Measured from the forecast, where the memo's single precision is enough.
        error, apart, competence = actual - memo["mean"], memo["apart"], memo["competence"].astype(np.float32)
        self._rule.learn(apart, competence, np.zeros_like(error), error)
        self.regrets.record(np.abs(apart - error[..., None]), competence, np.abs(error))
        self._scale.learn(memo, np.abs(error))
        self._time_of_day.learn(hour, np.abs(error) / memo["scale"])
        scale = memo["scale"][..., None]
        self._empirical.learn(scale * PRIOR_SHAPE[SCORED], scale * memo["empirical"], error)

    def diagnostics(self, opinions: Opinions) -> ExpertDiagnostics:
        found = diagnostics(self._rule, self.regrets, opinions.competence, self._scale.samples[..., None])
        if opinions.empirical is None:
            return found
        share = self._empirical.share() * np.isfinite(opinions.empirical.quantiles[..., 0])
        weight = found.weight * (1 - share[..., None])
        weight[..., opinions.empirical.expert] += share
        return replace(found, weight=weight)

    def _mix_in_empirical(
        self, opinions: Opinions, mean: Floats, scale: Floats
    ) -> tuple[Floats, EmpiricalPart | None, Floats]:
        """The mean with that expert's share, the part for the quantiles, and its quantiles as scaled errors."""
        scaled = np.full((*mean.shape, len(PRIOR_SHAPE[SCORED])), np.nan, np.float16)
        if opinions.empirical is None:
            return mean, None, scaled
        rows = np.flatnonzero(np.isfinite(opinions.empirical.quantiles[:, 0, 0]))
        quantiles, share, mixed = opinions.empirical.quantiles[rows], self._empirical.share()[rows], mean.copy()
        scaled[rows] = np.clip((quantiles[..., SCORED] - mean[rows, :, None]) / scale[rows, :, None], -1e4, 1e4)
        own_mean = quantiles.mean(axis=-1)
        mixed[rows] += share * (own_mean - mean[rows])
        return mixed, EmpiricalPart(rows, share, quantiles - own_mean[..., None]), scaled


def _least_scale(view: View, mean: Floats) -> Floats:
    """A zone that has shown only a few days cannot be known well, however small its errors so far."""
    unseen = np.clip((_DAYS_TO_KNOW - np.isfinite(view.load).sum(axis=1, keepdims=True) / view.per_day) / 8, 0, 1)
    return np.abs(mean).mean(axis=1, keepdims=True) * (1e-4 + unseen * typical_share(view))
