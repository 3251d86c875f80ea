"""Calibration sets of bounded size that grow online."""

import numpy as np

from forecastsys.arrays import Arrays, Bools, Floats, Ints
from forecastsys.conformal.split import conformal_quantiles


class CalibrationSets:
    """A set of errors for each cell of `shape`.

    With `rolling` (CP+) a full set drops its oldest error for each new one. Without (CP) it stays as it is.
    """

    def __init__(self, shape: tuple[int, ...], capacity: int, *, rolling: bool = True) -> None:
        self.capacity = capacity
        self._rolling = rolling
        self.state: Arrays = {
            "errors": np.full((*shape, capacity), np.nan, dtype=np.float32),
            "added": np.zeros(shape, dtype=np.int64),
        }

    @property
    def sizes(self) -> Ints:
        return np.minimum(self.state["added"], self.capacity)

    def start(self, cell: tuple[int | Bools | slice, ...], errors: Floats) -> None:
        """Replace the sets at the index `cell` by `errors`, oldest first, which must fit."""
        self.state["errors"][cell] = np.pad(errors, (0, self.capacity - len(errors)), constant_values=np.nan)
        self.state["added"][cell] = len(errors)

    def add(self, errors: Floats) -> None:
        """One more error for each set, or NaN for none."""
        added = self.state["added"]
        cells = np.flatnonzero(np.isfinite(errors) & (self._rolling | (added < self.capacity)))
        self.state["errors"].put(cells * self.capacity + added.take(cells) % self.capacity, errors.take(cells))
        added.put(cells, added.take(cells) + 1)

    def quantiles(self, cells: Ints, tau: Floats | float) -> Floats:
        """(*cells.shape, 99): conformal quantiles of the sets at these flat positions; 0 for an empty set."""
        distinct, position = np.unique(cells, return_inverse=True)
        quantiles = conformal_quantiles(self.state["errors"].reshape(-1, self.capacity)[distinct], tau)
        return np.nan_to_num(quantiles)[position]
