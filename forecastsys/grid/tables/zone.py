"""The `[zones.NAME]` and `[stations.NAME]` tables."""

from datetime import date
from typing import Any

from pydantic import Field, field_validator

from forecastsys.grid.tables.checks import Checks, Period
from forecastsys.grid.tables.section import Section
from forecastsys.grid.time_zones import canonical_name
from forecastsys.hours import Hour


class Zone(Section):
    """A load series. `min`, `max` and `limit` are in the grid's unit."""

    timezone: str
    holidays: str | None = None
    extra_holidays: tuple[date, ...] = ()
    stations: tuple[str, ...] = ()
    variables: tuple[str, ...] | None = None
    """The weather variables that it may use. None is all that its stations have."""
    min: float | None = None
    max: float | None = None
    limit: float | None = None
    weight: float = Field(1.0, gt=0)
    remainder: bool = False
    children: tuple[tuple[str, ...], ...] = ()
    """Each split of the zone into parts that add up to it."""
    checks: Checks = Checks()
    exclude: tuple[Period, ...] = ()
    load_delay_hours: int = Field(0, ge=0, le=168)
    """How long after the end of its hour the zone's load always comes."""

    @property
    def excluded_hours(self) -> list[tuple[Hour, Hour]]:
        """[start, stop) of each period whose load is not to be used."""
        return [period.hours for period in self.exclude]

    @field_validator("timezone")
    @classmethod
    def _canonical(cls, name: str) -> str:
        return canonical_name(name)

    @field_validator("children", mode="before")
    @classmethod
    def _one_split(cls, children: Any) -> Any:
        is_flat = isinstance(children, list | tuple) and children and all(isinstance(c, str) for c in children)
        return [children] if is_flat else children


class Station(Section):
    """Where a weather station stands, for feeds that ask by position."""

    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)


def split_holiday_code(code: str) -> tuple[str, str | None, list[str]]:
    """The country, subdivision and further categories of a code such as "US", "AU-NSW" or "SE+de_facto"."""
    place, *categories = code.split("+")
    country, dash, subdivision = place.partition("-")
    return country, subdivision if dash else None, categories
