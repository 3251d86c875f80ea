"""The `[forecast]` table: a preset method, and the keys that swap its links."""

from typing import Any, Literal

from pydantic import Field, model_validator

from forecastsys.grid.areas import Areas
from forecastsys.grid.section import Section

Method = Literal["default", "conformal-aa", "confhedge", "entropy"]
Family = Literal["regression", "boosting", "cubic", "gmm", "forest", "stepwise", "entropy"]
Calibration = Literal["adaptive", "cp", "cp+", "none"]
Aggregator = Literal["ml-poly", "confhedge", "aa", "wa", "confhedge-crps"]
Reconciler = Literal["shrunk", "mgtop", "gtop", "bottom-up", "top-down", "regression", "none"]
Divergence = Literal["euclidean", "mahalanobis", "kl", "itakura-saito", "homogeneous", "non-homogeneous"]

POINT_AGGREGATORS = frozenset({"ml-poly", "confhedge"})
"""Rules that combine point forecasts. The others combine distributions."""

PRESETS: dict[str, dict[str, Any]] = {
    "default": {
        "experts": ("regression", "boosting"),
        "calibration": "adaptive",
        "aggregator": "ml-poly",
        "reconciler": "shrunk",
        "retrain_days": 7,
    },
    "conformal-aa": {
        "experts": ("cubic",),
        "calibration": "cp+",
        "aggregator": "aa",
        "reconciler": "mgtop",
        "retrain_days": 91,
    },
    "confhedge": {
        "experts": ("forest", "stepwise"),
        "calibration": "cp+",
        "aggregator": "confhedge",
        "reconciler": "mgtop",
        "retrain_days": 91,
    },
    "entropy": {
        "experts": ("entropy",),
        "calibration": "none",
        "aggregator": "wa",
        "reconciler": "mgtop",
        "retrain_days": 7,
    },
}


class Settings(Section):
    """How forecasts are made. A key that the file leaves out takes the value of the method's preset."""

    method: Method = "default"
    horizon_hours: int = Field(48, ge=1, le=168)
    issue_delay_minutes: int = Field(5, ge=0, le=55)
    retrain_days: int = Field(7, ge=1, le=366)
    seed: int = Field(0, ge=0)
    weather_model: Literal["climatology", "entropy"] = "climatology"

    experts: tuple[Family, ...] = Field((), min_length=1)
    competence: Literal["smooth", "sleeping", "off"] = "smooth"
    areas: Areas = Field(default_factory=lambda: Areas.model_validate({}))
    calibration: Calibration = "adaptive"
    aggregator: Aggregator = "ml-poly"
    fixed_share: float = Field(0.001, ge=0, lt=1)

    reconciler: Reconciler = "shrunk"
    divergence: Divergence = "euclidean"
    zone_weights: Literal["fixed", "inverse-error", "cross-validated"] = "inverse-error"

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        return PRESETS.get(str(table.get("method", "default")), {}) | table
