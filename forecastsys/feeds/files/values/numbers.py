"""Cells as numbers. The decimal mark is judged on every cell of the table, never on one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecastsys.arrays import Bools, Floats, Ints
from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.formats import arrow
from forecastsys.feeds.files.quantity import Quantity
from forecastsys.feeds.files.summary import Summary, quoted
from forecastsys.feeds.files.table import Column, Table
from forecastsys.feeds.files.words import key
from forecastsys.grid.reading import Reading

MISSING = frozenset((
    "", "-", "--", "---", "–", "—", "−", ".", "..", "...", "?", "*", "**", "***", "x", "m", "na", "n/a", "n.a.", "n.a",
    "n/e", "n/d", "nd", "n.d.", "k.a.", "н/д", "нет данных", "nan", "nat", "null", "none", "nil", "\\n", "<na>",
    "missing", "unavailable", "unknown", "no data", "nodata", "bad", "bad input", "i/o timeout", "comm fail",
    "#n/a", "#nv", "#н/д", "#value!", "#wert!", "#div/0!", "#ref!", "#num!", "#name?", "#null!",
))  # fmt: skip
_SENTINELS = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999)
_RADIATION_SENTINELS = (*_SENTINELS, -99, -99.9, 9999, 9999.9, 99999)
_READING_SENTINELS = (*_RADIATION_SENTINELS, 999, 999.9)
_COMMON_MISSING = arrow.from_texts([*MISSING, *(mark.upper() for mark in MISSING), "NaN"])

_EXPONENT = r"(?:[eE][-+]?\d+)?$"
_GRAMMAR = {
    "point": r"^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?|\.\d+)" + _EXPONENT,
    # Not +0044,1: that is a coded field, such as tenths of a degree and a quality mark.
    "comma": r"^(?:[-+]?\d+|\d+,\d*|[-+]?(?:0|[1-9]\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|[-+]?,\d+)" + _EXPONENT,
}
_EITHER = re.compile("|".join(_GRAMMAR.values()), re.ASCII)
_SPACED = re.compile(r"[-+]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?")


def _normalize(text: str) -> str:
    """A number without spaces between thousands, odd minus signs, brackets for negatives or Excel's text prefix."""
    text = re.sub("^[−–]", "-", key(text).strip("'=\""))
    if negative := re.fullmatch(r"\((\d.*)\)|(\d.*)-", text):
        text = "-" + (negative[1] or negative[2])
    return re.sub("[ '’]", "", text) if _SPACED.fullmatch(text) else text


def is_number(text: str) -> bool:
    return bool(_EITHER.match(text) or (text[-1:] and len(text) < 40 and _EITHER.match(_normalize(text))))


def is_missing(text: str, marks: Sequence[str] = ()) -> bool:
    plain = key(text)
    return plain in MISSING or any(plain == key(mark) or fnmatchcase(plain, key(mark)) for mark in marks if mark != "*")


@dataclass(frozen=True, eq=False)
class _Parsed:
    """A column whose decimal mark is not yet known."""

    column: Column
    rows: Ints | slice
    """The rows that hold a value."""
    cells: pa.Array
    plain: Floats | None
    """The numbers, if every cell is one as a program would write it."""

    def row(self, among: Bools) -> int:
        return int(np.arange(len(self.column.cells))[self.rows][np.argmax(among)])

    @property
    def written(self) -> Bools:
        """The cells that are text, and so have a decimal mark to be judged."""
        return np.ones(len(self.cells), bool) if self.column.typed is None else ~self.column.typed[self.rows]

    @cached_property
    def fits(self) -> dict[str, Bools]:
        """For each decimal mark, the cells that are numbers with it."""
        if self.plain is not None and not self.has_marks:
            return dict.fromkeys(_GRAMMAR, np.ones(len(self.cells), bool))
        return {mark: arrow.matches(self.cells, grammar) for mark, grammar in _GRAMMAR.items()}

    @cached_property
    def has_marks(self) -> bool:
        return self.plain is None or b"." in (self.cells.buffers()[2] or pa.py_buffer(b"")).to_pybytes()

    def only(self, mark: str) -> Bools:
        """The cells that are numbers with this decimal mark, and not with the other."""
        if mark == "comma" and self.plain is not None:
            return np.zeros(len(self.cells), bool)
        return self.written & self.fits[mark] & ~self.fits["point" if mark == "comma" else "comma"]


def _parse(column: Column, marks: Sequence[str]) -> _Parsed:
    missing = arrow.to_mask(pc.is_in(column.cells, value_set=_COMMON_MISSING))
    rows = np.flatnonzero(~missing) if missing.any() else slice(None)
    cells = column.cells if isinstance(rows, slice) else arrow.take(column.cells, rows)
    try:
        cells[:200].cast(pa.float64())  # a failing cast is slow, so fail early
        return _Parsed(column, rows, cells, arrow.to_numpy(cells.cast(pa.float64()), np.float64))
    except pa.ArrowInvalid:
        parsed = _Parsed(column, rows, cells := pc.utf8_trim_whitespace(cells), None)
    odd = ~(parsed.fits["point"] | parsed.fits["comma"])
    if not odd.any():
        return parsed
    irregular = Column("", arrow.take(cells, odd))
    normalized = arrow.from_texts(["" if is_missing(text, marks) else _normalize(text) for text in irregular.distinct])
    source = np.arange(len(cells))
    source[odd] = len(cells) + irregular.encoded[1]
    cells = arrow.take(pa.concat_arrays([cells, normalized]), source)
    kept = arrow.to_numpy(pc.binary_length(cells), np.int64) > 0
    return _Parsed(column, np.flatnonzero(~missing)[kept], arrow.take(cells, kept), None)


def read_numbers(
    table: Table, columns: Sequence[Column], quantity: Quantity, reading: Reading, summary: Summary
) -> list[Floats]:
    """Each column's values, of shape (rows,), with NaN for a missing one."""
    parsed = [_parse(column, reading.missing) for column in columns]
    mark = reading.decimal or _decimal_mark(table, parsed, quantity, summary)
    if mark == "comma":
        summary.note("decimal comma")
    usual = _RADIATION_SENTINELS if quantity.name == "radiation" else _SENTINELS
    sentinels = [*(_READING_SENTINELS if quantity.is_instant else usual)]
    sentinels += [float(text) for text in reading.missing if re.fullmatch(r"-?\d+\.?\d*", text)]
    result = []
    for each in parsed:
        values = np.full(len(table), np.nan)
        values[each.rows] = _convert(table, each, mark)
        lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
        if max(-lowest, highest) >= 1e15:
            row = int(np.nanargmax(np.abs(values)))
            raise _not_a_number(table, each.column, row, "is too large to be a reading")
        if (marked := np.isin(values, [v for v in sentinels if lowest <= v <= highest])).any():
            summary.note(f"{values[marked][0]:g} as a missing value")
            values[marked] = np.nan
        result.append(values)
    return result


def _not_a_number(table: Table, column: Column, row: int, why: str) -> ForecastsysError:
    cell = f"{quoted(column.text(row))} in column {quoted(table.name(column))}"
    return table.error(f"{cell} {why}; mend it, or give --missing if it marks a missing value", row)


def _convert(table: Table, parsed: _Parsed, mark: str) -> Floats:
    if parsed.plain is not None and mark == "point":
        return parsed.plain
    written = parsed.written
    if (wrong := written & ~parsed.fits[mark]).any():
        row = parsed.row(wrong)
        why = f"is not a number with a decimal {mark}" if is_number(parsed.column.text(row)) else "is not a number"
        raise _not_a_number(table, parsed.column, row, why)
    cells = pc.replace_substring(arrow.take(parsed.cells, written), "," if mark == "point" else ".", "")
    values = np.empty(len(written))
    values[written] = arrow.to_numpy(pc.replace_substring(cells, ",", ".").cast(pa.float64()), np.float64)
    values[~written] = arrow.to_numpy(arrow.take(parsed.cells, ~written).cast(pa.float64()), np.float64)
    return values


def _decimal_mark(table: Table, parsed: list[_Parsed], quantity: Quantity, summary: Summary) -> str:
    if table.separator == "," and all(each.plain is not None for each in parsed):
        return "point"
    point, comma = _example_cell(parsed, "point"), _example_cell(parsed, "comma")
    if point and comma:
        cells = " and ".join(quoted(column.text(row)) for column, row in (point, comma))
        locations = table.locations(point[1], comma[1])
        raise ForecastsysError(f"{locations}: {cells} differ in their decimal mark; write all numbers one way")
    if comma:
        return "comma"
    commas = _first([each for each in parsed if each.plain is None], ",")
    mark = "point" if point else _undecided_mark(table, parsed, commas, quantity)
    if commas and mark == "point":
        summary.note("commas mark thousands")
    return mark


def _undecided_mark(table: Table, parsed: list[_Parsed], commas: tuple[Column, int] | None, quantity: Quantity) -> str:
    """The decimal mark where each point and comma is followed by just three digits."""
    ambiguous = commas or _first(parsed, r"\.")
    if quantity.is_instant:  # no temperature, wind or percentage runs to thousands
        return "comma" if commas else "point"
    if table.separator == "," or ambiguous is None:
        return "point"
    chosen = {each.column for each in parsed}
    others = [_parse(c, ()) for c in table.columns if c not in chosen and all(map(is_number, c.sample))]
    shown = [mark for mark in _GRAMMAR if _example_cell(others, mark)]
    if len(shown) == 1:
        return shown[0]
    column, row = ambiguous
    raise table.error(
        f"{quoted(column.text(row))} could hold thousands or decimals, and no other number tells; "
        "give --decimal point or --decimal comma",
        row,
    )


def _example_cell(parsed: list[_Parsed], mark: str) -> tuple[Column, int] | None:
    """A cell that shows `mark` to be the decimal mark."""
    return next(((each.column, each.row(shows)) for each in parsed if (shows := each.only(mark)).any()), None)


def _first(parsed: list[_Parsed], separator: str) -> tuple[Column, int] | None:
    """The first written number that holds `separator`."""
    for each in parsed:
        if each.has_marks and (holds := each.written & arrow.matches(each.cells, rf"^[-+\d]+{separator}\d\d")).any():
            return each.column, each.row(holds)
    return None
