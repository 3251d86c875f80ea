"""Names in a table, and the grid's zones or stations that they stand for."""

import re
from collections.abc import Sequence
from functools import cached_property

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.summary import Summary, listed, quoted
from forecastsys.feeds.files.table import without_brackets
from forecastsys.feeds.files.words import key, tidy
from forecastsys.grid.model import Grid
from forecastsys.grid.reading import Kind, Reading


class Names:
    """Matches names whatever their case and spacing, unless the grid itself tells two names apart by those."""

    def __init__(self, kind: Kind, reading: Reading, grid: Grid | None) -> None:
        self.noun = "zone" if kind == "load" else "station"
        self.known: tuple[str, ...] | None = grid and (tuple(grid.zones) if kind == "load" else grid.station_names)
        self._exact = set(self.known or ())
        self._renamed = {key(old): tidy(new) for old, _, new in (pair.rpartition("=") for pair in reading.rename)}
        self._skip = reading.skip_unknown
        self._first_spelling: dict[str, str] = {}

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        spellings: dict[str, list[str]] = {}
        for name in self.known or ():
            spellings.setdefault(key(name), []).append(name)
        return spellings

    def in_grid(self, text: str) -> str | None:
        name = self._renamed.get(key(text), tidy(text))
        if name in self._exact:
            return name
        for spelling in (name, without_brackets(name), re.sub(r"^(\d+)\.0$", r"\1", name)):
            if len(found := self._by_key.get(key(spelling), [])) == 1:
                return found[0]
        return None

    def identity(self, text: str) -> str:
        """The same for all spellings of one name."""
        return self.in_grid(text) or key(self._renamed.get(key(text), text))

    def resolve(self, text: str) -> str | None:
        """The zone or station that `text` names. With no grid, its first spelling."""
        if self.known is not None:
            return self.in_grid(text)
        name = self._renamed.get(key(text), tidy(text))
        return self._first_spelling.setdefault(key(name), name)

    def settle_unknown(self, source: str, unknown: Sequence[str], are_columns: bool, summary: Summary) -> None:
        """Refuse names that the grid lacks, unless the user asked to skip them."""
        if self._skip:
            summary.note(f"not in the grid, and skipped: {listed(unknown)}")
            return
        option = "--column" if are_columns else "--rename"
        raise ForecastsysError(
            f"{source}: the grid has no {self.noun} {listed(unknown)} (it has {listed(self.known or ()) or 'none'}); "
            f"give {option} {quoted(f'{tidy(unknown[0])}={self.noun.upper()}')}, "
            "add it to the grid, or give --skip-unknown"
        )
