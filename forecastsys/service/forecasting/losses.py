"""Scores stored forecasts against the newest load, however late it comes and however often it is revised."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from sqlalchemy import Connection

from forecastsys.arrays import Arrays, Bools, Floats, Ints
from forecastsys.axis import Step
from forecastsys.grid.hierarchy import Hierarchy
from forecastsys.grid.model import Grid, remainder_name
from forecastsys.scoring.scores import losses, naive_lag
from forecastsys.service.forecasting.issue_cache import IssueCache
from forecastsys.service.forecasting.observation_cache import ObservationCache
from forecastsys.store.db.connection import Database
from forecastsys.store.forecasts.losses import Targets, delete_losses, read_forecasts, write_losses
from forecastsys.store.grids import StoredGrid, current_grid, grid_at
from forecastsys.store.observations.read import arrived_since, newest_arrival, read_load
from forecastsys.store.observations.storage import STORAGE
from forecastsys.store.state import runs
from forecastsys.store.state.last_tick import LastTick, lock_last_tick, read_last_tick, write_last_tick

_LONGEST_HORIZON_HOURS = 168
_TARGETS_AT_ONCE = 128


def settle_arrivals(database: Database) -> int:
    """Score the load that has come late or been revised since the last tick. Returns the number of losses written."""
    with database.transaction() as connection:
        last_tick = read_last_tick(connection)
        if last_tick.issue is None or newest_arrival(connection, "load") <= last_tick.scored_arrival:
            return 0
        last_tick = lock_last_tick(connection)
        arrival = newest_arrival(connection, "load")
        count = _score_arrivals(connection, current_grid(connection), last_tick, arrival)
        write_last_tick(connection, replace(last_tick, scored_arrival=arrival))
    return count


def settle(
    connection: Connection, last_tick: LastTick, issue: Step, observations: ObservationCache, issue_cache: IssueCache
) -> int:
    """Score what is new since `last_tick`, up to this issue time and `observations.load_arrival`; count the losses."""
    stored, axis = observations.stored, observations.stored.grid.axis
    if last_tick.issue is None:
        return 0
    count = _score_arrivals(connection, stored, last_tick, observations.load_arrival)
    if last_tick.grid_version not in (None, stored.version):
        count += _score_exclusions(connection, stored, last_tick)
    reach = last_tick.issue + _LONGEST_HORIZON_HOURS * axis.per_hour
    for start in range(last_tick.issue, min(issue, reach), axis.per_day):
        span = range(start, min(start + axis.per_day, issue))
        count += _score_span(connection, stored, span, observations, issue_cache)
    return count


def _score_arrivals(connection: Connection, stored: StoredGrid, last_tick: LastTick, newest: int) -> int:
    """`newest` was read before any load, so that what commits meanwhile is looked at again."""
    if last_tick.issue is None or newest <= last_tick.scored_arrival:
        return 0
    rows, steps = arrived_since(connection, stored, "load", last_tick.scored_arrival)
    # A value is also the naive forecast for the week after it.
    steps = np.append(steps, steps + naive_lag(stored.grid.axis))
    return _rescore(connection, stored, last_tick.issue, np.tile(rows, 2), steps)


def _score_exclusions(connection: Connection, stored: StoredGrid, last_tick: LastTick) -> int:
    """Drop or restore the losses of the periods that the grid has begun or ceased to exclude."""
    assert last_tick.grid_version is not None and last_tick.issue is not None
    before, count = grid_at(connection, last_tick.grid_version).grid, 0
    oldest = runs.oldest_issue(connection) or last_tick.issue
    for name in before.zones.keys() & stored.grid.zones.keys():
        for start, stop in set(before.excluded_steps(name)) ^ set(stored.grid.excluded_steps(name)):
            steps = np.arange(max(start, oldest), min(stop + naive_lag(before.axis), last_tick.issue))
            count += _rescore(
                connection, stored, last_tick.issue, np.full_like(steps, stored.grid.zone_rows[name]), steps
            )
    return count


def _rescore(connection: Connection, stored: StoredGrid, settled_until: Step, rows: Ints, steps: Ints) -> int:
    """Replace the losses that rest on the given zones and steps, a day at a time."""
    if not (steps < settled_until).any():
        return 0
    wanted = (steps >= (runs.oldest_issue(connection) or settled_until)) & (steps < settled_until)
    rows, steps, count = rows[wanted], steps[wanted], 0
    days = steps // stored.grid.axis.per_day
    for day in np.unique(days):
        within = days == day
        span = range(steps[within].min(), steps[within].max() + 1)
        changed = np.zeros((len(stored.zone_ids), len(span)), bool)
        changed[rows[within], steps[within] - span.start] = True
        count += _score_span(connection, stored, span, changed=changed)
    return count


def _score_span(
    connection: Connection,
    stored: StoredGrid,
    span: range,
    observations: ObservationCache | None = None,
    issue_cache: IssueCache | None = None,
    changed: Bools | None = None,
) -> int:
    """Score the target steps of `span` for the first time, or again where `changed`, (zones, steps), says so."""
    count, lags = 0, (0, naive_lag(stored.grid.axis))
    for grid_then, issues in _grid_periods(connection, stored, span):
        read = observations.read_load if observations and grid_then is stored else partial(read_load, stored=grid_then)
        actual, naive = (read(connection, start=span.start - lag, stop=span.stop - lag) for lag in lags)
        rows, columns = np.nonzero(
            np.isfinite(actual) if changed is None else _affected(grid_then.grid, stored, changed)
        )
        ids = STORAGE["load"].id_array(grid_then)
        for first in range(0, len(rows), _TARGETS_AT_ONCE):
            row, column = rows[first : first + _TARGETS_AT_ONCE], columns[first : first + _TARGETS_AT_ONCE]
            targets = Targets(ids[row], span.start + column, issues, grid_then.grid.axis)
            if changed is not None:
                delete_losses(connection, targets)
            if issue_cache and issue_cache.holds(grid_then.version, issues):
                found = issue_cache.forecasts(row, targets.steps, issues)
            else:
                found = read_forecasts(connection, targets)
            count += _score(connection, targets, found, actual[row, column], naive[row, column])
    return count


def _score(connection: Connection, targets: Targets, found: Arrays, actual: Floats, naive: Floats) -> int:
    sound = np.isfinite(actual[found["target"]])
    target, lead, quantiles = (column[sound] for column in found.values())
    scores = losses(quantiles, actual[target], naive[target])
    return write_losses(connection, targets, target, lead, scores)


def _grid_periods(connection: Connection, stored: StoredGrid, span: range) -> Iterator[tuple[StoredGrid, range]]:
    """The grids under which forecasts for `span` were issued, each with its issue times.

    A parent's forecast is scored against the children that it had then. Only the excluded periods are today's.
    """
    earliest = span.start - _LONGEST_HORIZON_HOURS * stored.grid.axis.per_hour + 1
    for version, issues in runs.grid_periods(connection, stored.grid.axis, range(earliest, span.stop)).items():
        grid_then = stored if version == stored.version else _with_exclusions(grid_at(connection, version), stored.grid)
        axis = grid_then.grid.axis
        if reaching := axis.issues(max(issues.start, span.start - axis.horizon + 1), issues.stop):
            yield grid_then, reaching


def _with_exclusions(grid_then: StoredGrid, today: Grid) -> StoredGrid:
    zones = {
        name: zone.model_copy(update={"exclude": today.zones.get(name, zone).exclude})
        for name, zone in grid_then.grid.zones.items()
    }
    kept = {key: getattr(grid_then.grid, key) for key in Grid.model_fields}
    return replace(grid_then, grid=Grid(**kept | {"zones": zones, "feeds": {}}))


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
