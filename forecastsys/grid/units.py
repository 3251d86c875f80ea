"""The units in which a table may give each quantity."""

import unicodedata

WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}
LOAD_UNITS = (*WATTS, *(f"{power}h" for power in WATTS))
TEMPERATURE_UNITS = ("C", "F", "K")
FACTORS: dict[str, dict[str, float]] = {
    "radiation": {
        "W/m²": 1,
        "kW/m²": 1e3,
        "Wh/m²": 1,
        "kWh/m²": 1e3,
        "J/m²": 1 / 3600,
        "kJ/m²": 1e3 / 3600,
        "MJ/m²": 1e6 / 3600,
        "J/cm²": 1e4 / 3600,
    },
    "wind": {"m/s": 1, "km/h": 1 / 3.6, "knots": 1852 / 3600, "mph": 0.44704},
    "humidity": {"%": 1, "fraction": 100},
    "cloud": {"%": 1, "fraction": 100, "oktas": 12.5, "tenths": 10},
}
"""What one of each unit is in the variable's own, which comes first. An energy counts as that of one hour."""
UNITS = {"load": LOAD_UNITS, "temperature": TEMPERATURE_UNITS} | {name: tuple(of) for name, of in FACTORS.items()}

_SPELLINGS = {"kmh": "km/h", "kph": "km/h", "kn": "knots", "kt": "knots", "kts": "knots", "knot": "knots"}
_SPELLINGS |= {"percent": "%", "okta": "oktas", "octa": "oktas", "octas": "oktas", "fractions": "fraction"}


def _folded(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).casefold().replace("^", "").replace(" ", "").lstrip("°")


def known_unit(text: str) -> str | None:
    """The unit that a user means by `text`, such as `J/cm²` by `j/cm2`."""
    known = {_folded(unit): unit for units in UNITS.values() for unit in units}
    return (known | _SPELLINGS).get(_folded(text))
