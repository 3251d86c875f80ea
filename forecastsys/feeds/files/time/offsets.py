"""How far a table's clock is from UTC."""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from forecastsys.arrays import Bools, Ints
from forecastsys.feeds.files.summary import Summary, quoted
from forecastsys.feeds.files.table import Table
from forecastsys.feeds.files.time.clocks import HOUR, parse_zone
from forecastsys.feeds.files.time.dates import DAY
from forecastsys.feeds.files.words import words
from forecastsys.grid.model import Grid
from forecastsys.hours import EPOCH

# Hours east of UTC. Those with several meanings (CST, IST, BST, AST) are looked up in the user's time zone instead.
_ABBREVIATIONS = {
    "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "SAST": 2,
    "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
    "ADT": -3, "BRT": -3, "AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "JST": 9, "KST": 9, "SGT": 8, "HKT": 8,
}  # fmt: skip
_PREVAILING = {
    "ET": "EST",
    "EPT": "EST",
    "CT": "CST",
    "CPT": "CST",
    "MT": "MST",
    "MPT": "MST",
    "PT": "PST",
    "PPT": "PST",
}
# A title with both seasons leaves no doubt about the clock.
_SEASONS = {
    ("WET", "WEST"): "Europe/Lisbon", ("GMT", "BST"): "Europe/London", ("CET", "CEST"): "Europe/Brussels",
    ("MEZ", "MESZ"): "Europe/Berlin", ("EET", "EEST"): "Europe/Athens", ("EST", "EDT"): "America/New_York",
    ("CST", "CDT"): "America/Chicago", ("MST", "MDT"): "America/Denver", ("PST", "PDT"): "America/Los_Angeles",
    ("AEST", "AEDT"): "Australia/Sydney", ("ACST", "ACDT"): "Australia/Adelaide", ("NZST", "NZDT"): "Pacific/Auckland",
}  # fmt: skip
_SUMMER = {summer for _, summer in _SEASONS} | {"AKDT", "ADT"}


def _offset(zone: tzinfo, instant: int) -> int:
    return ((EPOCH + timedelta(seconds=instant)).astimezone(zone).utcoffset() or timedelta()) // timedelta(seconds=1)


def _abbreviations(zone: tzinfo) -> dict[str, int]:
    seasons = [datetime(year, month, 15, tzinfo=zone) for year in (2005, 2025) for month in (1, 7)]
    return {season.tzname() or "": _offset(zone, int(season.timestamp())) for season in seasons}


def _abbreviations_in(title: str) -> list[str]:
    """The names of clocks in a title. The French `Date et heure` has none."""
    known = {*_ABBREVIATIONS, *_PREVAILING, *(name for pair in _SEASONS for name in pair)}
    return [word for word in re.sub(r"\bet (?=heure)", "", words(title)).upper().split() if word in known]


def _fits(abbreviation: str, own: dict[str, int]) -> bool:
    """Whether a zone has this clock in the same season: CEST is Helsinki's winter time, yet not its clock."""
    if abbreviation in _PREVAILING:
        return _PREVAILING[abbreviation] in own
    in_season = (max if abbreviation in _SUMMER else min)(own.values())
    return abbreviation in own or _ABBREVIATIONS[abbreviation] * HOUR == in_season


def zone_in_title(title: str) -> tzinfo | None:
    """The fixed clock that a title such as `Time (UTC)` or `Time UTC+1` names."""
    if (shifted := re.search(r"(?:utc|gmt)\s*[-+−]\s*[\d:]+", title.lower())) and isinstance(
        seconds := parse_zone(shifted[0].replace(" ", "")), int
    ):
        return timezone(timedelta(seconds=seconds))
    stated = set(words(title).split())
    return UTC if stated & {"utc", "gmt"} and not stated & {"bst", "local", "offset"} else None


@dataclass(frozen=True, eq=False)
class TimeZoneResolver:
    """The time zone of a table's stamps, worked out only if some stamp needs it."""

    table: Table
    title: str
    """The titles of the time columns."""
    option: str | None
    grid: Grid | None
    summary: Summary
    _seen: set[str] = field(default_factory=set)

    @cached_property
    def _given(self) -> tzinfo | None:
        shared = {zone.timezone for zone in self.grid.zones.values()} if self.grid else set()
        name = self.option or (shared.pop() if len(shared) == 1 else None)
        return ZoneInfo(name) if name else None

    @cached_property
    def zone(self) -> tzinfo:
        titled, zone, named = zone_in_title(self.title), self._given, _abbreviations_in(self.title)
        own = _abbreviations(zone) if zone else {}
        seasonal = next((ZoneInfo(name) for pair, name in _SEASONS.items() if set(pair) <= set(named)), None)
        if seasonal and set(_abbreviations(seasonal).values()) != set(own.values()):
            (self.summary.warn if self.option else self.summary.note)(
                f"times in {'/'.join(named)}, as the header says" + (f", and not in {zone}" if zone else "")
            )
            return seasonal
        if titled and not self.option:
            self.summary.note(f"times in {titled}, as the header says")
            return titled
        if zone is None:
            why = ", and the grid's zones differ in theirs" if self.grid else ""
            raise self.table.error(f"the times carry no offset from UTC{why}; give their time zone with --timezone")
        named = [word for word in named if word in _ABBREVIATIONS or word in _PREVAILING]
        differs = bool(named) and not seasonal and not any(_fits(word, own) for word in named)
        if differs or (titled and set(own.values()) != {_offset(titled, 0)}):
            conflict = f"the header says {quoted(self.title)}, but"
            if not self.option:
                raise self.table.error(f"{conflict} the grid is in {zone}; give the file's time zone with --timezone")
            if differs and len(set(own.values())) > 1:
                raise self.table.error(
                    f"{conflict} {zone} is on another clock; give the file's own time zone with --timezone, "
                    "or a fixed offset such as Etc/GMT-1 for UTC+1"
                )
            self.summary.warn(f"{conflict} --timezone {zone} was followed")
        self.summary.note(f"times in {zone}{'' if self.option else ', as in the grid'}")
        return zone

    def offset(self, zone: int | str | None, row: int) -> float:
        """Seconds east of UTC for what a stamp says of its zone; NaN for local time."""
        if not isinstance(zone, str):
            return np.nan if zone is None else zone
        own = _abbreviations(self._given) if self._given else {}
        if _PREVAILING.get(zone) in own:
            return np.nan
        if zone not in own and zone not in _ABBREVIATIONS:
            raise self.table.error(f"the abbreviation {zone} is unclear; give a --timezone that uses it", row)
        self._seen.add(zone)
        return own[zone] if zone in own else _ABBREVIATIONS[zone] * HOUR

    def check_season(self, wall: Ints) -> None:
        """Warn where stamps say CET in July: that may be a fixed clock, or a loose name for local time."""
        own = _abbreviations(self._given) if self._given else {}
        if self._given and len(self._seen) == 1 and (stated := min(self._seen)) in own:
            probes = wall[:: max(1, len(wall) // 50)].tolist()
            if any(_offset(self._given, time - own[stated]) != own[stated] for time in probes):
                self.summary.warn(f"{stated} was taken as a fixed offset, also where {self._given} is on another")


@dataclass(frozen=True, eq=False)
class ClockChanges:
    """A time zone's clock changes over a stretch of time. Times are seconds from 1970."""

    offsets: Ints
    """(changes + 1,), before each change and after the last."""
    low: Ints
    """(changes,). The clock skips or repeats [low, high)."""
    high: Ints

    @classmethod
    def of(cls, zone: tzinfo, first: int, last: int) -> "ClockChanges":
        instants, offsets = [], [_offset(zone, first - 2 * DAY)]
        for day in range(first - DAY, last + 3 * DAY, DAY):
            if (offset := _offset(zone, day)) != offsets[-1]:
                before, after = day - DAY, day
                while after - before > 1:
                    middle = (before + after) // 2
                    before, after = (before, middle) if _offset(zone, middle) == offset else (middle, after)
                instants.append(after)
                offsets.append(offset)
        at, sides = np.array(instants, np.int64), np.array([offsets[:-1], offsets[1:]], np.int64)
        return cls(np.array(offsets), at + sides.min(axis=0), at + sides.max(axis=0))

    def to_utc(self, wall: Ints) -> tuple[Ints, Bools]:
        """The instants, and which times were skipped or repeated. Those get the offset from before the change."""
        if not len(self.low):
            return wall - self.offsets[0], np.zeros(len(wall), bool)
        change = np.searchsorted(self.high, wall, side="right")
        return wall - self.offsets[change], wall >= np.append(self.low, np.iinfo(np.int64).max)[change]
