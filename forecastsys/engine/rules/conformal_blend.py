"""The ConfHedge paper's combiner: a blend of the experts' points, then a conformal distribution around it."""

import numpy as np

from forecastsys.aggregation.regret import RegretTracker
from forecastsys.aggregation.rule import PointRule, blend
from forecastsys.arrays import Arrays, Floats, nest
from forecastsys.conformal.sketch import error_size
from forecastsys.engine.zones.calibration import LEAST_ERRORS, Calibration, uncalibrated_offsets
from forecastsys.engine.zones.combiner import BaseForecast, ExpertDiagnostics
from forecastsys.engine.zones.diagnostics import diagnostics, rounded, weight_keys
from forecastsys.experts.base import Opinions, View
from forecastsys.grid.settings import Settings
from forecastsys.hours import Hour


class ConformalBlend:
    """A `Combiner` for any `PointRule`. Its losses are absolute errors."""

    calibration: Calibration | None = None

    def __init__(self, settings: Settings, rule: PointRule, experts: int, zones: int, per_hour: int = 1) -> None:
        self._rule = rule
        self.regrets = RegretTracker(experts, (zones, settings.horizon_hours * per_hour))
        self._calibration = Calibration(settings, [[np.empty(0)]] * zones, per_hour)
        self.state = nest("rule", rule.state) | nest("ledger", self.regrets.state)
        self.state |= nest("calibration", self._calibration.state)
        self.by_expert = weight_keys(rule.state, self.regrets) | {"memo/point", "memo/competence"}

    def issue(self, opinions: Opinions, view: View) -> tuple[BaseForecast, Arrays]:
        # The blend is made of the rounded values that the memo keeps, so that the rule learns from what it issued.
        point, competence = opinions.point.astype(np.float32), rounded(opinions.competence)
        forecast = blend(point, self._rule.shares(competence))
        sizes = self._calibration.sizes()[..., 0]
        zone, lead = np.arange(len(sizes))[:, None], np.arange(view.horizon)
        offsets = self._calibration.offsets(view.issue, zone, lead, 0)
        if (sizes < LEAST_ERRORS).any():
            offsets = np.where(sizes[..., None] < LEAST_ERRORS, uncalibrated_offsets(view), offsets)
        quantiles = forecast[..., None] + offsets
        memo: Arrays = {"point": point, "competence": competence, "forecast": forecast}
        return BaseForecast(quantiles.mean(axis=-1), error_size(quantiles), quantiles, sizes.astype(float)), memo

    def learn(self, hour: Hour, memo: Arrays, actual: Floats) -> None:
        point, competence, forecast = memo["point"].astype(float), memo["competence"].astype(float), memo["forecast"]
        self._rule.learn(point, competence, forecast, actual)
        self.regrets.record(np.abs(point - actual[..., None]), competence, np.abs(forecast - actual))
        self._calibration.learn(hour, (actual - forecast)[..., None])

    def diagnostics(self, opinions: Opinions) -> ExpertDiagnostics:
        return diagnostics(self._rule, self.regrets, opinions.competence, self._calibration.sizes().astype(float))
