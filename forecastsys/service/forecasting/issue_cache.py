"""The quantiles that this process has just issued, so that a tick need not read them back to score them."""

import numpy as np

from forecastsys.arrays import Arrays, Floats, Ints
from forecastsys.axis import Step
from forecastsys.engine.issue import Issue
from forecastsys.store.grids import StoredGrid

_MOST_BYTES = 2**28
"""About 300 zones at 48 leads and issues. A larger grid reads its forecasts from the database."""


class IssueCache:
    """A horizon's worth of committed issues under one version of the grid."""

    def __init__(self, stored: StoredGrid) -> None:
        self.version, self._axis = stored.version, stored.grid.axis
        self._quantiles: dict[Step, Floats] = {}

    def add(self, issue: Issue) -> None:
        horizon = issue.quantiles.shape[1]
        if horizon // self._axis.per_issue * issue.quantiles.nbytes <= _MOST_BYTES:
            self._quantiles = {step: each for step, each in self._quantiles.items() if step > issue.step - horizon}
            self._quantiles[issue.step] = issue.quantiles

    def holds(self, version: int, issues: range) -> bool:
        return version == self.version and all(step in self._quantiles for step in issues)

    def forecasts(self, rows: Ints, steps: Ints, issues: range) -> Arrays:
        """What `read_forecasts` gives for these zones' rows and target steps."""
        found = []
        for issue in issues:
            quantiles, leads = self._quantiles[issue], steps - issue
            target = np.flatnonzero((leads >= 0) & (leads < quantiles.shape[1]))
            found.append((target, leads[target] + 1, quantiles[rows[target], leads[target]]))
        target, lead, quantiles = map(np.concatenate, zip(*found, strict=True))
        issued = np.isfinite(quantiles[:, 0])
        return {"target": target[issued], "lead": lead[issued], "quantiles": quantiles[issued]}
