"""What the reader tells the user about a table."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from forecastsys.errors import ForecastsysError


class NoTableError(ForecastsysError):
    """There are no readings here at all. In an archive or a workbook, such a part is skipped."""


class NoDataError(NoTableError):
    """The publisher says that it has no data for the period. Of its kind, only this one leaves the reader."""


class CoarseError(ForecastsysError):
    """All the load is in longer steps than the grid's."""


class OffsetError(ForecastsysError):
    """The load would fit steps with another offset."""

    def __init__(self, message: str, offset_minutes: int) -> None:
        super().__init__(message)
        self.offset_minutes = offset_minutes


@dataclass
class Summary:
    """Every choice that the reader made. A phrase is kept once, however many series give rise to it."""

    notes: dict[str, None] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)

    def note(self, phrase: str) -> None:
        self.notes[phrase] = None

    def warn(self, phrase: str) -> None:
        self.warnings[phrase] = None

    def add(self, other: "Summary") -> None:
        self.notes |= other.notes
        self.warnings |= other.warnings


def quoted(text: str) -> str:
    """Text from a file, fit for a one-line message."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listed(texts: Iterable[str], most: int = 12) -> str:
    every = list(dict.fromkeys(texts))
    shown = ", ".join(map(quoted, every[:most]))
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
