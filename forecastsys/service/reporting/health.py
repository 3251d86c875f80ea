"""Whether forecasts and feeds are fresh, and what else an operator should know. Imports no numerical library."""

import json
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection

from forecastsys.errors import ForecastsysError
from forecastsys.grid.model import Grid
from forecastsys.hours import ONE_HOUR, format_hour, to_hour, to_time
from forecastsys.store.db.connection import Database
from forecastsys.store.db.leader_lock import count_schedulers
from forecastsys.store.grids import find_grid
from forecastsys.store.observations.feeds import feed_states
from forecastsys.store.queries.faults import recent_faults
from forecastsys.store.queries.freshness import zone_freshness
from forecastsys.store.state import runs
from forecastsys.store.state.last_tick import LastTick, clock, read_last_tick
from forecastsys.store.state.trainings import read_trainings

_TICK_GRACE = timedelta(minutes=15)
_LOAD_GRACE = timedelta(hours=48)
"""Many grids get their load once a day."""
_RECENT = timedelta(days=7)

Rows = list[dict[str, Any]]


@dataclass
class Health:
    """The fields are the keys of `status --json`."""

    database: str | None
    problems: list[str] = field(default_factory=list)
    """Each says what is stale, and the next step. Empty if all is healthy."""
    grid_version: int | None = None
    leader: bool = False
    standbys: int = 0
    trained_as_of: datetime | None = None
    issued_at: datetime | None = None
    newest_load: datetime | None = None
    missed_hours: int = 0
    zones: Rows = field(default_factory=list)
    jobs: Rows = field(default_factory=list)
    feeds: Rows = field(default_factory=list)
    faults: Rows = field(default_factory=list)

    def to_json(self, *keys: str) -> str:
        """All the fields or only `keys`, after "healthy"."""
        fields = {key: value for key, value in asdict(self).items() if key in keys or not keys}
        return json.dumps({"healthy": not self.problems} | fields, indent=2, default=datetime.isoformat)


def check_health(database: Database, *, with_faults: bool = True) -> Health:
    with database.snapshot() as connection:
        health = _read(connection, database.label)
        if with_faults:
            health.faults = recent_faults(connection)
    return health


def probe_health(database: Database) -> Health:
    """For monitors, to which a database that cannot be reached is one more problem."""
    try:
        return check_health(database, with_faults=False)
    except ForecastsysError as error:
        return Health(database.label, [str(error)])


def _read(connection: Connection, label: str) -> Health:
    leaders, standbys = count_schedulers(connection)
    health = Health(label, leader=leaders > 0, standbys=standbys)
    if (stored := find_grid(connection)) is None:
        health.problems.append("there is no grid: run `forecastsys grid apply FILE`")
        return health
    last_tick, trainings, now = read_last_tick(connection), read_trainings(connection), clock(connection)
    refused = trainings[-1].refused if trainings else {}
    health.grid_version = stored.version
    health.trained_as_of = to_time(trainings[-1].as_of) if trainings else None
    health.issued_at = None if last_tick.issue is None else to_time(last_tick.issue)
    health.zones = [_explain(zone, last_tick, refused) for zone in zone_freshness(connection)]
    health.newest_load = max(filter(None, (zone["newest_load"] for zone in health.zones)), default=None)
    health.missed_hours = runs.count_missed(connection, now - _RECENT)
    health.jobs = [dict(run) for run in runs.newest_runs(connection, now - _RECENT)]
    health.feeds = feed_states(connection)
    health.problems = _problems(health, stored.grid, now)
    return health


def _explain(zone: dict[str, Any], last_tick: LastTick, refused: dict[str, str]) -> dict[str, Any]:
    if zone["zone"] in last_tick.skipped:
        return zone | {"status": "skipped", "reason": last_tick.skipped[zone["zone"]]}
    if last_tick.issue is None or zone["issued_at"] != to_time(last_tick.issue):
        zone = zone | {"status": "waiting"}
    return zone | {"reason": refused.get(zone["zone"])}


def _problems(health: Health, grid: Grid, now: datetime) -> list[str]:
    problems = []
    step = "see the log of `forecastsys run`" if health.leader else "start `forecastsys run`"
    tick_allowance = ONE_HOUR + timedelta(minutes=grid.forecast.issue_delay_minutes) + _TICK_GRACE
    if health.newest_load is None:
        problems.append("there is no load: run `forecastsys ingest load FILE`, or declare a feed")
    if health.issued_at is None:
        problems.append(f"no forecast has been issued: {step}")
    elif now - health.issued_at > tick_allowance:
        problems.append(f"the forecast is stale, issued at {format_hour(to_hour(health.issued_at))}: {step}")
    if health.newest_load is not None and now - health.newest_load > _LOAD_GRACE:
        problems.append(f"the load is stale, ending at {format_hour(to_hour(health.newest_load))}: ingest recent load")
    for feed in health.feeds:
        if feed["status"] in ("failing", "stale"):
            problems.append(f"feed {feed['feed']} is {feed['status']}: {feed['message'] or 'check its source'}")
    return problems
