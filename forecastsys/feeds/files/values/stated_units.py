"""Where a table states the unit of a column: in its header, in a column of units, or in the text above."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from forecastsys.arrays import Ints
from forecastsys.feeds.files.summary import Summary, listed, quoted
from forecastsys.feeds.files.table import Column, Table
from forecastsys.feeds.files.values import units
from forecastsys.feeds.files.values.numbers import is_missing, is_number
from forecastsys.feeds.files.words import NAME, UNIT, words
from forecastsys.grid.reading import LOAD_UNITS, TEMPERATURE_UNITS, Kind, Reading


def is_unit_column(column: Column) -> bool:
    """Judged by the cells, as the title may be in any language. Only `C`, `F` and `K` need the title too."""
    if column.is_plain:
        return False
    texts = {text for text in column.sample if not is_missing(text)}
    if UNIT.search(words(column.title)):
        return any(units.unit_in(text, kind, whole=True) for text in texts for kind in ("load", "temperature"))
    if NAME.search(words(column.title)) or not all(map(units.is_unit, texts)):
        return False
    return texts in ({"W"}, {"KW"}) or any(
        units.unit_in(text, kind) for text in texts for kind in ("load", "temperature")
    )


@dataclass(frozen=True, eq=False)
class UnitFinder:
    table: Table
    name_column: Column | None
    kind: Kind
    reading: Reading
    default: str
    summary: Summary

    def find(self, column: Column, rows: Ints | slice, is_name: bool) -> tuple[str, float]:
        """The unit of `rows` of `column`, and the factor for their values. The options overrule the file."""
        legend = self._legend(column)
        stated = units.stated_unit(column, self.kind, is_name) or self._in_rows(column, rows)
        stated = stated or units.unit_in(legend, self.kind)
        if not (stated or self.reading.unit):
            if units.is_foreign(column):
                self.summary.warn(f"the unit of {quoted(column.title)} is not one that can be converted; check it")
            stated = units.other_kind(column, self.kind) or self._above_header
        factors = (units.factor_in(text, self.kind) for text in (column.title, *column.labels, legend))
        factor = next(filter(None, factors), None) or (None if legend else self._factor_above_header)
        return self._choose(stated), self._scale(factor, stated)

    def _choose(self, stated: str | None) -> str:
        option, cumulative = self.reading.unit, self.reading.cumulative
        allowed = LOAD_UNITS if self.kind == "load" else TEMPERATURE_UNITS
        unit = option or stated or self.default + ("h" if cumulative else "")
        if (unit in TEMPERATURE_UNITS) == (self.kind == "load"):
            raise self.table.error(
                f"{unit} is no unit of {units.quantity(self.kind)}; "
                f"check the command and --column, or give --unit as one of {listed(allowed)}"
            )
        if cumulative and not units.is_energy(unit):
            raise self.table.error(f"--cumulative reads energy, not {unit}; leave it out, or give a --unit such as kWh")
        if option and stated and option != stated:
            self.summary.warn(f"the file says {stated}, but --unit {option} was followed")
        form = " as a running total" if cumulative else " per interval" if units.is_energy(unit) else ""
        origin = "" if option else ", as the file says" if stated else ", by default"
        self.summary.note(f"values in {unit}{form}{origin}")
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
        elif stated and not stated.isascii() and not self.reading.unit and abs(scale) != 1:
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
        found = {units.unit_in(text, self.kind, whole=True) for text in texts}
        if len(found) > 1 or (found == {None} and not self.reading.unit):
            where = quoted(f"{self.table.name(nearest)}=UNIT")
            raise self.table.error(f"one series comes in {listed(texts)}; choose with --where {where}, or give --unit")
        return found.pop() if found else None

    @cached_property
    def _lines(self) -> list[str]:
        return [",".join(filter(None, row)) for row in self.table.preamble]

    def _legend(self, column: Column) -> str:
        """What a line above the header, such as `T = temperature in 0.1 °C`, says of the column."""
        if not (column.title and self._lines):
            return ""
        explains = re.compile(rf"[#\s]*{re.escape(column.title)}(?:\s*[=:]|\s+-\s)(.*)")
        return next((found[1] for line in self._lines if (found := explains.match(line))), "")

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
                elif units.factor_in(cell, self.kind) or (units.declares_unit(cell) and not is_number(after)):
                    cells.append(cell)
        return cells

    @cached_property
    def _above_header(self) -> str | None:
        found = sorted({unit for cell in self._statements for unit in units.units_in(cell, self.kind)})
        if len(found) == 1:
            return found[0]
        if found and self.default not in found:
            raise self.table.error(f"the text above the header mentions {listed(found)}; give the values' --unit")
        for unit in sorted({unit for line in self._lines for unit in units.units_in(line, self.kind)} - {self.default}):
            self.summary.warn(f"the text above the header mentions {unit}; if the values are in it, give --unit {unit}")
        return None

    @cached_property
    def _factor_above_header(self) -> float | None:
        """A factor for the whole table. The legend of another column is not that."""
        legends = [legend for column in self.table.columns if (legend := self._legend(column))]
        found = set() if legends else {units.factor_in(cell, self.kind) for cell in self._statements} - {None}
        return found.pop() if len(found) == 1 else None
