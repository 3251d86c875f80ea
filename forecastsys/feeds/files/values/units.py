"""The unit of a column, and its values in the grid's unit or in °C."""

import re

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.feeds.files.summary import Summary, listed, quoted
from forecastsys.feeds.files.table import Column, Table
from forecastsys.feeds.files.words import UNIT, key, words
from forecastsys.grid.reading import LOAD_UNITS, TEMPERATURE_UNITS, WATTS, Kind

_POWERS = {"w": "W", "kw": "kW", "mw": "MW", "gw": "GW", "вт": "W", "квт": "kW", "мвт": "MW", "гвт": "GW", "maw": "MW"}
_POWERS |= {"watt": "W", "kilowatt": "kW", "megawatt": "MW", "gigawatt": "GW"}
_LOAD = re.compile(rf"(?<![^\W_])({'|'.join(_POWERS)})s?[ ·*.-]?(h|ч|hours?)?(/hh?\b|/\w+)?(?![^\W_])")
_TEMPERATURE = re.compile(
    r"(?:°|º|\bdeg(?:rees?)?[ _.]?|[(\[](?=.[)\]])|temp[a-z]*[ _](?=.$))([cfk])(?![a-z])"
    r"|\b(celsius|fahrenheit|kelvin)\b"
)
_OTHER_UNITS = re.compile(r"[(\[].*[)\]]|%|-|[km](?:va?r?h?|a)|hz|h?pa|mm|m/s|km/h|avg|smp|tot|units?|text|number")


def unit_in(label: str, kind: Kind, whole: bool = False) -> str | None:
    """The unit that a title names. A title that is only `W`, `KW` or `F` may be a name, unless `whole` says not."""
    text = key(label.replace("º", "°"))
    if kind != "load":
        found = _TEMPERATURE.search(f"°{text}" if whole and len(text) == 1 else text)
        return (found[1] or found[2])[0].upper() if found else None
    units = set()
    for found in _LOAD.finditer(text):
        unit = _POWERS[found[1]] + ("h" if found[2] and found[3] != "/h" else "")
        is_name = found[0] == "w" or (found[0] == text and len(text) == 2 and label != unit)
        if (whole or not is_name or text[found.start() - 1 : found.start()] in ("(", "[")) and (
            found[2] or not found[3]
        ):
            units.add(unit)
    return units.pop() if len(units) == 1 else None


def is_unit(text: str) -> bool:
    """Whether a cell of the header is a unit and no more."""
    plain = key(text)
    return bool(_LOAD.fullmatch(plain) or _TEMPERATURE.fullmatch(plain) or _OTHER_UNITS.fullmatch(plain))


def stated_unit(column: Column, kind: Kind, is_name: bool = False) -> str | None:
    """The unit in a column's title, or else elsewhere in its header. A name such as `GW north` starts with none."""
    title = re.sub(r"^[^\W_]+", "", column.title) if is_name else column.title
    labels = (label for label in reversed(column.labels) if label != column.title)
    stated = [unit_in(title, kind), *(unit_in(label, kind, whole=is_unit(label)) for label in labels)]
    return next(filter(None, stated), None)


def other_kind(column: Column, kind: Kind) -> str | None:
    """A unit that shows the column to hold temperatures where load is expected, or the reverse."""
    return (
        stated_unit(column, "temperature" if kind == "load" else "load") if re.search(r"[°(\[]", column.title) else None
    )


def warn_of_unsupported_unit(column: Column, summary: Summary) -> None:
    if re.search(r"[万千]\s?[kK]?W|\bTWh?\b|\b[kKM]VA[rR]?h?\b", " ".join((column.title, *column.labels))):
        summary.warn(f"the unit of {quoted(column.title)} is not one that can be converted; check the values")


def unit_column(table: Table) -> Column | None:
    """The column of a long table that gives each row's unit."""
    titled = (column for column in table.columns if UNIT.search(words(column.title)))
    return next((column for column in titled if column.sample and all(map(_is_any_unit, column.sample))), None)


def _is_any_unit(text: str) -> bool:
    return bool(unit_in(text, "load", whole=True) or unit_in(text, "temperature", whole=True))


def choose_unit(
    table: Table, stated: str | None, option: str | None, kind: Kind, default: str, summary: Summary
) -> str:
    """The unit to read values in: the option's, else the table's own, else the default."""
    allowed = LOAD_UNITS if kind == "load" else TEMPERATURE_UNITS
    unit = option or stated or default
    if unit not in allowed:
        what = "load" if kind == "load" else "temperature"
        raise table.error(
            f"{unit} is no unit of {what}; check the command and --column, or give --unit as one of {listed(allowed)}"
        )
    if option and stated and option != stated:
        summary.warn(f"the file says {stated}, but --unit {option} was followed")
    elif not (option or stated) and (above := unit_in(table.preamble, kind)) and above != unit:
        summary.warn(f"the text above the header mentions {above}; if the values are in it, give --unit {above}")
    origin = "" if option else ", as the file says" if stated else ", by default"
    summary.note(f"values in {unit}{' per interval' if is_energy(unit) else ''}{origin}")
    return unit


def unit_of_rows(table: Table, column: Column, rows: Ints | slice, kind: Kind) -> str | None:
    """The one unit that a unit column gives to `rows`."""
    texts = [column.distinct[code] for code in np.unique(column.encoded[1][rows])]
    units = {unit_in(text, kind, whole=True) for text in texts if text}
    if len(units) > 1:
        raise table.error(f"one series comes in {listed(texts)}; choose with --where {quoted(column.title + '=UNIT')}")
    return units.pop() if units else None


def is_energy(unit: str) -> bool:
    return unit.endswith("h")


def convert(hourly: Floats, unit: str, target: str) -> Floats:
    """Hourly values in `target`. An hour's energy in MWh is its mean power in MW."""
    if unit in TEMPERATURE_UNITS:
        return (hourly - 32) / 1.8 if unit == "F" else hourly - 273.15 if unit == "K" else hourly
    from_watts, to_watts = WATTS[unit.removesuffix("h")], WATTS[target]
    return hourly * (from_watts / to_watts) if from_watts >= to_watts else hourly / (to_watts / from_watts)
