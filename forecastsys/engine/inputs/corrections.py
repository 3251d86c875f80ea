"""How much of what a zone may have learnt from has since been corrected.

A correction's size is in percent of one wholly wrong hour. Sizes add up, and a zone's total never falls.
"""

from dataclasses import dataclass, field

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.grid.model import Grid

WHOLE_HOUR = 100
MATERIAL = 48
"""The total at which a zone must learn anew."""
REGAINED = 2
"""The size of a value that takes the place of a flagged or withdrawn one. Nothing wrong was learnt, but a day's gap
leaves its mark."""
ALWAYS_KNOWN = 0
"""The knowledge time of a correction that rewrites the past. No backtest sees the old value, so none is disturbed by
it, but the total of a running service rises."""


def correction_sizes(old: Floats, new: Floats, scale: Floats | float, routine: float) -> Ints:
    """The size of each change, as a share of `scale`; 0 up to the share `routine`. NaN is a value not in use."""
    share = np.abs(new - old) / np.maximum(scale, 1e-12)
    sizes = np.where(share > routine, WHOLE_HOUR * np.minimum(share, 1), 0)
    sizes[np.isfinite(old) & np.isnan(new)] = WHOLE_HOUR
    sizes[np.isnan(old) & np.isfinite(new)] = REGAINED
    return sizes.round().astype(np.int64)


@dataclass(frozen=True, eq=False)
class Sizes:
    """The corrections of zones or of stations, in arrays of one length."""

    series: Ints
    known_at: Ints
    size: Ints

    @classmethod
    def empty(cls) -> "Sizes":
        return cls(*np.empty((3, 0), np.int64))

    def totals(self, names: tuple[str, ...], cutoff: int) -> dict[str, int]:
        known = self.known_at <= cutoff
        return dict(zip(names, map(int, np.bincount(self.series[known], self.size[known], len(names))), strict=True))


@dataclass(frozen=True)
class Corrections:
    zones: Sizes = field(default_factory=Sizes.empty)
    stations: Sizes = field(default_factory=Sizes.empty)

    def totals(self, grid: Grid, cutoff: int) -> dict[str, int]:
        """For each zone, the size by `cutoff` of the corrections to its stations and to all that makes up its load."""
        if not len(self.zones.size) and not len(self.stations.size):
            return dict.fromkeys(grid.zone_names, 0)
        load = grid.sum_over_sources(self.zones.totals(grid.zone_names, cutoff))
        weather = self.stations.totals(grid.station_names, cutoff)
        return {name: load[name] + sum(weather[s] for s in zone.stations) for name, zone in grid.all_zones.items()}
