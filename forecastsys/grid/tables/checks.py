"""The `[checks]` and `[zones.NAME.checks]` tables, and the periods that a zone excludes."""

from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic import Field, ValidationInfo, field_validator, model_validator

from forecastsys.grid.tables.section import Section
from forecastsys.hours import ONE_HOUR, Hour, to_hour


class Checks(Section):
    """How load is checked. None leaves a key to the level above: a zone's to the grid, the grid's to the default."""

    enabled: bool | None = None
    stuck: bool | None = None
    stuck_hours: int | None = Field(None, ge=3, le=24)
    dead: bool | None = None
    dead_share: float | None = Field(None, gt=0, le=0.5)
    spike: bool | None = None
    spike_factor: float | None = Field(None, ge=1)
    spike_hours: int | None = Field(None, ge=1, le=12)
    scale: bool | None = None
    sign: bool | None = None
    mismatch: bool | None = None
    mismatch_share: float | None = Field(None, gt=0, lt=1)


class GridChecks(Checks):
    """The settings of every zone that has none of its own, and the switch for the stations."""

    temperature: bool | None = None

    @property
    def checks_stations(self) -> bool:
        return self.enabled is not False if self.temperature is None else self.temperature


class Rules(NamedTuple):
    """The settings in force for a zone, with their defaults."""

    enabled: bool = True
    stuck: bool = True
    stuck_hours: int = 5
    dead: bool = True
    dead_share: float = 0.05
    spike: bool = True
    spike_factor: float = 3.0
    spike_hours: int = 3
    scale: bool = True
    sign: bool = True
    mismatch: bool = True
    mismatch_share: float = 0.02

    @property
    def checks_dead(self) -> bool:
        return self.enabled and self.dead

    @property
    def checks_stuck(self) -> bool:
        return self.enabled and self.stuck


@lru_cache(maxsize=1024)
def rules_of(grid: Checks, zone: Checks) -> Rules:
    """A zone's own settings, then the grid's, then the defaults."""
    given = grid.model_dump(exclude_none=True, exclude={"temperature"}) | zone.model_dump(exclude_none=True)
    return Rules(**given)


class Period(Section):
    """A stretch of time. A date stands for its whole day; a time with no offset is UTC."""

    start: datetime
    end: datetime
    reason: str = ""

    @field_validator("start", "end", mode="before")
    @classmethod
    def _whole_day(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str) and len(value) == len("2026-01-31"):
            value = date.fromisoformat(value)
        if isinstance(value, int | float):
            raise ValueError("write a date or a time, such as 2026-01-31 or 2026-01-31T06:00:00Z")
        if isinstance(value, date) and not isinstance(value, datetime):
            return datetime.combine(value, time()) + timedelta(days=info.field_name == "end")
        return value

    @field_validator("start", "end")
    @classmethod
    def _in_utc(cls, value: datetime) -> datetime:
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)

    @model_validator(mode="after")
    def _forward(self) -> "Period":
        if self.end <= self.start:
            raise ValueError("the period must end after it starts")
        return self

    @property
    def hours(self) -> tuple[Hour, Hour]:
        """[start, stop) of the hours that the period touches."""
        return to_hour(self.start), to_hour(self.end + ONE_HOUR - timedelta.resolution)
