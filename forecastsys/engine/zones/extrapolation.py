"""How far the coming weather lies beyond all that a zone's model was fitted on."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from forecastsys.arrays import Floats
from forecastsys.experts.base import View

LABELLED_DEGREES = 3.0
"""From this distance on, a forecast is labelled."""
UNKNOWN = np.array([[-np.inf, -np.inf], [np.inf, np.inf]])
"""The range of a model that has none: nothing lies beyond it."""
_HOURS_SEEN = 12
"""A fit has learnt little of a temperature that it has met for fewer hours."""


def seen_range(history: View) -> Floats:
    """(2, 2): the low and the high end of one zone's hourly and daily temperatures, in the hours that have load."""
    seen = np.sort(_temperatures(history, 0)[:, 0, : history.now][:, np.isfinite(history.load[0])], axis=1)
    skipped = min(_HOURS_SEEN * history.per_hour, seen.shape[1] // 100)
    return seen[:, [skipped, -1 - skipped]].T


def degrees_beyond(view: View, ranges: Floats) -> Floats:
    """(zones, leads) in °C, from the `seen_range` of each zone, (zones, 2, 2)."""
    coming = _temperatures(view, view.now - view.per_day)[..., view.per_day : view.per_day + view.horizon]
    low, high = ranges.transpose(1, 2, 0)[..., None]
    return np.maximum(np.maximum(low - coming, coming - high).max(axis=0), 0)


def _temperatures(view: View, first: int) -> Floats:
    """(2, zones, steps from `first`): the mean of each zone's stations, and its mean over the last day."""
    shares = np.zeros((len(view.stations), len(view.temperature)))
    for row, stations in zip(shares, view.stations, strict=True):
        row[stations] = 1 / max(len(stations), 1)
    mean = shares @ view.temperature[:, first:]
    return np.stack([mean, uniform_filter1d(mean, view.per_day - 1, origin=view.per_day // 2 - 1)])
