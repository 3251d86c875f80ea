"""Units as files spell them, and values in the grid's unit or the variable's."""

import re

import numpy as np

from forecastsys.arrays import Floats
from forecastsys.feeds.files.table import Column
from forecastsys.feeds.files.words import key
from forecastsys.grid.units import FACTORS, UNITS, WATTS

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
_AREA = r"(?: ?(?:/|per|pro) ?|[ _.·]?)(?:sq\.? ?)?"
_SQUARED = r"(?:\^?[-−]?2|\*\*-2)"
_SHARES = {"%": r"%|percent|prozent|procenten|pct", "fraction": r"fraction|(?<=[(\[])0 ?(?:-|–|to|\.\.) ?1(?=[)\]])"}
_SPELLINGS = {
    "radiation": {unit: unit.casefold().replace("/", _AREA).replace("²", _SQUARED) for unit in FACTORS["radiation"]},
    "wind": {
        "m/s": r"m/s(?:ec)?|m[ .·]?s(?:\^|\*\*)?[-−]1|mps|(?<=[ _(\[])ms",
        "km/h": r"km/hr?|km[ _]?h(?:\^?[-−]1)?|km?ph",
        "knots": r"knots?|knoten|kts?|kn",
        "mph": r"mph|mp/h|mi/h",
    },
    "humidity": _SHARES,
    "cloud": _SHARES | {"oktas": r"o[ck]ta(?:s|nts)?|achtsten|achtel|eighths|1/8", "tenths": r"tenths|10分比"},
}
_WEATHER = {
    family: re.compile(f"(?<![a-z/])(?:{'|'.join(f'({each})' for each in spelt.values())})(?![a-z0-9/])")
    for family, spelt in _SPELLINGS.items()
}
"""A group for each unit of `_SPELLINGS`."""
_PATTERNS = {"load": _LOAD, "temperature": _TEMPERATURE} | _WEATHER
_OTHER_UNITS = re.compile(r"[(\[].*[)\]]|%|-|[km](?:va?r?h?|a)|hz|h?pa|mm|m/s|km/h|avg|smp|tot|units?|text|number")
_FOREIGN = r"%|[km]?va(?:rh?|h)|[km]va|hz|[hk]pa|mbar|mm(?:/h)?|cm|m/s|km/h|mph|w/m2|(?:€|\$|£|eur|usd|gbp)(?:/\w+)?"
_FRACTION = re.compile(
    r"(?<![\d.,])(?:0[.,](?P<zeros>0*)1|1/10(?P<more>0*)|tenths?(?: of)?(?: a)?|zehntel|dixi[eè]mes? de)"
    r" ?(?:deg[a-zé]* ?|grad[a-z]* ?)?$"
)
_THOUSANDS = re.compile(r"(?:[x×*] ?1[,. ]?000|10\^3|thousands?(?: of)?|тыс\.?|tsd\.?) ?$")


def _folded(label: str) -> str:
    return re.sub(r"\b([kmg]) (wh?)\b", r"\1\2", key(label.replace("º", "°")))


def units_in(label: str, family: str, whole: bool = False) -> list[str]:
    """The units that a text names. A title that is only `W`, `KW` or `F` may be a name, unless `whole` says not."""
    text = _folded(label)
    if family in _WEATHER:
        spelt = list(_SPELLINGS[family])
        return list(dict.fromkeys(spelt[(found.lastindex or 1) - 1] for found in _WEATHER[family].finditer(text)))
    if not family:
        return []
    if family == "temperature":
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


def unit_in(label: str, family: str, whole: bool = False) -> str | None:
    """The one unit that a title names."""
    units = units_in(label, family, whole)
    return units[0] if len(units) == 1 or (units and family == "temperature") else None


def factor_in(label: str, family: str) -> float | None:
    """The factor before a unit, as in `0.1 °C` or `x1000 kWh`. The number in `Turbine 1000 kW` is none."""
    text = _folded(label)
    for unit in _PATTERNS[family].finditer(text) if family else ():
        if fraction := _FRACTION.search(text[: unit.start()]):
            return 1 / 10 ** (1 + len(fraction["zeros"] or fraction["more"] or ""))
        if _THOUSANDS.search(text[: unit.start()]) or re.match(r"1[,. ]?000 ?kwh", text.rpartition("(")[2]):
            return 1000.0
        if family != "load" and (times := re.match(r"[a-z]* ?[x×*/] ?(100?)\b", text[unit.end() :])):
            return 1 / int(times[1])
    return None


def declares_unit(text: str, family: str) -> bool:
    """Whether a phrase gives the unit of other values. `Limit 50 kW`, `cents per kWh` and `GW Foods` do not."""
    plain = _folded(text)
    patterns = [_WEATHER[family]] if family in _WEATHER else [_LOAD, _TEMPERATURE]
    for found in (found for pattern in patterns for found in pattern.finditer(plain)):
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
    return any(pattern.fullmatch(plain) for pattern in (*_PATTERNS.values(), _OTHER_UNITS))


def stated_unit(column: Column, family: str, is_name: bool = False) -> str | None:
    """The unit in a column's title, or else elsewhere in its header. A name such as `GW north` starts with none."""
    title = re.sub(r"^[^\W_]+", "", column.title) if is_name else column.title
    labels = (label for label in reversed(column.labels) if label != column.title)
    stated = [unit_in(title, family), *(unit_in(label, family, whole=is_unit(label)) for label in labels)]
    return next(filter(None, stated), None)


def other_family(column: Column, family: str) -> str | None:
    """A unit that shows the column to hold something else, such as temperatures where load is expected."""
    if family in _WEATHER:
        others = [other for other in UNITS if other != family]
    else:
        others = {"load": ["temperature"], "temperature": ["load"]}.get(family, [])
    stated = (stated_unit(column, other) for other in others)
    return next(filter(None, stated), None) if re.search(r"[°(\[]", column.title) else None


def is_foreign(column: Column) -> bool:
    """Whether the header gives a unit that is neither of load nor of temperature."""
    labels = (key(label) for label in column.labels if label != column.title)
    in_title = re.search(rf"(?:[(\[ _]|^)(?:{_FOREIGN})[)\]]?$|[(\[](?:{_FOREIGN})[)\]]", key(column.title))
    return bool(in_title and len(column.title) > 2) or any(re.fullmatch(_FOREIGN, label) for label in labels)


def is_energy(unit: str) -> bool:
    return bool(re.search("Wh|J/", unit))


def convert(hourly: Floats, unit: str, family: str, target: str) -> Floats:
    """Values in `target`. An hour's energy in MWh is its mean power in MW."""
    if family == "temperature":
        return (hourly - 32) / 1.8 if unit == "F" else hourly - 273.15 if unit == "K" else hourly
    if family in FACTORS:
        # Observers write 9 oktas for a sky that fog hides.
        return (np.where(hourly == 9, 8, hourly) if unit == "oktas" else hourly) * FACTORS[family][unit]
    if family != "load":
        return hourly
    multiple, power = re.split("(?=[kMGT]?W)", unit.removesuffix("h"), maxsplit=1)
    from_watts, to_watts = _MULTIPLES.get(multiple, 1) * (WATTS | {"TW": 1e12})[power], WATTS[target]
    return hourly * (from_watts / to_watts) if from_watts >= to_watts else hourly / (to_watts / from_watts)
