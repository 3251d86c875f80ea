"""The grid: zones, their hierarchy, stations and settings."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING, Literal

from pydantic import Field, model_validator

from forecastsys.axis import Step, TimeAxis, utc_minute
from forecastsys.grid.digest import digest
from forecastsys.grid.settings import Settings
from forecastsys.grid.tables.alerts import Alerts, Scenarios
from forecastsys.grid.tables.checks import GridChecks
from forecastsys.grid.tables.deliveries import Delivery
from forecastsys.grid.tables.feeds import Feed
from forecastsys.grid.tables.retention import Retention
from forecastsys.grid.tables.section import Section
from forecastsys.grid.tables.variables import BUILT_IN, Variable
from forecastsys.grid.tables.zone import Station, Zone

if TYPE_CHECKING:
    from forecastsys.arrays import Ints

_KEYS_OF_A_PART = ("unit", "step_minutes", "step_offset_minutes", "forecast", "checks", "stations", "variables")
_CHILDLESS: dict[str, object] = {"children": (), "remainder": False}


def remainder_name(parent: str) -> str:
    """The zone that holds the gap between a metered parent and its children."""
    return f"{parent}.remainder"


def _narrowed(zone: Zone) -> list[tuple[str, ...]]:
    """Nothing for a zone that uses all variables, so that its signature is that of earlier releases."""
    return [] if zone.variables is None else [zone.variables]


class Grid(Section):
    """The content of a grid file."""

    unit: Literal["W", "kW", "MW", "GW"] = "MW"
    step_minutes: Literal[15, 30, 60] = 60
    step_offset_minutes: Literal[0, 15, 30, 45] = 0
    forecast: Settings = Field(default_factory=lambda: Settings.model_validate({}))
    scenarios: Scenarios = Scenarios()
    alerts: Alerts = Alerts()
    retention: Retention = Retention()
    zones: dict[str, Zone] = Field(min_length=1)
    stations: dict[str, Station] = Field(default_factory=dict)
    variables: dict[str, Variable] = Field(default_factory=dict)
    checks: GridChecks = GridChecks()
    feeds: dict[str, Feed] = Field(default_factory=dict)
    deliveries: dict[str, Delivery] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_steps(self) -> "Grid":
        if self.forecast.issue_every_minutes < (step := self.step_minutes):
            raise ValueError(
                f"issue_every_minutes must be a multiple of step_minutes, {step}: raise it, or shorten the step"
            )
        return self

    @cached_property
    def axis(self) -> TimeAxis:
        settings, minute = self.forecast, utc_minute(self.step_offset_minutes, self.step_minutes)
        return TimeAxis(self.step_minutes, minute, settings.issue_every_minutes, settings.horizon_hours)

    @cached_property
    def all_variables(self) -> dict[str, Variable]:
        return BUILT_IN | self.variables

    def variables_of(self, zone: str) -> list[str]:
        """Those that the zone may use, if its stations have them."""
        allowed = self.all_zones[zone].variables
        return [name for name in self.all_variables if allowed is None or name in allowed]

    def excluded_steps(self, zone: str) -> list[tuple[Step, Step]]:
        """[start, stop) of each period whose load is not to be used."""
        return [self.axis.touching(period.start, period.end) for period in self.all_zones[zone].exclude]

    @cached_property
    def all_zones(self) -> dict[str, Zone]:
        """The declared zones followed by their remainders. Arrays hold their zones in this order."""
        zones = dict(self.zones)
        for name, zone in self.zones.items():
            if zone.remainder:
                gap = remainder_name(name)
                zones[name] = zone.model_copy(update={"children": tuple((*split, gap) for split in zone.children)})
                zones[gap] = Zone(
                    **zone.model_dump(include={"timezone", "holidays", "extra_holidays", "stations", "variables"})
                )
        return zones

    @cached_property
    def station_names(self) -> tuple[str, ...]:
        """Every station that a zone uses or the file declares. Arrays hold their stations in this order."""
        used = [station for zone in self.zones.values() for station in zone.stations]
        return tuple(dict.fromkeys([*used, *self.stations]))

    @cached_property
    def zone_names(self) -> tuple[str, ...]:
        return tuple(self.all_zones)

    @cached_property
    def zone_rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.all_zones)}

    @cached_property
    def station_rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.station_names)}

    @cached_property
    def load_delays(self) -> "Ints":
        """(zones,): the hours by which load comes late. A sum or remainder waits for all that it is derived from."""
        import numpy as np  # Here, so that `status` starts without it.

        delays: dict[str, int] = {}
        for name in self.children_first():
            if zone := self.zones.get(name):
                longest = max([zone.load_delay_hours, *(delays[child] for split in zone.children for child in split)])
                # A zone with a remainder has a meter of its own, so only the remainder waits for the children.
                delays[name] = zone.load_delay_hours if zone.remainder else longest
                delays[remainder_name(name)] = longest
        return np.array([delays[name] for name in self.all_zones])

    @cached_property
    def zone_signatures(self) -> dict[str, str]:
        """A digest of what each zone's model is fitted for. A model with an older one serves until it is refitted.

        It covers all that the zone's load may be derived from: the zones below it or, for a remainder, its parent.
        """
        load: dict[str, str] = {}
        for name in self.children_first():
            if zone := self.zones.get(name):
                splits = [[(child, load[child]) for child in split] for split in zone.children]
                load[name] = digest(splits, zone.remainder, zone.excluded_hours)
        load |= {remainder_name(name): load[name] for name, zone in self.zones.items() if zone.remainder}
        return {
            name: digest(zone.timezone, zone.holidays, zone.extra_holidays, zone.stations, load[name], *_narrowed(zone))
            for name, zone in self.all_zones.items()
        }

    @cached_property
    def exclusion_sums(self) -> dict[str, int]:
        """For each zone, a checksum of the excluded periods of all that its load may be derived from; 0 if none."""
        own = {name: sum(int(digest(span)[:8], 16) for span in z.excluded_hours) for name, z in self.zones.items()}
        return self.sum_over_sources(own)

    def sum_over_sources(self, own: Mapping[str, int]) -> dict[str, int]:
        """Each zone's own number plus those of all below it. A remainder has its parent's total."""
        totals: dict[str, int] = {}
        for name in self.children_first():
            if zone := self.zones.get(name):
                totals[name] = own[name] + sum(totals[child] for split in zone.children for child in split)
        return totals | {remainder_name(name): totals[name] for name, zone in self.zones.items() if zone.remainder}

    def children_first(self) -> list[str]:
        """The names of `all_zones`, each after all that lie below it. A cycle raises `graphlib.CycleError`."""
        return list(self._upwards)

    @cached_property
    def _upwards(self) -> tuple[str, ...]:
        below = {name: [child for split in zone.children for child in split] for name, zone in self.all_zones.items()}
        return tuple(TopologicalSorter(below).static_order())

    def around(self, names: Iterable[str]) -> "Grid":
        """The part of the grid on which a training of these zones rests, so that its cost follows their number.

        It has all that their load may be derived from and, without children, a zone for each set of stations that
        may stand in for theirs. It is this very grid if nothing can be left out.
        """
        owners = {remainder_name(name): name for name, zone in self.zones.items() if zone.remainder}
        kept, waiting = set[str](), [owners.get(name, name) for name in names]
        while waiting:
            if (name := waiting.pop()) not in kept:
                kept.add(name)
                waiting.extend(child for split in self.zones[name].children for child in split)
        if len(kept) == len(self.zones):
            return self
        return self._with_neighbours({name: self.zones[name] for name in kept})

    def apart(self, names: Iterable[str]) -> "Grid":
        """Like `around`, without the zones that their load is derived from: for a training that is given that load."""
        delays = dict(zip(self.all_zones, self.load_delays.tolist(), strict=True))
        zones = {n: self.all_zones[n].model_copy(update=_CHILDLESS | {"load_delay_hours": delays[n]}) for n in names}
        part = self._with_neighbours(zones)
        # Its models are to serve in the whole grid.
        vars(part).update(zone_signatures=self.zone_signatures, exclusion_sums=self.exclusion_sums)
        return part

    def _with_neighbours(self, kept: dict[str, Zone]) -> "Grid":
        own = {zone.stations for zone in kept.values()}
        used = {station for stations in own for station in stations}
        shared = {zone.stations: name for name, zone in self.zones.items() if not used.isdisjoint(zone.stations)}
        neighbours = {name for stations, name in shared.items() if stations not in own}
        zones = {
            name: kept[name] if name in kept else zone.model_copy(update=_CHILDLESS)
            for name, zone in self.all_zones.items()
            if name in kept or name in neighbours
        }
        return Grid(zones=zones, **{key: getattr(self, key) for key in _KEYS_OF_A_PART})
