"""How much larger or smaller than expected the errors are at each time of day, learnt online."""

import numpy as np

from forecastsys.arrays import Arrays, Floats, Ints
from forecastsys.axis import Step
from forecastsys.hours import Hour

_HARMONICS = np.array([1, 2])
_RATE = 1 / 600
"""The step at each settled hour in the long run, which remembers about seven weeks."""
_LARGEST_ERROR_RATIO = 5.0


class TimeOfDayFactor:
    """A smooth daily curve for each zone and lead. Its logarithm averages zero, so it only moves width between hours.

    A fit's own errors understate how much harder the day is than the night, most of all with solar.
    """

    def __init__(self, zones: int, horizon: int, per_hour: int = 1) -> None:
        self._per_hour, self._leads = per_hour, np.arange(horizon)
        self.state: Arrays = {
            "coefficients": np.zeros((zones, horizon, 2 * len(_HARMONICS))),
            "evidence": np.zeros((zones, horizon)),
        }

    def at(self, issue: Step) -> Floats:
        """(zones, leads)."""
        return np.exp(np.vecdot(self.state["coefficients"], self._waves(issue + self._leads)))

    def learn(self, hour: Hour, ratio: Floats) -> None:
        """`ratio`, (zones, leads), is the absolute error in `hour` over the expected one, or NaN."""
        known = np.isfinite(ratio)
        self.state["evidence"] += known
        rate = np.maximum(2 / (self.state["evidence"] + 400), _RATE)
        step: Floats = np.where(known, rate * (np.minimum(ratio, _LARGEST_ERROR_RATIO) - 1), 0)
        coefficients = self.state["coefficients"]
        coefficients += step[..., None] * self._waves(hour * self._per_hour + self._leads % self._per_hour)
        np.clip(coefficients, -1, 1, out=coefficients)

    def _waves(self, steps: Ints) -> Floats:
        per_day = 24 * self._per_hour
        angles = 2 * np.pi * (steps % per_day)[:, None] / per_day * _HARMONICS
        return np.hstack([np.sin(angles), np.cos(angles)])
