"""Values by the step, each with the time at which it became known."""

from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Revisions:
    """Arrays of one length. Of two values for one series and hour that were known at once, the later row counts."""

    series: Ints
    """The row in `Grid.all_zones` or `Grid.station_names`."""
    hour: Ints
    value: Floats
    known_at: Ints
    """Microseconds from the epoch."""

    @classmethod
    def empty(cls) -> "Revisions":
        nothing = np.empty(0, np.int64)
        return cls(nothing, nothing, np.empty(0), nothing)

    def __getitem__(self, rows: Bools | Ints) -> "Revisions":
        return Revisions(self.series[rows], self.hour[rows], self.value[rows], self.known_at[rows])

    def __add__(self, later: "Revisions") -> "Revisions":
        return Revisions(*map(np.concatenate, zip(vars(self).values(), vars(later).values(), strict=True)))

    def __len__(self) -> int:
        return len(self.hour)
