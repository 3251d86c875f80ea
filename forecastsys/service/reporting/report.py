"""Gathers the stored forecasts and scores into a report."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from forecastsys.axis import HOURLY, Step, TimeAxis
from forecastsys.engine.records import Records
from forecastsys.errors import ForecastsysError
from forecastsys.grid.model import Grid
from forecastsys.report.content import PAST_HOURS, PIT_BINS, Report, earlier_offsets, step_times
from forecastsys.revisions import Revisions
from forecastsys.store.db.connection import Database
from forecastsys.store.observations.feeds import feed_states
from forecastsys.store.queries import report as queries
from forecastsys.store.queries.faults import recent_faults
from forecastsys.store.queries.frames import Query, read_frame
from forecastsys.store.queries.status import public_grid

TITLE = "Load forecast"
SCORED_DAYS = 14
WEIGHT_DAYS = 28


class NoForecast(ForecastsysError):
    """There is nothing to show yet."""


def write_report(database: Database, path: Path, title: str = TITLE, days: int = SCORED_DAYS) -> None:
    """The newest forecasts, and the scores of the issues in the `days` before them."""
    from forecastsys.report.page import write_page  # Plotly is slow to import, and `show` does without it.

    with database.snapshot() as connection:
        grid = public_grid(connection)
        report = _with_scores_and_health(connection, read_latest(connection, grid, list(grid.zone_names)), days)
    write_page(replace(report, title=title), path)


def read_latest(connection: Connection, grid: Grid, zones: list[str]) -> Report:
    """The newest forecasts of `zones` with the load before them, but no scores."""
    forecasts = read_frame(connection, queries.FORECASTS, {"zones": zones})
    if forecasts.empty:
        subject = f'zone "{zones[0]}"' if len(zones) == 1 else "the grid"
        raise NoForecast(
            f"{subject} has no forecast yet: ingest load, then run `forecastsys train` and `forecastsys tick`"
        )
    issued_at = forecasts["issued_at"].max().to_pydatetime()
    load, temperature = _observations(connection, grid.around(zones), grid.axis.to_step(issued_at))
    return Report(
        grid,
        TITLE,
        live=True,
        forecasts=forecasts,
        load=load,
        temperature=temperature,
        days=read_frame(connection, queries.DAYS, {"zones": zones, "issued_at": issued_at}),
        alerts=read_frame(connection, queries.ALERTS, {"zones": zones}),
    )


def _observations(connection: Connection, grid: Grid, issue: Step) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Load by the step, and temperature by the hour: observed where it is, else from the newest sound weather run."""
    axis = grid.axis
    steps = issue - PAST_HOURS * axis.per_hour, issue + axis.horizon
    hours = HOURLY.touching(*map(axis.to_time, steps))

    def read(query: Query, names: Sequence[str], own_axis: TimeAxis, span: tuple[Step, Step]) -> Revisions:
        start, stop = map(own_axis.to_time, span)
        found = read_frame(connection, query, {"names": list(names), "start": start, "stop": stop})
        series, time, value = (found[column].to_numpy() for column in ("series", "microseconds", "value"))
        return Revisions(series, own_axis.step_at(time), value, known_at=np.zeros_like(time))

    weather = (read(query, grid.station_names, HOURLY, hours) for query in (queries.TEMPERATURE, queries.NEWEST_RUNS))
    records = Records(grid, read(queries.LOAD, grid.zone_names, axis, steps), *weather)
    temperature = records.past(issue, "actual", hours=PAST_HOURS).temperature[:, : hours[1] - hours[0]]
    return (
        pd.DataFrame(records.load_between(*steps).T, step_times(axis, *steps), list(grid.zone_names)),
        pd.DataFrame(temperature.T, step_times(HOURLY, *hours), list(grid.station_names)),
    )


def _with_scores_and_health(connection: Connection, report: Report, days: int) -> Report:
    """Add the scores of past forecasts, and the health of their inputs."""
    issued_at = report.forecasts["issued_at"].max().to_pydatetime()
    zones = {"zones": list(report.grid.zone_names)}
    offset, reach = earlier_offsets(report.grid)
    issues = {"first": issued_at - timedelta(hours=PAST_HOURS) - offset, "last": issued_at - reach}
    earlier = zones | issues | {"every": reach - offset}
    scored = zones | {"since": issued_at - timedelta(days=days), "bins": PIT_BINS}
    weight_filter = zones | {"since": issued_at - timedelta(days=max(days, WEIGHT_DAYS))}
    scores = read_frame(connection, queries.SCORES, scored)
    return replace(
        report,
        earlier=read_frame(connection, queries.EARLIER, earlier),
        scored=(scores["first"].min(), scores["last"].max()) if len(scores) else None,
        scores=scores,
        pit=read_frame(connection, queries.PIT, scored),
        weights=read_frame(connection, queries.WEIGHTS, weight_filter),
        weather_skill=read_frame(connection, queries.WEATHER_SKILL, {}),
        faults=pd.DataFrame(recent_faults(connection)),
        feeds=pd.DataFrame(feed_states(connection)),
    )
