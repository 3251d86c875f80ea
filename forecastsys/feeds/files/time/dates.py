"""The date in a stamp, as people spell it."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import Literal, NamedTuple

from forecastsys.feeds.files.words import is_weekday, month_number

DAY = 86_400
FIRST_YEAR, LAST_YEAR = 1901, 2199
Order = Literal["day", "month", "year"]

_NAME = r"[^\W\d_]{3,}"
_DATE = re.compile(
    rf"""(?<![\d:])(?:
      \d{{4}} \s?[-/._年년]\s? \d\d? \s?[-/._月월]\s? \d\d? (?!\d) [日일]?
    | \d\d? [-/.]\s? \d\d? [-/.]\s? (?:\d{{4}}|\d\d) (?![\d])
    | \d\d? (?:st|nd|rd|th|er)? [-/.\s]* (?:de\s|of\s)? {_NAME} [-/.,\s]* (?:de\s)? (?:\d{{4}}|\d\d(?!:\d\d\s)) (?!\d)
    | {_NAME} [-/.\s]* \d\d? (?:st|nd|rd|th)? [-/,\s]+ (?:\d{{4}}(?!\d)|\d\d(?![-/.:\d]))
    | \d{{4}} [-/.\s]* {_NAME} [-/.\s]* \d\d? (?!\d)
    | (?:19|20)\d\d[01]\d[0-3]\d (?=(?:\d\d){{0,3}}(?!\d))
    | [0-3]\d[0-3]\d(?:19|20)\d\d (?=(?:\d\d){{0,3}}(?!\d))
    )""",
    re.VERBOSE,
)
_YEAR_AFTER_TIME = re.compile(rf"((?:{_NAME} )?{_NAME} +\d\d?) (\d\d:\d\d.*) (\d{{4}})")
_RANGE_MARK = re.compile(r"\s*(?:[-–—~/]|to|bis)\s*$")


class DateParts(NamedTuple):
    """The three numbers of a date. `order` says which comes first, or is None if the spelling does not show it."""

    first: int
    second: int
    third: int
    order: Order | None


def split(stamp: str) -> tuple[str, str] | None:
    """A stamp's date and the rest. The second date of an interval is left out: `00:00 - 01:00`."""
    text = (stamp if stamp.isascii() else unicodedata.normalize("NFKC", stamp)).lower()
    if text[:1].isalpha() and (late := _YEAR_AFTER_TIME.fullmatch(text)):
        text = f"{late[1]} {late[3]} {late[2]}"
    found = _DATE.search(text)
    if not found:
        return None
    before, rest = text[: found.start()], text[found.end() :]
    if before and not is_weekday(before):
        rest = before.strip(" ,") + rest
    if len(rest) > 14 and (end := _DATE.search(rest, 6)) and (mark := _RANGE_MARK.search(rest[: end.start()])):
        rest = f"{rest[: mark.start()]} - {rest[end.end() :]}"
    return found[0], rest


@lru_cache(maxsize=2**16)
def parse(text: str) -> DateParts | None:
    """The numbers in a date that `split` found."""
    if text.isdecimal():
        if text[:2] in ("19", "20") and int(text[4:6]) <= 12:
            return DateParts(int(text[:4]), int(text[4:6]), int(text[6:]), "year")
        return DateParts(int(text[:2]), int(text[2:4]), int(text[4:]), None)
    digits = re.findall(r"\d+", text)
    numbers = [int(number) for number in digits]
    year_first = len(digits[0]) == 4
    if name := re.search(_NAME, re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b", "", text)):
        month = month_number(name[0])
        return None if month is None else DateParts(numbers[0], month, numbers[1], "year" if year_first else "day")
    return DateParts(numbers[0], numbers[1], numbers[2], "year" if year_first else None)


def midnight(parts: DateParts, order: Order) -> int | None:
    """Seconds from 1970 to the start of the date, on its own clock. None if there is no such date."""
    a, b, c = parts[:3]
    year, month, day = {"day": (c, b, a), "month": (c, a, b), "year": (a, b, c)}[parts.order or order]
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return (date(year, month, day) - date(1970, 1, 1)).days * DAY if FIRST_YEAR <= year <= LAST_YEAR else None
    except (ValueError, OverflowError):
        return None
