"""The names of time zones."""

from functools import cache
from importlib import resources


def canonical_name(name: str) -> str:
    """The present name for a legacy one. PostgreSQL may lack `US/Eastern`, and takes `CET` as UTC+1 all year."""
    return _legacy_names().get(name, name)


@cache
def _legacy_names() -> dict[str, str]:
    """The links of tzdata, except those that are a country's own name for its clock, such as Europe/Oslo."""
    own = {"UTC", "GMT", *(row[2] for row in _rows("zone.tab") if not row[0].startswith("#"))}
    return {row[2]: row[1] for row in _rows("tzdata.zi") if row[0] == "L" and row[2] not in own}


def _rows(file: str) -> list[list[str]]:
    lines = resources.files("tzdata.zoneinfo").joinpath(file).read_text(encoding="utf-8").splitlines()
    return [row for line in lines if (row := line.split())]
