"""Bands: neighbouring leads that share what is learnt."""

from collections.abc import Sequence

import numpy as np

from forecastsys.arrays import Ints


def lead_bands(first_hours: Sequence[int], horizon: int, per_hour: int = 1) -> tuple[Ints, Ints]:
    """Each band's first lead, from 0, and the band of each of `horizon` leads.

    `first_hours` are the bands' first hours of lead, from 1. Errors grow fastest at first, so each step of the first
    hour is a band of its own.
    """
    starts = np.array([*range(per_hour), *((hour - 1) * per_hour for hour in first_hours if hour > 1)])
    starts = starts[starts < horizon]
    return starts, np.searchsorted(starts, np.arange(horizon), side="right") - 1
