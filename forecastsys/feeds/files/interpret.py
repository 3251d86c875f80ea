"""One table, from cells to the hours of each zone or station."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.feeds.files.layout.columns import Layout, choose_layout, find_name_column
from forecastsys.feeds.files.layout.names import Names
from forecastsys.feeds.files.layout.skipped_rows import check_rows_without_time, select_rows
from forecastsys.feeds.files.summary import Summary, counted, quoted
from forecastsys.feeds.files.table import Column, Table
from forecastsys.feeds.files.time import times
from forecastsys.feeds.files.time.offsets import TimeZoneResolver
from forecastsys.feeds.files.time.stamps import Stamps
from forecastsys.feeds.files.time.time_columns import TimeColumns, choose_time_columns, is_about_time
from forecastsys.feeds.files.values import units
from forecastsys.feeds.files.values.intervals import STEP, HourlySeries, common_step
from forecastsys.feeds.files.values.numbers import read_numbers
from forecastsys.feeds.files.values.series import Series, SeriesReader
from forecastsys.feeds.files.values.stated_units import UnitFinder
from forecastsys.feeds.files.words import tidy
from forecastsys.grid.model import Grid
from forecastsys.grid.reading import Kind, Reading
from forecastsys.quality.temperature import COLDEST, HOTTEST


@dataclass(frozen=True, eq=False)
class TableSeries:
    """The hours of each series in a table, in the grid's unit or °C. A name may come twice."""

    source: str
    series: list[tuple[str, HourlySeries]]
    blank: int = 0
    units: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class Interpreter:
    kind: Kind
    reading: Reading
    grid: Grid | None
    names: Names
    summary: Summary

    def read(self, table: Table) -> TableSeries:
        if not any(column.sample for column in table.columns):
            self.summary.warn("there are no rows below the header")
            return TableSeries(table.source, [])
        if self.reading.cumulative and self.kind != "load":
            raise table.error("--cumulative is for load, not temperatures; leave it out")
        if self.reading.where:
            table = select_rows(table, self.reading.where, self.summary)
        columns = choose_time_columns(table, self.reading, self.names)
        self.summary.note(f"times from {table.names(columns.read)}")
        resolver = TimeZoneResolver(
            table, columns.title, None if columns.in_utc else self.reading.timezone, self.grid, self.summary
        )
        stamps, periods = times.read_rows(columns, self.reading, resolver)
        if not stamps.valid.all():
            check_rows_without_time(table, stamps.valid, columns, self.summary)
            periods = None if periods is None else periods[stamps.valid]
            kept = table.take(stamps.valid)
            columns = columns.moved(dict(zip(table.columns, kept.columns, strict=True)))
            table, stamps, resolver = kept, stamps.take(stamps.valid), replace(resolver, table=kept)
        layout = self._layout(table, columns, stamps.wall if periods is None else stamps.wall + periods)
        when = self._times(stamps, periods, columns, resolver)
        series = list(self._series(table, layout, max(1, len(columns.across))))
        return self._to_hours(table, series, when, max(1, len(columns.across)))

    def _layout(self, table: Table, columns: TimeColumns, wall: Ints) -> Layout:
        used = {*columns.read, columns.end, columns.zone, *columns.across}
        free = [column for column in table.columns if column not in used]
        if not columns.across:
            return choose_layout(table, free, wall, self.reading, self.names, self.summary)
        if self.reading.column:
            raise table.error("it has a day a row, so --column does not apply; give --name-column, --rename or --where")
        free = [column for column in free if not is_about_time(column)]
        name_column = find_name_column(table, free, wall, self.reading, self.names, columns.across)
        self.summary.note("a day a row" + (f", names in {quoted(table.name(name_column))}" if name_column else ""))
        return Layout(columns.across, () if name_column else (self.kind,), name_column)

    def _times(
        self, stamps: Stamps, periods: Ints | None, columns: TimeColumns, resolver: TimeZoneResolver
    ) -> times.Times:
        if columns.across:
            return times.spread_across(stamps, columns, self.reading, resolver)
        if periods is not None and self.reading.period_minutes:
            return times.from_periods(stamps, periods, self.reading.period_minutes, resolver)
        if stamps.dates_only and not columns.clock:
            raise resolver.table.error(
                f"{resolver.table.names(columns.date)} has dates but no times of day; give the column that has them "
                "as a second --time, or export steps of 1 to 60 minutes",
                0,
            )
        when = times.from_stamps(stamps, columns, self.reading, resolver)
        is_unstated = not (when.ends or self.reading.stamps or self.reading.cumulative) and stamps.length is None
        if is_unstated and self.kind == "load":
            times.refuse_unstated_ends(stamps, when.instant, columns, resolver)
        return when

    def _series(self, table: Table, layout: Layout, per_row: int) -> Iterator[Series]:
        values = read_numbers(table, layout.values, self.kind, self.reading, self.summary)
        if per_row > 1:
            values = [np.column_stack(values).ravel()]
        unknown = []
        finder = UnitFinder(table, layout.name_column, self.kind, self.reading, self._target, self.summary)
        for text, column, at, value in _split(table, layout, values, per_row, self.names):
            if (name := self.names.resolve(text)) is not None:
                rows = at if isinstance(at, slice) or per_row == 1 else at // per_row
                yield Series(name, at, value, *finder.find(column, rows, bool(self.names.in_grid(column.title))))
            elif not np.isnan(value).all():
                unknown.append(text)
        if unknown:
            self.names.check_unknown(table.source, unknown, not layout.name_column and per_row == 1, self.summary)

    @property
    def _target(self) -> str:
        return "C" if self.kind != "load" else self.grid.unit if self.grid else "MW"

    def _to_hours(self, table: Table, series: list[Series], when: times.Times, per_row: int) -> TableSeries:
        step = common_step(when.instant + 1 if when.ends else when.instant)
        reader = SeriesReader(table, when, per_row, step, self.kind, self.reading, self.summary)
        found = []
        for each in series:
            hours = reader.hours(each)
            value = units.convert(hours.value * each.scale, each.unit, self._target)
            found.append((each.name, replace(hours, value=value)))
        if self.kind != "load" and self.reading.scale is None and found:
            _refuse_impossible_air(table, np.concatenate([hours.value for _, hours in found]))
        self._report_steps([hours for _, hours in found])
        blank = sum(int(np.isnan(each.value).sum()) for each in series)
        return TableSeries(table.source, found, blank, frozenset(each.unit for each in series))

    def _report_steps(self, found: list[HourlySeries]) -> None:
        steps = sorted({step for hours in found for step in hours.steps})
        if self.kind != "load" and 0 in steps:
            self.summary.note("the mean of each hour's readings")
        elif steps and steps != [STEP]:
            self.summary.note(
                f"steps of {' and '.join(f'{step / 60:g}' for step in steps)} minutes as the hour's mean power"
            )
        if partial := sum(hours.partial for hours in found):
            self.summary.warn(f"{counted(partial, 'hour')} only partly there, and left out until whole")


def _refuse_impossible_air(table: Table, celsius: Floats) -> None:
    """A faulty sensor gives a few impossible values, which get flagged. Many different ones show a misread."""
    impossible = celsius[(celsius < COLDEST) | (celsius > HOTTEST)]
    if 5 * len(impossible) > len(celsius) and len(np.unique(impossible)) >= 5:
        raise table.error(
            f"{len(impossible):,} of {len(celsius):,} hours are impossible for air, such as {impossible[0]:g} °C; "
            "give --scale 0.1 for tenths of a degree, --unit F or K, another --column, or --scale 1 to keep them"
        )


def _split(
    table: Table, layout: Layout, values: list[Floats], per_row: int, names: Names
) -> Iterator[tuple[str, Column, Ints | slice, Floats]]:
    """Each series as the table spells its name, with its column, its positions and its values."""
    if layout.name_column is None:
        for name, column, value in zip(layout.names, layout.values, values, strict=False):
            yield name, column, slice(None), value
        return
    spellings, codes = layout.name_column.grouped(names.identity)
    codes = codes if per_row == 1 else np.repeat(codes, per_row)
    # Small integers sort by radix, in one pass.
    order = np.argsort(codes.astype(np.min_scalar_type(len(spellings))), kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(codes, minlength=len(spellings)))[:-1])
    for name, at in zip(spellings, groups, strict=True):
        value = values[0][at]
        if tidy(name):
            yield name, layout.values[0], at, value
        elif (filled := ~np.isnan(value)).any():
            row = int(at[np.argmax(filled)]) // per_row
            raise table.error(
                f"the row has a value but no name in {quoted(table.name(layout.name_column))}; mend it", row
            )
