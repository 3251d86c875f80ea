"""A backtest on the stored observations: forecasts to a Parquet file, scores to a table and a page."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from forecastsys.arrays import Arrays
from forecastsys.engine.backtest import backtest
from forecastsys.engine.batch import Progress, Workers
from forecastsys.engine.issue import WEATHER_LABELS, Issue
from forecastsys.engine.records import Records, Weather
from forecastsys.engine.training.fitting import HISTORY_HOURS
from forecastsys.experts.base import AHEAD
from forecastsys.hours import Hour, to_time
from forecastsys.report.atomic import replacing
from forecastsys.report.backtest import backtest_report
from forecastsys.report.page import write_page
from forecastsys.scoring.scores import losses, naive_lag
from forecastsys.scoring.table import Totals
from forecastsys.service.ingestion.quality import check_pending
from forecastsys.store.db.connection import Database
from forecastsys.store.grids import current_grid
from forecastsys.store.observations.read import read_records

PERCENTS = (1, *range(5, 100, 5), 99)
_ROWS_A_GROUP = 200_000
_ROWS_FOR_THE_PAGE = 2_000_000
_PAGE_COLUMNS = (
    *("zone", "issued_at", "target_at", "lead_hours", "mean", "base_mean", "q05", "q25", "q50", "q75", "q95"),
    *("crps", "pit", "status", "weather"),
)


def read_period(database: Database, times: range) -> Records:
    """All that the ticks of `times`, and their training, may look at."""
    check_pending(database)
    with database.snapshot() as connection:
        stored = current_grid(connection)
        axis = stored.grid.axis
        start = times.start - (HISTORY_HOURS + 100 * 24) * axis.per_hour
        return read_records(connection, stored, start, times.stop + axis.horizon + AHEAD * axis.per_hour, times)


def write_backtest(
    records: Records,
    times: range,
    out: Path,
    *,
    weather: Weather = "forecast",
    every: int = 1,
    page: Path | None = None,
    workers: Workers = map,
    progress: Progress | None = None,
) -> Totals:
    """Write every `every`-th issue to `out`, which appears whole or not at all, and return their scores."""
    results = _Results(records, times, every)
    with replacing(out) as draft, pq.ParquetWriter(draft, _SCHEMA, use_dictionary=_DICTIONARY_COLUMNS) as writer:
        group: list[pa.Table] = []
        for issue in backtest(records, times, weather, every, workers, progress):
            group.append(results.add(issue))
            if sum(map(len, group)) >= _ROWS_A_GROUP or issue.step == times[::every][-1]:
                writer.write_table(pa.concat_tables(group).combine_chunks())
                group.clear()
    if page is not None:
        results.write_page(page)
    return results.totals


_TIME = pa.timestamp("us", "UTC")
_DICTIONARY_COLUMNS = ["zone", "issued_at", "target_at", "lead_hours", "lead_minutes", "weather", "status"]
_SCHEMA = pa.schema(
    {"zone": pa.string(), "issued_at": _TIME, "target_at": _TIME, "lead_hours": pa.int16()}
    | {"mean": pa.float64(), "base_mean": pa.float64()}
    | {f"q{percent:02d}": pa.float32() for percent in PERCENTS}
    | {"weather": pa.string(), "status": pa.string(), "actual": pa.float64(), "crps": pa.float32(), "pit": pa.float32()}
    | {"lead_minutes": pa.int16()}
)


class _Results:
    """Scores each issue, and keeps as many of them as the page needs."""

    def __init__(self, records: Records, times: range, every: int) -> None:
        self._records = records
        self._grid = records.grid
        self._axis = axis = records.grid.axis
        self._span = range(times.start - naive_lag(axis), times.stop + axis.horizon)
        self._load = records.load_between(self._span.start, self._span.stop)
        self.totals = Totals.zeros(len(self._grid.zone_names), axis.horizon_hours)
        kept = times[::every]
        # A stride of 6n + 1 issues reaches every time of the day.
        stride = 6 * -(-(len(kept) * len(self._load) * axis.horizon // _ROWS_FOR_THE_PAGE) // 6) + 1
        self._on_page = {*kept[::stride], *(step for step in kept if step > kept[-1] - 3 * axis.per_day)}
        self._tables: list[pa.Table] = []
        self._weights: dict[Hour, pd.DataFrame] = {}

    def add(self, issue: Issue) -> pa.Table:
        axis, column = self._axis, issue.step - self._span.start
        actual, week_before = (self._load[:, at : at + axis.horizon] for at in (column, column - naive_lag(axis)))
        scores = losses(issue.quantiles, actual, week_before)
        self.totals.add(**scores)
        table = self._table(issue, scores)
        if issue.step in self._on_page:
            self._tables.append(table.select(_PAGE_COLUMNS))
            if (day := axis.hour_of(issue.step) // 24 * 24) not in self._weights:
                index = pd.MultiIndex.from_product([self._grid.zone_names, issue.experts], names=["zone", "expert"])
                weights = {"day": to_time(day), "weight": issue.diagnostics.weight.mean(axis=1).ravel()}
                self._weights[day] = pd.DataFrame(weights, index).dropna().reset_index()
        return table

    def write_page(self, path: Path) -> None:
        grid, axis, span = self._grid, self._axis, self._span
        index = pd.date_range(axis.to_time(span.start), periods=len(span), freq=axis.duration)
        temperature = self._records.temperature_between(axis.hour_of(span.start), axis.hour_of(span.stop))
        hours = pd.date_range(to_time(axis.hour_of(span.start)), periods=temperature.shape[1], freq="h")
        report = backtest_report(
            grid,
            pa.concat_tables(self._tables).to_pandas(),
            pd.DataFrame(self._load.T, index, list(grid.zone_names)),
            pd.DataFrame(temperature.T, hours, list(grid.station_names)),
            pd.concat(self._weights.values(), ignore_index=True),
        )
        write_page(report, path)

    def _table(self, issue: Issue, scores: Arrays) -> pa.Table:
        axis, (zones, leads) = self._axis, np.nonzero(np.isfinite(issue.mean))
        numbers = {"mean": issue.mean, "base_mean": issue.base_mean}
        numbers |= {name: scores[name] for name in ("actual", "crps", "pit")}
        numbers |= {f"q{percent:02d}": issue.quantiles[..., percent - 1] for percent in PERCENTS}
        columns = {name: pa.array(array[zones, leads], from_pandas=True) for name, array in numbers.items()}
        columns |= {
            "zone": pa.array(self._grid.zone_names).take(zones),
            "issued_at": np.full(len(zones), axis.microseconds(issue.step), "datetime64[us]"),
            "target_at": axis.microseconds(issue.step + leads).astype("datetime64[us]"),
            "lead_hours": axis.lead_hours(leads + 1),
            "lead_minutes": (leads + 1) * axis.step_minutes,
            "weather": pa.array(WEATHER_LABELS).take(issue.weather[zones, leads]),
            "status": pa.array(issue.status).take(zones),
        }
        return pa.table(columns, schema=_SCHEMA)
