"""How much of a second distribution to average into a first, quantile by quantile, learnt under the pinball loss."""

import numpy as np

from forecastsys.arrays import LEVELS, Arrays, Floats
from forecastsys.scoring.scores import pinball

SCORED = slice(4, None, 10)
"""The ten of the 99 quantiles on which the shares are compared."""
_SHARES = np.linspace(0, 1, 5)
_MEMORY_ROUNDS = 1000
_SHARPNESS = 40
"""A share whose loss is 1/40 higher than another's counts e times less."""


class QuantileShare:
    """Exponential weights over a few fixed shares, for each cell of `shape`."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.state: Arrays = {"losses": np.zeros((*shape, len(_SHARES)), np.float32)}

    def share(self) -> Floats:
        """From 0 to 1. It is 0 until something has been learnt."""
        losses = self.state["losses"]
        least = losses.min(axis=-1, keepdims=True)
        weights = np.exp(-_SHARPNESS * (losses - least) / (least + 1e-30))
        return np.where(losses.any(axis=-1), weights @ _SHARES / weights.sum(axis=-1), 0)

    def learn(self, first: Floats, second: Floats, actual: Floats) -> None:
        """The distributions are their `SCORED` quantiles, (*shape, 10). A cell with a NaN does not change."""
        cells = np.isfinite(actual + second[..., 0])
        if cells.any():
            averaged = first[cells, None] + _SHARES[:, None] * (second - first)[cells, None]
            losses = self.state["losses"]
            losses[cells] = losses[cells] * (1 - 1 / _MEMORY_ROUNDS) + pinball(
                averaged, actual[cells, None], LEVELS[SCORED]
            )
