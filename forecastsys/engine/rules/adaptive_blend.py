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
from forecastsys.engine.zones.combiner import BaseForecast, EmpiricalPart, ExpertDiagnostics
from forecastsys.engine.zones.diagnostics import diagnostics, rounded
from forecastsys.experts.base import Opinions, View
from forecastsys.hours import Hour

_DAYS_TO_KNOW = 11
_UNSEEN_SHARE = 0.008
"""The error, as a share of the load, for each degree beyond the temperatures that a fit has seen."""
_THERMAL_HOURS = 5
"""Buildings take about so long to feel a change of temperature."""


class AdaptiveBlend:
    """Its distribution has the right width but a fixed shape: the shape is learnt after reconciliation."""

    def __init__(self, rule: PointRule, experts: int, shape: tuple[int, int], per_hour: int = 1) -> None:
        self._rule = rule
        self._regrets = RegretTracker(experts, shape)
        self._scale = ErrorScale(*shape, per_hour)
        self._time_of_day = TimeOfDayFactor(*shape, per_hour)
        self._empirical = QuantileShare(shape)
        self.state = nest("rule", rule.state) | nest("ledger", self._regrets.state) | nest("scale", self._scale.state)
        self.state |= nest("empirical", self._empirical.state) | nest("time_of_day", self._time_of_day.state)

    def issue(self, opinions: Opinions, view: View) -> tuple[BaseForecast, Arrays]:
        shares = self._rule.shares(opinions.competence)
        mean = np.vecdot(shares, opinions.point)
        apart = (opinions.point - mean[..., None]).astype(np.float32)
        expert_spread = np.vecdot(opinions.competence, np.abs(apart)) / opinions.competence.sum(axis=-1)
        disagreement = np.vecdot(shares, np.abs(apart))
        factor = self._time_of_day.at(view.issue)
        spread, weather = factor * _spread(opinions, view, mean), factor * _weather_error(opinions, view)
        scale, memo = self._scale.expect(
            spread, weather, np.minimum(expert_spread, 3 * disagreement + spread), view.distances
        )
        scale = np.maximum(scale, _least_scale(view, mean))
        memo |= {"mean": mean, "apart": apart, "competence": rounded(opinions.competence)}
        mixed, part, memo["empirical"] = self._mix_in_empirical(opinions, mean, memo["scale"])
        return BaseForecast(mixed, mixed[..., None] + scale[..., None] * PRIOR_SHAPE, self._scale.samples, part), memo

    def learn(self, hour: Hour, memo: Arrays, actual: Floats) -> None:
        # Measured from the forecast, where the memo's single precision is enough.
        error, apart, competence = actual - memo["mean"], memo["apart"], memo["competence"].astype(np.float32)
        self._rule.learn(apart, competence, np.zeros_like(error), error)
        self._regrets.record(np.abs(apart - error[..., None]), competence, np.abs(error))
        self._scale.learn(memo, np.abs(error))
        self._time_of_day.learn(hour, np.abs(error) / memo["scale"])
        scale = memo["scale"][..., None]
        self._empirical.learn(scale * PRIOR_SHAPE[SCORED], scale * memo["empirical"], error)

    def diagnostics(self, opinions: Opinions) -> ExpertDiagnostics:
        found = diagnostics(self._rule, self._regrets, opinions.competence, self._scale.samples[..., None])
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


def _spread(opinions: Opinions, view: View, mean: Floats) -> Floats:
    """The experts' expected error, else a share of the load that grows with the distance from its newest value."""
    spread = np.full(mean.shape, np.nan) if opinions.spread is None else opinions.spread
    size = np.abs(mean).mean(axis=1, keepdims=True)
    if np.isnan(spread).any():
        spread = np.where(np.isnan(spread), size * _typical_share(view), spread)
    if opinions.unseen_degrees is not None:
        spread = np.hypot(spread, _UNSEEN_SHARE * size * opinions.unseen_degrees)
    return np.maximum(spread, 1e-6 * size + 1e-9)


def _least_scale(view: View, mean: Floats) -> Floats:
    """A zone that has shown only a few days cannot be known well, however small its errors so far."""
    unseen = np.clip((_DAYS_TO_KNOW - np.isfinite(view.load).sum(axis=1, keepdims=True) / view.per_day) / 8, 0, 1)
    return np.abs(mean).mean(axis=1, keepdims=True) * (1e-4 + unseen * _typical_share(view))


def _typical_share(view: View) -> Floats:
    """The error, as a share of the load, of a forecast that knows little more than the last days."""
    return 0.11 - 0.095 * np.exp(-view.distances / view.per_hour / 10)


def _weather_error(opinions: Opinions, view: View) -> Floats:
    """The absolute error in load that the errors in the weather alone would cause."""
    temperature = _temperature_error(opinions, view)
    return temperature if opinions.further_error is None else np.hypot(temperature, 0.7 * opinions.further_error)


def _temperature_error(opinions: Opinions, view: View) -> Floats:
    if opinions.sensitivity is None or view.temperature_error is None or not view.temperature_error.any():
        return np.zeros(opinions.point.shape[:2])
    degrees = np.stack([view.temperature_error[rows].sum(axis=0) / max(len(rows), 1) for rows in view.stations])
    felt = 1 - np.exp(-np.arange(1, view.horizon + 1) / view.per_hour / _THERMAL_HOURS)
    return 0.65 * opinions.sensitivity * degrees * felt
