"""What a poll asks of a remote source."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Protocol

import numpy as np

from forecastsys.arrays import Bools
from forecastsys.feeds.deadline import Deadline
from forecastsys.feeds.files.hourly import Hourly
from forecastsys.feeds.schedule import Window
from forecastsys.feeds.secrets import Secrets
from forecastsys.grid.model import Grid
from forecastsys.grid.reading import Kind
from forecastsys.hours import Hour, to_hour

Batch = tuple[Kind, Hourly]


@dataclass(frozen=True)
class Poll:
    """The context of one poll."""

    grid: Grid
    now: datetime
    deadline: Deadline
    secrets: Secrets

    @property
    def forecast_window(self) -> Window:
        """The hours of a weather forecast: the horizon, and two days more in case the next polls fail."""
        hour = to_hour(self.now)
        return Window(hour, hour + self.grid.forecast.horizon_hours + 48, is_last=True)


class Source(Protocol):
    """A kind of remote feed. It is made for one poll, and stores nothing."""

    def windows(self, start: Hour) -> list[Window]:
        """The requests that cover the time from `start`, oldest first."""

    def fetch(self, window: Window) -> list[Batch]:
        """All of one window, or an error."""

    def close(self) -> None: ...


def from_values(source: str, names: Iterable[str], values: Mapping[tuple[str, Hour], float | None]) -> Hourly:
    """Rows from a value for each name and hour. None is a blank."""
    row = {name: index for index, name in enumerate(names)}
    known = [(row[name], hour, value) for (name, hour), value in values.items() if value is not None]
    table = np.array(sorted(known), np.float64).reshape(-1, 3)
    table = table[np.isfinite(table[:, 2])]
    series, hour = table[:, :2].T.astype(np.int64)
    return Hourly(source, tuple(row), series, hour, table[:, 2], blank=len(values) - len(table))


def combine(batches: list[Batch]) -> list[Batch]:
    """One batch of each kind. Where windows overlap, the later value is kept."""
    kinds = dict.fromkeys(kind for kind, _ in batches)
    return [(kind, _stack([rows for its_kind, rows in batches if its_kind == kind])) for kind in kinds]


def _stack(tables: list[Hourly]) -> Hourly:
    row = {name: index for index, name in enumerate(dict.fromkeys(name for rows in tables for name in rows.names))}
    series = np.concatenate([np.array([row[name] for name in rows.names], np.int64)[rows.series] for rows in tables])
    hour, value = np.concatenate([rows.hour for rows in tables]), np.concatenate([rows.value for rows in tables])
    last = len(hour) - 1 - np.unique(((series << 32) + hour)[::-1], return_index=True)[1]
    blank = sum(rows.blank for rows in tables)
    warnings = tuple(dict.fromkeys(warning for rows in reversed(tables) for warning in rows.warnings))
    return Hourly(tables[0].source, tuple(row), series[last], hour[last], value[last], blank, warnings=warnings)


def only(rows: Hourly, kept: Bools) -> Hourly:
    return replace(rows, series=rows.series[kept], hour=rows.hour[kept], value=rows.value[kept])


def inside(rows: Hourly, window: Window) -> Hourly:
    """The rows of `window`. The last one keeps later hours too: their `future` flag reveals a wrong time zone."""
    return only(rows, (rows.hour >= window.start) & ((rows.hour < window.stop) | window.is_last))
