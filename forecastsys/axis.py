"""A grid's time axis: steps as whole numbers, which is how load and forecasts are indexed by time.

Weather is always stored by the UTC hour, so its axis is `HOURLY`, on which a step is an `Hour`.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from forecastsys.errors import ForecastsysError
from forecastsys.hours import EPOCH

if TYPE_CHECKING:
    from forecastsys.arrays import Ints

Step: TypeAlias = int
"""A step, named by its start and counted from 1970-01-01T00:00Z plus the axis's offset."""

Whole = TypeVar("Whole", int, "Ints")
_MINUTE = 60_000_000
"""In microseconds, the unit of times in arrays."""


@dataclass(frozen=True)
class TimeAxis:
    step_minutes: int = 60
    offset_minutes: int = 0
    """The minute of the UTC hour at which its first step starts. `utc_minute` gives it from the grid's key."""
    issue_every_minutes: int = 60
    horizon_hours: int = 48

    @property
    def per_hour(self) -> int:
        return 60 // self.step_minutes

    @property
    def per_day(self) -> int:
        return 24 * self.per_hour

    @property
    def per_week(self) -> int:
        return 7 * self.per_day

    @property
    def horizon(self) -> int:
        """The number of leads. Lead 1 is the step that starts at the issue time."""
        return self.horizon_hours * self.per_hour

    @property
    def per_issue(self) -> int:
        """Steps from one issue time to the next. Issue times are its multiples."""
        return self.issue_every_minutes // self.step_minutes

    @property
    def duration(self) -> timedelta:
        """Of one step."""
        return timedelta(minutes=self.step_minutes)

    def to_step(self, time: datetime) -> Step:
        """The step that holds an aware `time`."""
        return (time - self.to_time(0)) // self.duration

    def to_time(self, step: Step) -> datetime:
        """The start of `step`, in UTC."""
        return EPOCH + timedelta(minutes=self.minutes(int(step)))

    def format(self, step: Step) -> str:
        """The step as people read and type it: 2026-01-31T23:15Z."""
        return self.to_time(step).strftime("%Y-%m-%dT%H:%MZ")

    def minutes(self, step: Whole) -> Whole:
        """From the epoch to the step's start. As "datetime64[m]", an array of them is times in UTC."""
        return step * self.step_minutes + self.offset_minutes

    def microseconds(self, step: Whole) -> Whole:
        """From the epoch to the step's start. Its end is the start of `step + 1`."""
        return self.minutes(step) * _MINUTE

    def step_at(self, microseconds: Whole) -> Whole:
        """The step that holds a time in microseconds from the epoch."""
        return (microseconds // _MINUTE - self.offset_minutes) // self.step_minutes

    def hour_of(self, step: Whole) -> Whole:
        """The UTC hour in which the step starts."""
        return self.minutes(step) // 60

    def first_step_from(self, hour: Whole) -> Whole:
        """The first step that starts in a UTC hour."""
        return hour * self.per_hour

    def touching(self, start: datetime, end: datetime) -> tuple[Step, Step]:
        """[start, stop) of the steps that a period touches."""
        return self.to_step(start), self.to_step(end - timedelta.resolution) + 1

    def last_issue(self, step: Step) -> Step:
        """The latest issue time that is not after `step`."""
        return step - step % self.per_issue

    def issue_at(self, time: datetime) -> Step:
        """The latest issue time that is not after an aware `time`."""
        return self.last_issue(self.to_step(time))

    def require_issue(self, time: datetime) -> Step:
        """The step of `time`, which must be an issue time."""
        if self.to_time(before := self.issue_at(time)) != time:
            raise ForecastsysError(
                f"{time.isoformat().replace('+00:00', 'Z')} is not an issue time of this grid, which issues every "
                f"{self.issue_every_minutes} minutes: give {self.format(before)} or "
                f"{self.format(before + self.per_issue)}"
            )
        return before

    def issues(self, start: Step, stop: Step) -> range:
        """The issue times in [start, stop)."""
        return range(start + -start % self.per_issue, stop, self.per_issue)

    def lead_hours(self, lead: Whole) -> Whole:
        """The hours from the issue time to the end of a lead's step, rounded up."""
        return (lead + self.per_hour - 1) // self.per_hour


HOURLY = TimeAxis()


def utc_minute(step_offset_minutes: int, step_minutes: int) -> int:
    """When steps start in UTC on a clock that is so far ahead of it: Nepal's hours, at +5:45, start at minute 15."""
    return -step_offset_minutes % step_minutes


def clock_offset(minute: int) -> int:
    """The `step_offset_minutes` of the clock whose hours start at this minute in UTC."""
    return -minute % 60
