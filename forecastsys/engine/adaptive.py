"""The default combiner: a blend of the experts' points, and the size of the error to expect of it."""

import numpy as np

from forecastsys.aggregation.regret import Ledger
from forecastsys.aggregation.rule import PointRule
from forecastsys.arrays import Arrays, Floats, nest
from forecastsys.conformal.sketch import PRIOR_SHAPE
from forecastsys.engine.learner import Base, Standing
from forecastsys.experts.base import Opinions, View
from forecastsys.hours import Hour


class Adaptive:
    def __init__(self, rule: PointRule, experts: int, shape: tuple[int, int]) -> None:
        self._rule = rule
        self._ledger = Ledger(experts, shape)
        self.state = nest("rule", rule.state) | nest("ledger", self._ledger.state)
        self.state |= {"size": np.zeros(shape), "count": np.zeros(shape)}

    def issue(self, opinions: Opinions, view: View) -> tuple[Base, Arrays]:
        mean = (self._rule.shares(opinions.competence) * opinions.point).sum(axis=-1)
        count = self.state["count"]
        scale = (self.state["size"] * count + 0.1 * np.abs(mean)) / (count + 1)
        memo = {"point": opinions.point, "competence": opinions.competence, "mean": mean}
        return Base(mean, mean[..., None] + scale[..., None] * PRIOR_SHAPE, count.copy()), memo

    def learn(self, hour: Hour, memo: Arrays, actual: Floats) -> None:
        error = np.abs(actual - memo["mean"])
        self._rule.learn(memo["point"], memo["competence"], memo["mean"], actual)
        self._ledger.record(np.abs(memo["point"] - actual[..., None]), memo["competence"], error)
        self.state["count"] += np.isfinite(error)
        self.state["size"] += np.nan_to_num(error - self.state["size"]) / np.clip(self.state["count"], 1, 500)

    def standing(self, opinions: Opinions) -> Standing:
        competence, ledger = opinions.competence, self._ledger
        size = np.broadcast_to(self.state["count"][..., None], competence.shape)
        bound = np.full(competence.shape, np.nan)
        return Standing(competence, self._rule.shares(competence), ledger.mean_loss, ledger.regret, bound, size)
