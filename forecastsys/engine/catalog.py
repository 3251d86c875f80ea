"""The experts and combiners that a grid file can name."""

from collections.abc import Callable, Sequence

import numpy as np

from forecastsys.aggregation.confhedge import ConfHedge
from forecastsys.aggregation.ml_poly import MLPoly
from forecastsys.aggregation.rule import PointRule
from forecastsys.arrays import Arrays, Floats
from forecastsys.engine.rules.adaptive_blend import AdaptiveBlend
from forecastsys.engine.rules.conformal_blend import ConformalBlend
from forecastsys.engine.rules.distribution_mixture import DistributionMixture
from forecastsys.engine.zones.calibration import Calibration
from forecastsys.engine.zones.combiner import Combiner
from forecastsys.engine.zones.distributions import ConformalDistributions, FamilyDistributions
from forecastsys.experts.base import Family
from forecastsys.experts.cubic import Cubic
from forecastsys.experts.entropy.family import Entropy
from forecastsys.experts.forest import Forest
from forecastsys.experts.gmm import Gmm
from forecastsys.experts.regression.family import Regression
from forecastsys.experts.stepwise import Stepwise
from forecastsys.grid.settings import Settings

FAMILIES: dict[str, Callable[[Settings], Family]] = {
    "regression": Regression,
    "cubic": Cubic,
    "gmm": Gmm,
    "forest": Forest,
    "stepwise": Stepwise,
    "entropy": Entropy,
}

POINT_RULES: dict[str, Callable[[int, tuple[int, ...]], PointRule]] = {"ml-poly": MLPoly, "confhedge": ConfHedge}


def families(settings: Settings) -> dict[str, Family]:
    """The grid's families by name. A zone's model holds each one's arrays under that name.

    "boosting" is no family of its own, but an expert that the regression family adds.
    """
    return {name: FAMILIES[name](settings) for name in settings.experts if name != "boosting"}


def expert_names(settings: Settings) -> tuple[str, ...]:
    return tuple(name for family in families(settings).values() for name in family.names)


def combiner(settings: Settings, experts: Sequence[str], models: Sequence[Arrays], per_hour: int = 1) -> Combiner:
    """A combiner that has learnt nothing yet, for the zones whose models these are."""
    if settings.aggregator not in POINT_RULES:
        own = settings.calibration == "none"
        distributions = (
            FamilyDistributions()
            if own
            else ConformalDistributions(Calibration(settings, _held_out_errors(settings, models), per_hour))
        )
        return DistributionMixture(settings, distributions, len(experts), len(models), per_hour)
    shape = (len(models), settings.horizon_hours * per_hour)
    rule = POINT_RULES[settings.aggregator](len(experts), shape)
    if settings.calibration != "adaptive":
        return ConformalBlend(settings, rule, len(experts), len(models), per_hour)
    return AdaptiveBlend(rule, len(experts), shape, per_hour)


def _held_out_errors(settings: Settings, models: Sequence[Arrays]) -> list[list[Floats]]:
    """For each zone and expert, the errors that came with its model; most families have none."""
    none = {f"{name}/errors": np.empty((len(family.names), 0)) for name, family in families(settings).items()}
    return [[errors for key in none for errors in model.get(key, none[key])] for model in models]
