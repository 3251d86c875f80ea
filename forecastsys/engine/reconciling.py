"""Reconciliation as a link of the chain: the method that the grid names, and what it learns from past errors."""

import numpy as np

from forecastsys.arrays import Arrays, Floats
from forecastsys.grid.hierarchy import Hierarchy
from forecastsys.grid.settings import Settings
from forecastsys.hours import Hour
from forecastsys.reconciliation.constraints import Constraints
from forecastsys.reconciliation.correlation import shrunk_correlation
from forecastsys.reconciliation.divergences import Mahalanobis
from forecastsys.reconciliation.errors import ReconciliationError
from forecastsys.reconciliation.gtop import gtop

BAND_STARTS = (0, 1, 6, 24)
MEMORY = 1008


class Reconciling:
    def __init__(self, hierarchy: Hierarchy, settings: Settings) -> None:
        zones, leads = len(hierarchy.names), settings.horizon_hours
        self._constraints = Constraints(hierarchy.constraints, hierarchy.lower, hierarchy.upper)
        self._starts = [start for start in BAND_STARTS if start < leads]
        self._band = np.searchsorted(self._starts, np.arange(leads), side="right") - 1
        self._shrunk = settings.reconciler == "shrunk"
        self.state: Arrays = {
            "errors": np.zeros((zones, len(self._starts), MEMORY), dtype=np.float32),
            "hours": np.zeros((zones, MEMORY), dtype=np.int32),
            "scale": np.ones((zones, leads)),
            "issued": np.zeros(zones, dtype=np.int64),
        }

    def issue(self, hour: Hour, base_mean: Floats, scale: Floats) -> tuple[Floats, list[str], Arrays]:
        self.state["scale"][:] = np.where(np.isfinite(scale) & (scale > 0), scale, 1.0)
        self.state["issued"][:] = hour
        mean, label = self._project(base_mean.T)
        return mean.T, [label] * len(mean.T), {"mean": base_mean, "scale": self.state["scale"].copy()}

    def learn(self, hour: Hour, memo: Arrays, actual: Floats) -> None:
        with np.errstate(all="ignore"):
            error = np.clip((actual - memo["mean"]) / memo["scale"], -4, 4)
        known, slot = np.isfinite(error), hour % MEMORY
        rows = known.any(axis=1) & (self.state["hours"][:, slot] <= hour)
        total = np.add.reduceat(np.where(known, error, 0.0), self._starts, axis=1)
        count = np.add.reduceat(known.astype(int), self._starts, axis=1)
        self.state["errors"][rows, :, slot] = (total / np.maximum(count, 1))[rows]
        self.state["hours"][rows, slot] = hour

    def project(self, paths: Floats) -> Floats:
        return self._project(paths.mT)[0].mT

    def _project(self, base: Floats) -> tuple[Floats, str]:
        scale = self.state["scale"].T
        base = self._constraints.clip(base)
        try:
            if not self._shrunk:
                return gtop(base, self._constraints, weights=scale**-2), ""
            recent = self.state["hours"] >= self.state["issued"].max() - MEMORY
            diagonal, factors = shrunk_correlation((self.state["errors"] * recent[:, None]).swapaxes(0, 1))
            return gtop(base, self._constraints, Mahalanobis(diagonal[self._band], factors[self._band]), scale**-2), ""
        except ReconciliationError:
            return base, "unreconciled"
