"""Weather forecasts made up from observed temperature, since the tracks have no real ones."""

import numpy as np
from scipy.signal import lfilter

from forecastsys.engine.records import Records
from forecastsys.hours import MICROSECONDS_PER_HOUR
from forecastsys.revisions import Revisions

EVERY = 6
LEADS = 72


def simulated_runs(records: Records, hours: range) -> Revisions:
    """A run every six hours. Its error persists for about half a day, is mostly shared by the stations, and grows
    from 0.6 °C at the first hour to 2.5 °C at 48 hours."""
    rng = np.random.default_rng(0)
    starts = np.array(hours[::EVERY])
    observed = records.temperature_between(hours.start, hours.stop + LEADS)
    target = starts[:, None] + np.arange(LEADS)

    def noise(stations):
        shocks = rng.normal(size=(stations, len(starts), 48 + LEADS))
        return lfilter([np.sqrt(1 - 0.92**2)], [1, -0.92], shocks)[..., 48:]

    error = (0.9 * noise(1) + np.sqrt(1 - 0.9**2) * noise(len(observed))) * (0.6 + 0.04 * np.arange(LEADS))
    value = observed[:, target - hours.start] + error
    station, run, lead = np.nonzero(np.isfinite(value))
    return Revisions(station, target[run, lead], value[station, run, lead], starts[run] * MICROSECONDS_PER_HOUR)
