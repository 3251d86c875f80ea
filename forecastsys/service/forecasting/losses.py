"""Scores stored forecasts against the newest load, however late it comes and however often it is revised."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from sqlalchemy import Connection

from forecastsys.arrays import Arrays, Bools, Floats, Ints
from forecastsys.grid.hierarchy import Hierarchy
from forecastsys.grid.model import Grid, remainder_name
from forecastsys.hours import Hour
from forecastsys.scoring.scores import crps, pit
from forecastsys.service.forecasting.issue_cache import Recent
from forecastsys.service.forecasting.observation_cache import Observed
from forecastsys.store.db.connection import Database
from forecastsys.store.forecasts.losses import Targets, delete_losses, read_forecasts, write_losses
from forecastsys.store.grids import StoredGrid, current_grid, grid_at
from forecastsys.store.observations.read import arrived_since, newest_arrival
from forecastsys.store.observations.storage import PLACES
from forecastsys.store.state import runs
from forecastsys.store.state.last_tick import Head, lock_head, read_head, write_head

_LONGEST_HORIZON = 168
_NAIVE_LAG = 168
_TARGETS_AT_ONCE = 128


def settle_arrivals(database: Database) -> int:
    """Score the load that has come late or been revised since the last tick. Returns the number of losses written."""
    with database.transaction() as connection:
        head = read_head(connection)
        if head.issue is None or newest_arrival(connection, "load") <= head.scored_arrival:
            return 0
        head = lock_head(connection)
        arrival = newest_arrival(connection, "load")
        count = _score_arrivals(connection, current_grid(connection), head, arrival)
        write_head(connection, replace(head, scored_arrival=arrival))
    return count


def settle(connection: Connection, head: Head, issue: Hour, observed: Observed, recent: Recent) -> int:
    """Bring the losses from `head` up to a new issue time and to `observed.load_arrival`. Returns their number."""
    stored = observed.stored
    if head.issue is None:
        return 0
    count = _score_arrivals(connection, stored, head, observed.load_arrival)
    if head.grid_version not in (None, stored.version):
        count += _score_exclusions(connection, stored, head)
    for start in range(head.issue, min(issue, head.issue + _LONGEST_HORIZON), 24):
        count += _score_span(connection, observed, range(start, min(start + 24, issue)), recent)
    return count


def _score_arrivals(connection: Connection, stored: StoredGrid, head: Head, newest: int) -> int:
    """`newest` was read before any load, so that what commits meanwhile is looked at again."""
    if head.issue is None or newest <= head.scored_arrival:
        return 0
    rows, hours = arrived_since(connection, stored, "load", head.scored_arrival)
    # A value is also the naive forecast for the week after it.
    return _score_again(connection, stored, head.issue, np.tile(rows, 2), np.append(hours, hours + _NAIVE_LAG))


def _score_exclusions(connection: Connection, stored: StoredGrid, head: Head) -> int:
    """Drop or restore the losses of the periods that the grid has begun or ceased to exclude."""
    assert head.grid_version is not None and head.issue is not None
    before, count = grid_at(connection, head.grid_version).grid.zones, 0
    oldest = runs.oldest_issue(connection) or head.issue
    for name in before.keys() & stored.grid.zones.keys():
        for start, stop in set(before[name].excluded_hours) ^ set(stored.grid.zones[name].excluded_hours):
            hours = np.arange(max(start, oldest), min(stop + _NAIVE_LAG, head.issue))
            count += _score_again(
                connection, stored, head.issue, np.full_like(hours, stored.grid.zone_rows[name]), hours
            )
    return count


def _score_again(connection: Connection, stored: StoredGrid, settled_until: Hour, rows: Ints, hours: Ints) -> int:
    """Replace the losses that rest on the given zones and hours, a day at a time."""
    if not (hours < settled_until).any():
        return 0
    wanted = (hours >= (runs.oldest_issue(connection) or settled_until)) & (hours < settled_until)
    rows, hours, count = rows[wanted], hours[wanted], 0
    for day in np.unique(hours // 24):
        within = hours // 24 == day
        span = range(hours[within].min(), hours[within].max() + 1)
        changed = np.zeros((len(stored.zone_ids), len(span)), bool)
        changed[rows[within], hours[within] - span.start] = True
        count += _score_span(connection, Observed(stored), span, Recent(), changed)
    return count


def _score_span(
    connection: Connection, observed: Observed, span: range, recent: Recent, changed: Bools | None = None
) -> int:
    """Score the target hours of `span` for the first time, or again where `changed`, (zones, hours), says so."""
    stored, count = observed.stored, 0
    for era, issues in _eras(connection, stored, span):
        source = observed if era is stored else Observed(era)
        actual, naive = (source.read_load(connection, span.start - lag, span.stop - lag) for lag in (0, _NAIVE_LAG))
        rows, columns = np.nonzero(np.isfinite(actual) if changed is None else _affected(era.grid, stored, changed))
        ids = PLACES["load"].id_array(era)
        for first in range(0, len(rows), _TARGETS_AT_ONCE):
            row, column = rows[first : first + _TARGETS_AT_ONCE], columns[first : first + _TARGETS_AT_ONCE]
            targets = Targets(ids[row], span.start + column, issues, era.grid.forecast.horizon_hours)
            if changed is not None:
                delete_losses(connection, targets)
            if recent.holds(era.version, issues):
                found = recent.forecasts(row, targets.hours, issues)
            else:
                found = read_forecasts(connection, targets)
            count += _score(connection, targets, found, actual[row, column], naive[row, column])
    return count


def _score(connection: Connection, targets: Targets, found: Arrays, actual: Floats, naive: Floats) -> int:
    sound = np.isfinite(actual[found["target"]])
    target, lead, quantiles = (column[sound] for column in found.values())
    scores = {
        "actual": actual[target],
        "crps": crps(quantiles, actual[target]),
        "absolute_error": np.abs(actual[target] - quantiles[:, 49]),
        "pit": pit(quantiles, actual[target]),
        "naive_error": np.abs(actual - naive)[target],
    }
    return write_losses(connection, targets.zone_ids[target], targets.hours[target] - lead + 1, lead, scores)


def _eras(connection: Connection, stored: StoredGrid, span: range) -> Iterator[tuple[StoredGrid, range]]:
    """The grids under which forecasts for `span` were issued, each with its issue times.

    A parent's forecast is scored against the children that it had then. Only the excluded periods are today's.
    """
    for version, issues in runs.grid_eras(connection, range(span.start - _LONGEST_HORIZON + 1, span.stop)).items():
        era = stored if version == stored.version else _with_exclusions(grid_at(connection, version), stored.grid)
        reaching = range(max(issues.start, span.start - era.grid.forecast.horizon_hours + 1), issues.stop)
        if reaching:
            yield era, reaching


def _with_exclusions(era: StoredGrid, today: Grid) -> StoredGrid:
    zones = {
        name: zone.model_copy(update={"exclude": today.zones.get(name, zone).exclude})
        for name, zone in era.grid.zones.items()
    }
    return replace(era, grid=Grid(forecast=era.grid.forecast, zones=zones, stations=era.grid.stations))


def _affected(grid: Grid, stored: StoredGrid, changed: Bools) -> Bools:
    """`changed`, which has the rows of `stored`, in the rows of `grid` and spread to all that is derived from it."""
    affected = np.zeros((len(grid.zone_names), changed.shape[1]), bool)
    for row, name in enumerate(grid.zone_names):
        if name in stored.zone_ids:
            affected[row] = changed[stored.grid.zone_rows[name]]
    for parent, children in Hierarchy.of(grid).splits:
        affected[parent] |= affected[children].any(axis=0)
    for name, zone in grid.zones.items():
        if zone.remainder:
            affected[grid.zone_rows[remainder_name(name)]] |= affected[grid.zone_rows[name]]
    return affected
