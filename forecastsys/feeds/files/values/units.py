"""Units as files spell them, and values in the grid's unit or in °C."""

import re

from forecastsys.arrays import Floats
from forecastsys.feeds.files.table import Column
from forecastsys.feeds.files.words import key
from forecastsys.grid.reading import TEMPERATURE_UNITS, WATTS, Kind

_POWERS = {"w": "W", "kw": "kW", "mw": "MW", "gw": "GW", "вт": "W", "квт": "kW", "мвт": "MW", "гвт": "GW", "maw": "MW"}
_POWERS |= {"watt": "W", "kilowatt": "kW", "megawatt": "MW", "gigawatt": "GW", "tw": "TW"}
_POWERS |= {"千瓦": "kW", "瓩": "kW", "兆瓦": "MW"}
_MULTIPLES = {"千": 1e3, "万": 1e4, "萬": 1e4, "만": 1e4, "百万": 1e6, "亿": 1e8, "億": 1e8}
# Chinese and Japanese titles put no space before a unit, so only letters of alphabets join it to a word.
_LETTER = "[0-9a-zß-ӿ]"
_LOAD = re.compile(
    rf"(?:(?P<multiple>{'|'.join(_MULTIPLES)}) ?|(?<!{_LETTER}))(?P<power>{'|'.join(_POWERS)})s?"
    rf"(?:[ ·*.-]?(?P<hours>h|ч|hours?|小?[时時]))?(?P<per>/hh?\b|/\w+)?(?!{_LETTER})"
)
_TEMPERATURE = re.compile(
    r"(?:° ?|º|(?<=0[.,]1 )|"
    r"\b(?:deg(?:ree?s?)?|grad(?:en|os|i)?)[ _.]?|[(\[](?=.[)\]])|temp[a-z]*[ _](?=.$))([cfk])(?![a-z])"
    r"|\b(celsius|fahrenheit|kelvin)\b"
)
_OTHER_UNITS = re.compile(r"[(\[].*[)\]]|%|-|[km](?:va?r?h?|a)|hz|h?pa|mm|m/s|km/h|avg|smp|tot|units?|text|number")
_FOREIGN = r"%|[km]?va(?:rh?|h)|[km]va|hz|[hk]pa|mbar|mm(?:/h)?|cm|m/s|km/h|mph|w/m2|(?:€|\$|£|eur|usd|gbp)(?:/\w+)?"
_FRACTION = re.compile(
    r"(?<![\d.,])(?:0[.,](?P<zeros>0*)1|1/10(?P<more>0*)|tenths?(?: of)?(?: a)?|zehntel|dixi[eè]mes? de)"
    r" ?(?:deg[a-zé]* ?|grad[a-z]* ?)?$"
)
_THOUSANDS = re.compile(r"(?:[x×*] ?1[,. ]?000|10\^3|thousands?(?: of)?|тыс\.?|tsd\.?) ?$")


def quantity(kind: Kind) -> str:
    return "load" if kind == "load" else "temperature"


def _folded(label: str) -> str:
    return re.sub(r"\b([kmg]) (wh?)\b", r"\1\2", key(label.replace("º", "°")))


def units_in(label: str, kind: Kind, whole: bool = False) -> list[str]:
    """The units that a text names. A title that is only `W`, `KW` or `F` may be a name, unless `whole` says not."""
    text = _folded(label)
    if kind != "load":
        matches = _TEMPERATURE.finditer(f"°{text}" if whole and len(text) == 1 else text)
        return list(dict.fromkeys((found[1] or found[2])[0].upper() for found in matches))
    units = []
    for found in _LOAD.finditer(text):
        unit = _POWERS[found["power"]] + ("h" if found["hours"] and found["per"] != "/h" else "")
        is_name = found[0] in ("w", "tw") or (found[0] == text and len(text) == 2 and text.isascii() and label != unit)
        is_stated = whole or not is_name or re.search(r"(?:[(\[]|\b[ie]n )$", text[: found.start()])
        if is_stated and (found["hours"] or not found["per"]) and not text[: found.start()].endswith("/"):
            units.append((found["multiple"] or "") + unit)
    return list(dict.fromkeys(units))


def unit_in(label: str, kind: Kind, whole: bool = False) -> str | None:
    """The one unit that a title names."""
    units = units_in(label, kind, whole)
    return units[0] if len(units) == 1 or (units and kind != "load") else None


def factor_in(label: str, kind: Kind) -> float | None:
    """The factor before a unit, as in `0.1 °C` or `x1000 kWh`. The number in `Turbine 1000 kW` is none."""
    text = _folded(label)
    for unit in (_LOAD if kind == "load" else _TEMPERATURE).finditer(text):
        if fraction := _FRACTION.search(text[: unit.start()]):
            return 1 / 10 ** (1 + len(fraction["zeros"] or fraction["more"] or ""))
        if _THOUSANDS.search(text[: unit.start()]) or re.match(r"1[,. ]?000 ?kwh", text.rpartition("(")[2]):
            return 1000.0
        if kind != "load" and (times := re.match(r"[a-z]* ?[x×*/] ?(100?)\b", text[unit.end() :])):
            return 1 / int(times[1])
    return None


def declares_unit(text: str) -> bool:
    """Whether a phrase gives the unit of other values. `Limit 50 kW`, `cents per kWh` and `GW Foods` do not."""
    plain = _folded(text)
    for found in (*_LOAD.finditer(plain), *_TEMPERATURE.finditer(plain)):
        before, after = plain[: found.start()], plain[found.end() :]
        if re.search(r"(?:\d|\b(?:per|pro|par|por)) ?$", before) or re.match(r"[)\] ]*[:=] ?-?\d", after):
            return False
        if re.search(r"(?:[(\[]|\b(?:in|en|em|i|w|v|в) )$", before) or re.search(
            "h$|ч$|°|deg|grad|celsius|fahr", found[0]
        ):
            return True
    return bool(re.search(r"kW|MW\W*$", text))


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


def is_foreign(column: Column) -> bool:
    """Whether the header gives a unit that is neither of load nor of temperature."""
    labels = (key(label) for label in column.labels if label != column.title)
    in_title = re.search(rf"(?:[(\[ _]|^)(?:{_FOREIGN})[)\]]?$|[(\[](?:{_FOREIGN})[)\]]", key(column.title))
    return bool(in_title and len(column.title) > 2) or any(re.fullmatch(_FOREIGN, label) for label in labels)


def is_energy(unit: str) -> bool:
    return unit.endswith("h")


def convert(hourly: Floats, unit: str, target: str) -> Floats:
    """Hourly values in `target`. An hour's energy in MWh is its mean power in MW."""
    if unit in TEMPERATURE_UNITS:
        return (hourly - 32) / 1.8 if unit == "F" else hourly - 273.15 if unit == "K" else hourly
    multiple, power = re.split("(?=[kMGT]?W)", unit.removesuffix("h"), maxsplit=1)
    from_watts, to_watts = _MULTIPLES.get(multiple, 1) * (WATTS | {"TW": 1e12})[power], WATTS[target]
    return hourly * (from_watts / to_watts) if from_watts >= to_watts else hourly / (to_watts / from_watts)
