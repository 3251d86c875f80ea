"""Each expert's cumulative loss, and the aggregate's regret against it."""

import numpy as np

from forecastsys.aggregation.rule import excess_losses
from forecastsys.arrays import Arrays, Floats


class RegretTracker:
    """Losses and regrets, discounted by competence. Every array is (*shape, experts)."""

    def __init__(self, experts: int, shape: tuple[int, ...] = ()) -> None:
        self.state: Arrays = {name: np.zeros((*shape, experts)) for name in ("competence", "loss", "regret")}

    def record(self, losses: Floats, competence: Floats, loss: Floats) -> None:
        """One round, from the experts' `losses` and the aggregate's `loss`, which is NaN in the cells to leave out."""
        counts = (competence > 0) & ~np.isnan(loss)[..., None]
        competence = np.where(counts, competence, 0)
        self.state["competence"] += competence
        self.state["loss"] += competence * np.where(counts, losses, 0)
        self.state["regret"] -= excess_losses(losses, competence, loss)

    @property
    def mean_loss(self) -> Floats:
        """Σ p·l / Σ p; NaN for an expert who has always slept."""
        return self.state["loss"] / np.where(self.state["competence"] > 0, self.state["competence"], np.nan)

    @property
    def regret(self) -> Floats:
        """Σ p·(a − l), where a is the aggregate's loss."""
        return self.state["regret"].copy()
