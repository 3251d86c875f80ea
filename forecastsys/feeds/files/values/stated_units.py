"""Where a table states the unit of a column: in its header, in a column of units, or in the text above."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from forecastsys.arrays import Ints
from forecastsys.feeds.files.quantity import Quantity
from forecastsys.feeds.files.summary import Summary, listed, quoted
from forecastsys.feeds.files.table import Column, Table
from forecastsys.feeds.files.values import units
from forecastsys.feeds.files.values.numbers import is_missing, is_number
from forecastsys.feeds.files.words import NAME, UNIT, key, words
from forecastsys.grid.reading import Reading
from forecastsys.grid.units import UNITS


def is_unit_column(column: Column) -> bool:
    """Judged by the cells, as the title may be in any language. Only `C`, `F` and `K` need the title too."""
    if column.is_plain:
        return False
    texts = {text for text in column.sample if not is_missing(text)}
    if UNIT.search(words(column.title)):
        return any(units.unit_in(text, family, whole=True) for text in texts for family in UNITS)
    if NAME.search(words(column.title)) or not all(map(units.is_unit, texts)):
        return False
    return texts in ({"W"}, {"KW"}) or any(units.unit_in(text, family) for text in texts for family in UNITS)


def legend(table: Table, column: Column) -> str:
    """What a line above the header, such as `T = temperature in 0.1 °C`, says of the column."""
    if not (column.title and table.preamble):
        return ""
    explains = re.compile(rf"[#\s]*{re.escape(column.title)}(?:\s*[=:]|\s+-\s)(.*)")
    return next((found[1] for row in table.preamble if (found := explains.match(",".join(filter(None, row))))), "")


@dataclass(frozen=True, eq=False)
class UnitFinder:
    table: Table
    name_column: Column | None
    quantity: Quantity
    reading: Reading
    summary: Summary

    def find(self, column: Column, rows: Ints | slice, is_name: bool) -> tuple[str, float, bool]:
        """The unit of `rows` of `column`, the factor for their values, and whether the unit is only assumed.

        The options overrule the file.
        """
        explained = legend(self.table, column)
        stated = units.stated_unit(column, self.quantity.family, is_name) or self._in_rows(column, rows)
        stated = stated or units.unit_in(explained, self.quantity.family)
        if not (stated or self.reading.unit):
            if units.is_foreign(column) and not (self.quantity.unit and key(self.quantity.unit) in key(column.title)):
                self.summary.warn(f"the unit of {quoted(column.title)} is not one that can be converted; check it")
            stated = units.other_family(column, self.quantity.family) or self._above_header
        factors = (units.factor_in(text, self.quantity.family) for text in (column.title, *column.labels, explained))
        factor = next(filter(None, factors), None) or (None if explained else self._factor_above_header)
        return self._choose(stated), self._scale(factor, stated), not (stated or self.reading.unit)

    def _choose(self, stated: str | None) -> str:
        option, cumulative, quantity = self.reading.unit, self.reading.cumulative, self.quantity
        allowed = UNITS.get(quantity.family, (quantity.unit,))
        unit = option or stated or quantity.unit + ("h" if cumulative else "")
        if unit not in allowed and not (quantity.family == "load" and units.unit_in(unit, "load", whole=True)):
            raise self.table.error(
                f"{unit} is no unit of {quantity.name}; "
                f"check the command and --column, or give --unit as one of {listed(allowed)}"
            )
        if cumulative and not units.is_energy(unit):
            raise self.table.error(f"--cumulative reads energy, not {unit}; leave it out, or give a --unit such as kWh")
        if option and stated and option != stated:
            self.summary.warn(f"the file says {stated}, but --unit {option} was followed")
        form = (
            " as a running total"
            if cumulative
            else " per interval"
            if quantity.family and units.is_energy(unit)
            else ""
        )
        origin = "" if option else ", as the file says" if stated else ", by default"
        self.summary.note(f"values in {unit}{form}{origin}" if unit else "values as they are")
        return unit

    def _scale(self, factor: float | None, stated: str | None) -> float:
        scale = self.reading.scale
        if scale is None:
            if factor:
                self.summary.note(f"multiplied by {factor:g}, as the file says")
            return factor or 1.0
        self.summary.note(f"multiplied by {scale:g}")
        if factor and factor != abs(scale):
            self.summary.warn(f"the file gives a factor of {factor:g}, but --scale {scale:g} was followed")
        elif stated and self.quantity.is_load and not stated.isascii() and not self.reading.unit and abs(scale) != 1:
            self.summary.warn(f"{stated} is converted already, and --scale {scale:g} comes on top of that")
        return scale

    @cached_property
    def _unit_columns(self) -> list[Column]:
        return [column for column in self.table.columns if column is not self.name_column and is_unit_column(column)]

    def _in_rows(self, column: Column, rows: Ints | slice) -> str | None:
        """The one unit that the nearest column of units gives to `rows`. A unit as a rule follows its value."""
        if not self._unit_columns:
            return None
        position = self.table.columns.index
        nearest = min(self._unit_columns, key=lambda other: abs(position(other) - position(column) - 0.25))
        texts = [nearest.distinct[code] for code in np.unique(nearest.encoded[1][rows])]
        texts = [text for text in texts if not is_missing(text)]
        found = {units.unit_in(text, self.quantity.family, whole=True) for text in texts}
        if len(found) > 1 or (found == {None} and not self.reading.unit):
            where = quoted(f"{self.table.name(nearest)}=UNIT")
            raise self.table.error(f"one series comes in {listed(texts)}; choose with --where {where}, or give --unit")
        return found.pop() if found else None

    @cached_property
    def _lines(self) -> list[str]:
        return [",".join(filter(None, row)) for row in self.table.preamble]

    @cached_property
    def _statements(self) -> list[str]:
        """The cells above the header that may state a unit. In `Contracted power, 50, kW` it is that of the 50."""
        has_label = any(UNIT.search(words(line)) for line in self._lines)
        cells = []
        for above, row in pairwise([(), *self.table.preamble]):
            under_title = [cell for title, cell in zip(above, row, strict=False) if UNIT.fullmatch(words(title))]
            filled = [cell for cell in row if cell]
            for before, cell, after in zip(["", *filled], filled, [*filled[1:], ""], strict=False):
                cell = re.split(r"[:=]", cell)[-1].strip() if UNIT.search(words(cell)) else cell
                if units.is_unit(cell) or len(cell) == 1:
                    if (has_label or len(cell) > 1) and (cell in under_title or not is_number(before)):
                        cells.append(f"({cell})")
                elif units.factor_in(cell, self.quantity.family) or (
                    units.declares_unit(cell, self.quantity.family) and not is_number(after)
                ):
                    cells.append(cell)
        return cells

    @cached_property
    def _above_header(self) -> str | None:
        found = sorted({unit for cell in self._statements for unit in units.units_in(cell, self.quantity.family)})
        if len(found) == 1:
            return found[0]
        if found and self.quantity.unit not in found:
            raise self.table.error(f"the text above the header mentions {listed(found)}; give the values' --unit")
        for unit in sorted(
            {unit for line in self._lines for unit in units.units_in(line, self.quantity.family)} - {self.quantity.unit}
        ):
            self.summary.warn(f"the text above the header mentions {unit}; if the values are in it, give --unit {unit}")
        return None

    @cached_property
    def _factor_above_header(self) -> float | None:
        """A factor for the whole table. The legend of another column is not that."""
        legends = any(legend(self.table, column) for column in self.table.columns)
        found = (
            set() if legends else {units.factor_in(cell, self.quantity.family) for cell in self._statements} - {None}
        )
        return found.pop() if len(found) == 1 else None
