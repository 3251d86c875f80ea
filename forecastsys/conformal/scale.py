"""The size of the error to expect, learnt online. Errors are divided by it before they join a calibration set."""

import numpy as np

from forecastsys.arrays import Arrays, Floats

_RATE = 1 / 400
"""The step of a correction at each settled hour, once it is past its first days."""
_RECENT_HOURS = np.array([3.0, 24.0])
_MOST_SURPRISE = 6.0
_MOST_LOG = 12.0
_DISSENT_POWER = 0.2


class Scale:
    """scale = √((a·spread)² + (b·weather)²) × unrest × dissent, for arrays of (zones, leads).

    `spread` is the error that the experts expect with the true temperature, and `weather` is what the temperature's
    own error would add. Each lead learns a and b by gradient steps on the Laplace likelihood. Unrest follows the
    latest errors an hour ahead, and dissent follows how far the experts disagree.
    """

    def __init__(self, zones: int, horizon: int) -> None:
        leads = np.arange(horizon)[:, None]
        self._powers = np.hstack([0.3 * np.exp(-leads / 4), 0.15 + 0.1 * np.exp(-leads / 24)])
        self.state: Arrays = {
            "log_factors": np.zeros((zones, horizon, 2)),
            "evidence": np.zeros((zones, horizon, 2)),
            "recent": np.ones((zones, len(_RECENT_HOURS))),
        }

    @property
    def samples(self) -> Floats:
        return self.state["evidence"].sum(axis=-1)

    def expect(self, spread: Floats, weather: Floats, dissent: Floats) -> tuple[Floats, Arrays]:
        """The expected absolute error, and the memo. `spread` > 0; `dissent` is the experts' mean distance."""
        parts = (np.stack([spread, weather], axis=-1) * np.exp(self.state["log_factors"])) ** 2
        variance = parts.sum(axis=-1)
        calm = np.sqrt(variance)
        unrest = np.exp((np.log(0.1 + 0.9 * self.state["recent"])[:, None] * self._powers).sum(axis=-1))
        usual = calm * (0.3 + 2 * dissent / calm) ** _DISSENT_POWER
        # Experts who are far apart cannot all be right, whatever the errors have been.
        scale = np.maximum(usual * unrest, 0.5 * dissent)
        memo = {"scale": scale, "usual": usual, "weather_share": parts[..., 1] / variance}
        return scale, {name: array.astype(np.float32) for name, array in memo.items()}

    def learn(self, memo: Arrays, error: Floats) -> None:
        """`error` is absolute, and NaN in the cells to leave out."""
        known = np.isfinite(error)
        surprise = np.divide(error, memo["scale"], out=np.ones(error.shape), where=known)
        shares = np.stack([1 - memo["weather_share"], memo["weather_share"]], axis=-1) * known[..., None]
        evidence, log_factors = self.state["evidence"], self.state["log_factors"]
        evidence += shares
        rate = np.maximum(2 / (evidence + 60), _RATE)
        log_factors += rate * shares * (np.minimum(surprise, _MOST_SURPRISE) - 1)[..., None]
        np.clip(log_factors, -_MOST_LOG, _MOST_LOG, out=log_factors)

        rows = known[:, 0]
        newest = np.minimum(error[rows, :1] / memo["usual"][rows, :1], 50)
        self.state["recent"][rows] += (newest - self.state["recent"][rows]) / _RECENT_HOURS
