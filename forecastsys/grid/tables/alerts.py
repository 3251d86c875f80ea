"""The `[scenarios]` and `[alerts]` tables."""

from typing import Self

from pydantic import Field, model_validator

from forecastsys.grid.tables.section import Section


class Scenarios(Section):
    """The sample paths behind each day's peak, energy and risk."""

    paths: int = Field(default=100, ge=0, le=2000)
    """0 turns them off."""

    @model_validator(mode="after")
    def _enough_paths(self) -> Self:
        if 0 < self.paths < 20:
            raise ValueError("paths must be at least 20 to give a 90% interval, or 0 for no scenarios")
        return self


class Alerts(Section):
    """The chances of exceeding a zone's limit at which its alert is raised and cleared."""

    raise_at: float = Field(default=0.2, gt=0, le=1)
    clear_at: float | None = Field(default=None, gt=0, le=1)
    """Half of `raise_at` unless set. The gap keeps a chance that wavers from raising an alert every hour."""

    @property
    def clear_below(self) -> float:
        return self.raise_at / 2 if self.clear_at is None else self.clear_at

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.clear_below > self.raise_at:
            raise ValueError("clear_at must not be above raise_at")
        return self
