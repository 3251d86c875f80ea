"""The last step of a tick: from its distributions to peaks, energy, risk and alerts."""

import json

import numpy as np
from sqlalchemy import Connection

from forecastsys.engine.engine import Engine
from forecastsys.engine.issue import Issue
from forecastsys.engine.records import TickInput
from forecastsys.scenarios.outlook import Outlook, compute_outlook, draw_paths
from forecastsys.service.forecasting.alerts import update_alerts
from forecastsys.store.forecasts.alerts import TICK_CHANNEL, notify
from forecastsys.store.forecasts.outlook import replace_outlook, store_days
from forecastsys.store.grids import StoredGrid
from forecastsys.store.observations.storage import STORAGE


def outlook_of(engine: Engine, past: TickInput, issue: Issue) -> Outlook:
    """For the engine's last issue."""
    grid, paths = engine.grid, None
    if grid.scenarios.paths:
        usual = issue.without_events or issue
        paths = draw_paths(grid, issue.step, usual.quantiles, engine.past_errors(), engine.project)
    return compute_outlook(grid, issue.step, issue.quantiles, paths, past.metered)


def record_outlook(
    connection: Connection, stored: StoredGrid, issue: Issue, outlook: Outlook, origin: str, keep_paths: bool
) -> None:
    """Runs in the tick's transaction. A replay keeps only its last issue's paths, as each issue's replace the last."""
    grid, axis = stored.grid, stored.grid.axis
    zone_ids = STORAGE["load"].id_array(stored)
    limits = np.array([zone.limit for zone in grid.all_zones.values()], dtype=float)
    replace_outlook(connection, axis, zone_ids, issue, limits, outlook.risk, outlook.paths if keep_paths else None)
    store_days(connection, axis, zone_ids, issue.step, outlook.days)
    update_alerts(connection, stored, issue.step, outlook.risk, live=origin == "live")
    finished = {
        "issued_at": axis.to_time(issue.step).isoformat(),
        "origin": origin,
        "zones": len(zone_ids) - len(issue.skipped),
    }
    notify(connection, TICK_CHANNEL, json.dumps(finished))
