"""What the combiners report of their experts."""

from typing import Protocol

import numpy as np

from forecastsys.aggregation.regret import RegretTracker
from forecastsys.arrays import Floats
from forecastsys.engine.zones.combiner import ExpertDiagnostics


class _Rule(Protocol):
    def shares(self, competence: Floats) -> Floats: ...

    def regret_bound(self) -> Floats: ...


def diagnostics(rule: _Rule, regrets: RegretTracker, competence: Floats, sizes: Floats) -> ExpertDiagnostics:
    """The bounds need each outcome before the next forecast, so only lead 1 has one."""
    bound = np.full(competence.shape, np.nan)
    bound[:, 0] = rule.regret_bound()[:, :1]
    sizes = np.broadcast_to(sizes, competence.shape)
    return ExpertDiagnostics(competence, rule.shares(competence), regrets.mean_loss, regrets.regret, bound, sizes)


def rounded(competence: Floats) -> Floats:
    """Competence in the half precision of a memo. Whoever was awake stays so."""
    return np.where(competence > 0, np.maximum(competence, 1e-4), 0).astype(np.float16)
