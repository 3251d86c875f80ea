"""The size of the error to expect, learnt online. Errors are divided by it before they join a calibration set."""

import numpy as np

from forecastsys.arrays import Arrays, Floats, Ints
from forecastsys.conformal import bursts

_RATE = 1 / 400
"""The step of a correction at each settled hour, once it is past its first days."""
_RECENT_HOURS = np.array([3.0, 24.0])
_LARGEST_ERROR_RATIO = 6.0
_FIRST_ERRORS = 100
_MOST_LOG = 12.0
_EXPERT_SPREAD_POWER = 0.2


class ErrorScale:
    """scale = √((a·spread)² + (b·weather)²) × a factor each for recent error and expert spread, as (zones, leads).

    `spread` is the error that the experts expect with the true temperature, and `weather` is what the temperature's
    own error would add. Each distance from the newest load learns a and b by gradient steps on the Laplace
    likelihood. The recent error is that of the latest forecasts an hour ahead, and the expert spread is how far the
    experts disagree.
    """

    def __init__(self, zones: int, horizon: int, per_hour: int = 1) -> None:
        self._per_hour = per_hour
        leads = np.arange(horizon)[:, None] / per_hour
        self._powers = np.hstack([0.3 * np.exp(-leads / 4), 0.15 + 0.1 * np.exp(-leads / 24)])
        self.state: Arrays = {
            "log_factors": np.zeros((zones, horizon, 2)),
            "evidence": np.zeros((zones, horizon, 2)),
            "bursts": np.zeros((zones, horizon)),
            "recent": np.ones((zones, len(_RECENT_HOURS))),
        }

    @property
    def samples(self) -> Floats:
        return self.state["evidence"].sum(axis=-1)

    def expect(self, spread: Floats, weather: Floats, expert_spread: Floats, distances: Ints) -> tuple[Floats, Arrays]:
        """The expected absolute error, and the memo. `spread` > 0; `expert_spread` is the experts' mean distance."""
        horizon = distances.shape[1]
        cells = np.minimum(distances, horizon - 1)
        factors = np.exp(np.take_along_axis(self.state["log_factors"], cells[..., None], axis=1))
        parts = (np.stack([spread, weather], axis=-1) * factors) ** 2
        variance = parts.sum(axis=-1)
        combined = np.sqrt(variance)
        recent_error = np.exp((np.log(0.1 + 0.9 * self.state["recent"])[:, None] * self._powers[cells]).sum(axis=-1))
        usual = combined * (0.3 + 2 * expert_spread / combined) ** _EXPERT_SPREAD_POWER
        # Experts who are far apart cannot all be right, whatever the errors have been.
        in_burst = 1 + 2 * np.take_along_axis(self.state["bursts"], cells, axis=1) ** 2
        scale = np.maximum(usual * recent_error * in_burst, 0.5 * expert_spread)
        memo = {"scale": scale, "usual": usual, "weather_share": parts[..., 1] / variance}
        # Late load puts several leads beyond the last distance. One of them teaches it.
        learning_cell = np.where((distances < horizon - 1) | (np.arange(horizon) == horizon - 1), cells, -1).astype(
            np.int16
        )
        return scale, {name: array.astype(np.float32) for name, array in memo.items()} | {"cell": learning_cell}

    def learn(self, memo: Arrays, error: Floats) -> None:
        """`error` is absolute, and NaN in the cells to leave out."""
        known = np.isfinite(error)
        learning = np.nonzero(known & (memo["cell"] >= 0))
        cells, share = (learning[0], memo["cell"][learning]), memo["weather_share"][learning]
        ratio = error[learning] / memo["scale"][learning]
        burst = self.state["bursts"][cells] = bursts.follow(self.state["bursts"][cells], ratio)
        excess_ratio = np.minimum(ratio, _LARGEST_ERROR_RATIO) - 1
        # At first a run of huge errors means that the experts' own idea of their error is wrong.
        is_new = self.state["evidence"][cells].sum(axis=-1) < _FIRST_ERRORS
        excess_ratio *= np.where(is_new | (excess_ratio < 0), 1, bursts.weight(burst))
        shares = np.stack([1 - share, share], axis=-1)
        evidence = self.state["evidence"][cells] = self.state["evidence"][cells] + shares
        # Far leads hear of their errors late, and large first steps would overshoot.
        rate = np.maximum(2 / (evidence + 60 + 4 * cells[1][:, None] / self._per_hour), _RATE)
        stepped = self.state["log_factors"][cells] + rate * shares * excess_ratio[:, None]
        self.state["log_factors"][cells] = np.clip(stepped, -_MOST_LOG, _MOST_LOG)

        first_hour = slice(self._per_hour)
        rows = known[:, first_hour].all(axis=1)
        newest = np.minimum(error[rows, first_hour] / memo["usual"][rows, first_hour], 50).mean(axis=1, keepdims=True)
        self.state["recent"][rows] += (newest - self.state["recent"][rows]) / _RECENT_HOURS
