"""Raises each overload alert once and clears it once."""

import json
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from sqlalchemy import Connection

from forecastsys.axis import Step
from forecastsys.scenarios.risk import Risk
from forecastsys.store.forecasts import alerts as store
from forecastsys.store.forecasts.alerts import Alert
from forecastsys.store.grids import StoredGrid


@dataclass(frozen=True)
class _WorstDay:
    """A zone's worst day: its risk, and its worst step."""

    probability: float
    target_at: datetime


def update_alerts(connection: Connection, stored: StoredGrid, issue: Step, risk: Risk, live: bool) -> None:
    """Replayed issues keep alerts of their own, which are never announced and end with the next live issue.

    An alert stays open while its zone has no forecast: a missing forecast does not show that the risk is over.
    """
    settings, zones = stored.grid.alerts, stored.grid.all_zones
    worst_days = _worst_days(stored, issue, risk)
    issued_at = stored.grid.axis.to_time(issue)
    still_open = set()
    for alert in store.open_alerts(connection):
        if alert.live and not live:
            continue
        worst = worst_days.get(alert.zone)
        has_limit = alert.zone in zones and zones[alert.zone].limit is not None
        if alert.live == live and has_limit and (worst is None or worst.probability >= settings.clear_below):
            still_open.add(alert.zone)
        else:
            store.clear_alert(connection, alert.id, issued_at)
            _announce(connection, "cleared", alert, issued_at, worst, stored.grid.unit)
    for zone, worst in worst_days.items():
        limit, zone_id = zones[zone].limit, stored.zone_ids[zone]
        if limit is not None and worst.probability >= settings.raise_at and zone not in still_open:
            alert_id = store.raise_alert(
                connection, zone_id, live, issued_at, limit, worst.probability, worst.target_at
            )
            _announce(
                connection, "raised", Alert(alert_id, zone_id, zone, live, limit), issued_at, worst, stored.grid.unit
            )


def _worst_days(stored: StoredGrid, issue: Step, risk: Risk) -> dict[str, _WorstDay]:
    highest = risk.day.max(axis=1)
    columns = np.where(risk.day == highest[:, None], risk.step, -1).argmax(axis=1)
    return {
        zone: _WorstDay(round(probability, 6), stored.grid.axis.to_time(issue + column))
        for zone, probability, column in zip(stored.zone_ids, highest.tolist(), columns.tolist(), strict=True)
        if not np.isnan(probability)
    }


def _announce(
    connection: Connection, event: str, alert: Alert, issued_at: datetime, worst: _WorstDay | None, unit: str
) -> None:
    if not alert.live:
        return
    message = {
        "event": event,
        "id": alert.id,
        "zone": alert.zone,
        "issued_at": issued_at.isoformat(),
        "probability": worst and worst.probability,
        "target_at": worst and worst.target_at.isoformat(),
        "load_limit": alert.load_limit,
        "unit": unit,
    }
    body = json.dumps(message)
    store.notify(connection, store.ALERT_CHANNEL, body)
    store.queue_message(connection, alert.zone_id, body)
