"""The time of day in a stamp, a column of its own or a column's title, with any offset, abbreviation or mark."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from forecastsys.feeds.files.time.dates import DAY

HOUR = 3600
UNMARKED, FIRST, SECOND, DST_MARK, HOUR_25 = range(5)
"""What a stamp says about the hour that autumn repeats."""

_CLOCK = re.compile(
    r"""(?:[\s,.:_@t-]|г\.|at|um|à|klo?\.?|a\slas)* (?:(?:hour\s?ending|hour|hora|hr|he|h)[\s_.]*)?
    (?P<early>오전|오후|上午|下午|午前|午後)? \s*
    (?: (?P<hh>\d\d)(?P<mm>\d\d)(?P<ss>\d\d)?(?:\.\d+)?
      | (?P<h>\d\d?) (?P<pass>[ab](?![\s.]?m))?
        (?:(?:[:.h]|[時时시]\s?)(?P<m>\d\d)[分분]? (?:[:.](?P<s>\d\d(?:[.,]\d+)?))?)? )
    \s* (?:uhr|hrs|h\b|[時时시])? \s* (?P<half>[ap]\.?\s?m\b\.?)? \s* (?P<zone>.*)""",
    re.VERBOSE,
)
_OFFSET = re.compile(r"(?:utc|gmt)?\s*([-+−])(\d\d?)(?::?([0-5]\d)(?::00)?)?(?:\s.*|\[.*)?")
_RANGE = re.compile(r"\s+-\s+|\s*[–—~]\s*|\s+(?:to|bis)\s+")
_MARKS = {"a": FIRST, "b": SECOND, "*": SECOND, "x": SECOND, '"': SECOND, "'": SECOND, "dst": DST_MARK}


class Clock(NamedTuple):
    seconds: int = 0
    """Wall-clock seconds from midnight."""
    zone: int | str | None = None
    """Seconds east of UTC, or an abbreviation."""
    mark: int = UNMARKED
    length: int | None = None
    """Wall-clock seconds to the end of the interval, if the text gives both ends."""
    numbered: bool = False
    """An hour's number, such as `7`, rather than a time."""


def parse_zone(text: str) -> int | str | None:
    """Seconds east of UTC, or an abbreviation in capitals; None if `text` is neither."""
    text = text.lower().strip("()[]. ")
    if text in ("z", "utc", "gmt", "ut") or text.startswith("z["):
        return 0
    if (offset := _OFFSET.fullmatch(text)) and int(offset[2]) <= 14:
        return (1 if offset[1] == "+" else -1) * (int(offset[2]) * HOUR + int(offset[3] or 0) * 60)
    return text.upper() if re.fullmatch(r"[a-z]{1,4}[tzk]", text) else None


@lru_cache(maxsize=2**17)
def parse(text: str, hyphen_range: bool = False) -> Clock | None:
    """A time or an interval in lower case. With `hyphen_range`, `04:00-05:00` is an interval, not a UTC offset."""
    ends = _RANGE.split(text.strip(" -"), 1)
    if hyphen_range and len(ends) == 1:
        ends = text.strip(" -").split("-", 1)
    start, end = _parse_one(ends[0]), _parse_one(ends[-1])
    if start is None or end is None or len(ends) == 1:
        return start
    zone = end.zone if start.zone is None else start.zone
    return start._replace(zone=zone, length=(end.seconds - start.seconds) % DAY, numbered=False)


def are_hyphen_ranges(texts: Iterable[str], least: int = 2) -> bool:
    """Whether hyphens join the ends of intervals: what follows them then moves along with the time."""
    lengths = {clock.seconds: clock.length for text in texts if (clock := parse(text, True)) and clock.length}
    return len(lengths) >= least and sum(length <= HOUR for length in lengths.values()) > 0.8 * len(lengths)


def _parse_one(text: str) -> Clock | None:
    found = _CLOCK.fullmatch(text.strip())
    if not found:
        return None
    hour, minute = int(found["hh"] or found["h"]), int(found["mm"] or found["m"] or 0)
    second = round(float((found["ss"] or found["s"] or "0").replace(",", ".")))
    if half := found["half"] or found["early"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half[0] == "p" or half in ("오후", "下午", "午後"))
    suffix = found["zone"].strip("() ")
    mark = _MARKS.get(found["pass"] or suffix, UNMARKED)
    zone = None if suffix in _MARKS else parse_zone(suffix)
    if hour > 25 or minute > 59 or second > 60 or (suffix and suffix not in _MARKS and zone is None):
        return None
    numbered = bool(found["h"]) and not (found["m"] or half)
    return Clock(hour * HOUR + minute * 60 + second, zone, mark, None, numbered)
