"""Fitted models, and what tells whether one still fits the grid."""

from dataclasses import dataclass, field
from functools import lru_cache

from forecastsys.arrays import Arrays
from forecastsys.grid.digest import digest
from forecastsys.grid.model import Grid
from forecastsys.grid.settings import Settings

FORMAT = 1
"""The version of the arrays in models and states. Those of another version are rebuilt from the observations."""
RETIRED = "retired"
"""The signature of a model that must not serve, and that nothing can replace yet."""

_LEARNERS = 4
"""The version of what is learnt online. Raising it has every zone refitted and warmed up, while its model serves on."""

_RECONCILER_KEYS = frozenset({"reconciler", "divergence", "divergence_parameter", "zone_weights"})
_COMBINER_KEYS = frozenset({"calibration", "aggregator", "horizon_hours"})
_HARMLESS_KEYS = frozenset(
    {"method", "issue_every_minutes", "issue_delay_minutes", "retrain_days", "fixed_share", "weather_model"}
)


@dataclass(frozen=True)
class Models:
    """Each zone's experts and each station's weather model, by name."""

    zones: dict[str, Arrays] = field(default_factory=dict)
    stations: dict[str, Arrays] = field(default_factory=dict)

    def __or__(self, newer: "Models") -> "Models":
        return Models(self.zones | newer.zones, self.stations | newer.stations)


@dataclass(frozen=True)
class Signatures:
    """Digests of the settings that each stored part depends on, so that a change rebuilds no more than it must."""

    experts: str
    combiner: str
    reconciler: str
    with_families: str
    """What `experts` was in the first release, whose models serve on after an upgrade."""

    @classmethod
    def of(cls, grid: Grid) -> "Signatures":
        return _signatures(grid.unit, grid.forecast)


@lru_cache(maxsize=16)
def _signatures(unit: str, settings: Settings) -> Signatures:
    # Keys left at their defaults are left out, so that a release which adds a key keeps what is stored.
    values = settings.model_dump(mode="json", exclude_defaults=True)

    def of(keys: set[str]) -> str:
        return digest(FORMAT, unit, sorted((key, value) for key, value in values.items() if key in keys))

    # The list of families is in none of them: a family comes or goes without the others losing anything.
    experts = set(values) - _RECONCILER_KEYS - _COMBINER_KEYS - _HARMLESS_KEYS - {"experts"}
    combiner = digest(_LEARNERS, of(experts | _COMBINER_KEYS))
    reconciler = digest(_LEARNERS, of({*_RECONCILER_KEYS, "horizon_hours"}))
    return Signatures(of(experts), combiner, reconciler, of({*experts, "experts"}))


def awaits_fit(model: Arrays, family: str) -> bool:
    """Whether the family was added to the grid after this zone's last training."""
    return "families" in model and family not in model["families"]


def usable_models(grid: Grid, models: Models) -> Models:
    """The models that can forecast for this grid: `compatible_models` that also have their stations."""
    compatible = compatible_models(grid, models)
    zones = {
        name: model
        for name, model in compatible.zones.items()
        if all(station in compatible.stations for station in model["stations"].tolist())
    }
    return Models(zones, compatible.stations)


def compatible_models(grid: Grid, models: Models) -> Models:
    """The models of this format and these settings. A training sees only part of the grid, so it asks no more."""
    signatures, families = Signatures.of(grid), grid.forecast.experts
    stations = {
        name: model
        for name in grid.station_names
        if (model := models.stations.get(name)) is not None and model.get("format") == FORMAT
    }
    zones = {
        name: model
        for name in grid.all_zones
        if (model := models.zones.get(name)) is not None
        and str(model.get("signature")) in (signatures.experts, signatures.with_families)
        and not all(awaits_fit(model, family) for family in families)
    }
    return Models(zones, stations)
