"""Runs the quality checks on weather forecasts."""

import numpy as np
from sqlalchemy import Connection

from forecastsys.arrays import Ints
from forecastsys.quality.flags import FLAG_NAMES, Codes
from forecastsys.quality.weather_runs import LOOKBACK_HOURS, flag_runs
from forecastsys.revisions import Revisions
from forecastsys.store.db.binary import Labels
from forecastsys.store.grids import StoredGrid
from forecastsys.store.observations.read import read_revisions, series_batches
from forecastsys.store.observations.runs import runs_to_check
from forecastsys.store.observations.storage import RUNS
from forecastsys.store.observations.write import set_flags


def run_flags(connection: Connection, stored: StoredGrid, new: Revisions) -> Codes:
    """The flags of forecasts, judged by the readings and the sound runs that were known before them."""
    codes = np.zeros(len(new), np.uint8)
    if not len(new) or not stored.grid.checks.checks_stations:
        return codes
    span = int(new.hour.min()) - LOOKBACK_HOURS, int(new.hour.max()) + 1
    for some in series_batches(np.unique(new.series)):
        earlier = read_revisions(connection, stored, RUNS, *span, int(new.known_at.min()) - 1, series=some)
        earlier = earlier[np.isfinite(earlier.value)]
        readings = read_revisions(connection, stored, "temperature", *span, series=some)
        for row in some:
            own = new.series == row
            codes[own] = flag_runs(new[own], earlier[earlier.series == row], readings[readings.series == row])
    return codes


def flag_stored_runs(connection: Connection, stored: StoredGrid, stations: Ints, *, again: bool = False) -> None:
    """Flag the unchecked forecasts of these stations or, `again`, all of them."""
    for row in stations.tolist():
        rows, before = runs_to_check(connection, stored, row, again=again)
        codes = run_flags(connection, stored, rows)
        rows, labels = rows[codes != before], Labels(codes[codes != before], FLAG_NAMES)
        set_flags(connection, stored, RUNS, rows.series, rows.hour, rows.known_at, labels)
