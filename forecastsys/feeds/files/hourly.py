"""What the reader returns."""

from dataclasses import dataclass

from forecastsys.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Hourly:
    """Hourly rows, sorted by series and then hour. Each pair comes once and every value is finite."""

    source: str
    names: tuple[str, ...]
    """Zones or stations, spelt as in the grid if there is one."""
    series: Ints
    """(rows,), positions in `names`."""
    hour: Ints
    value: Floats
    """(rows,), mean power in the grid's unit (MW with no grid), or °C."""
    blank: int = 0
    """Cells that held no value."""
    notes: tuple[str, ...] = ()
    """How the table was understood, a phrase each."""
    warnings: tuple[str, ...] = ()
    """What the user should check."""
    units: frozenset[str] = frozenset()
    """The units of the table's values before conversion."""
