"""From one tick's input to what the experts of each shard see."""

from collections.abc import Sequence

import numpy as np

from forecastsys.arrays import Floats
from forecastsys.engine.inputs.weather import Temperatures
from forecastsys.engine.models import Models
from forecastsys.engine.records import TickInput
from forecastsys.experts.base import View
from forecastsys.grid.calendar import Calendars
from forecastsys.grid.model import Grid


class ViewBuilder:
    """Picks some zones, and the stations that their models were fitted on, out of the whole grid."""

    def __init__(self, grid: Grid, rows: Sequence[int], stations: Sequence[Sequence[str]]) -> None:
        self.rows = np.array(rows, dtype=np.intp)
        self.zones = [grid.zone_names[row] for row in rows]
        used = {name: index for index, name in enumerate(dict.fromkeys(name for own in stations for name in own))}
        self._station_rows = np.array([grid.station_rows[name] for name in used], dtype=np.intp)
        self._stations = [np.array([used[name] for name in own], dtype=np.intp) for own in stations]
        self._calendars = Calendars([grid.all_zones[name] for name in self.zones], grid.axis)

    def view(self, past: TickInput, temperatures: Temperatures) -> View:
        per_hour = past.axis.per_hour
        steps = temperatures.values.shape[1] * per_hour
        return View(
            start=past.start,
            horizon=past.source.shape[1] * per_hour,
            load=past.load[self.rows],
            temperature=interpolated(temperatures.values[self._station_rows], past.hour_columns(past.start, steps)),
            stations=self._stations,
            calendar=self._calendars.between(past.start, past.start + steps),
            temperature_error=past.by_lead(temperatures.error[self._station_rows]),
            per_hour=per_hour,
        )


def interpolated(hourly: Floats, columns: Floats) -> Floats:
    """(series, hours) at fractional `columns`, on straight lines between the middles of the hours."""
    if len(columns) == hourly.shape[1] and columns[0] == 0:
        return hourly
    columns = np.clip(columns, 0, hourly.shape[1] - 1)
    before = np.minimum(columns.astype(np.intp), hourly.shape[1] - 2)
    return hourly[:, before] + (columns - before) * (hourly[:, before + 1] - hourly[:, before])


def shard_view_builders(grid: Grid, models: Models, size: int) -> list[ViewBuilder]:
    """The zones that have a model, in even shards of at most `size`."""
    rows = np.flatnonzero([name in models.zones for name in grid.zone_names])
    shards = np.array_split(rows, -(-len(rows) // size)) if len(rows) else []
    return [
        ViewBuilder(grid, shard.tolist(), [models.zones[grid.zone_names[row]]["stations"].tolist() for row in shard])
        for shard in shards
    ]
