"""Regressions on the calendar and the temperature, corrected by their latest errors."""

from collections.abc import Sequence

import numpy as np

from forecastsys.arrays import Arrays, Floats
from forecastsys.experts.base import Opinions, View
from forecastsys.grid.settings import Settings


def _terms(view: View) -> Floats:
    hours = view.calendar.hour.shape[1]
    t = np.stack([view.temperature[s].mean(axis=0) if len(s) else np.zeros(hours) for s in view.stations]) / 10
    return np.stack([t * 0 + 1, np.maximum(t - 1.8, 0), np.maximum(1.4 - t, 0), view.calendar.rest_day], axis=-1)


class Regression:
    names = ("structural", "structural-fast")

    def __init__(self, settings: Settings) -> None:
        pass

    def fit(self, view: View, previous: Arrays | None) -> Arrays:
        x, y, hour = _terms(view)[0, : view.now], view.load[0], view.calendar.hour[0, : view.now]
        level = np.nanmean(y)
        picks = [(hour == h) & np.isfinite(y) for h in range(24)]
        beta = np.stack([np.linalg.solve(x[p].T @ x[p] + 0.1 * np.eye(4), x[p].T @ (y[p] - level)) for p in picks])
        beta[:, 0] += level
        return {"beta": beta}

    def panel(self, models: Sequence[Arrays]) -> "_Panel":
        return _Panel(np.stack([model["beta"] for model in models]))


class _Panel:
    def __init__(self, beta: Floats) -> None:
        self._beta = beta

    def predict(self, view: View) -> Opinions:
        fitted = (_terms(view) * self._beta[np.arange(len(view.load))[:, None], view.calendar.hour]).sum(axis=-1)
        last = np.nan_to_num(view.load[:, -1] - fitted[:, view.now - 1])
        decay = np.array([0.98, 0.9]) ** np.arange(1, view.horizon + 1)[:, None]
        point = fitted[:, view.targets, None] + last[:, None, None] * decay
        return Opinions(point, np.ones(point.shape))
