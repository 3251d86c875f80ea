"""The experts and combiners that a grid file can name."""

from collections.abc import Callable, Sequence

from forecastsys.aggregation.confhedge import ConfHedge
from forecastsys.aggregation.ml_poly import MLPoly
from forecastsys.aggregation.rule import PointRule
from forecastsys.arrays import Arrays
from forecastsys.engine.adaptive import Adaptive
from forecastsys.engine.learner import Combiner
from forecastsys.experts.base import Family
from forecastsys.experts.regression import Regression
from forecastsys.grid.settings import Settings

FAMILIES: dict[str, Callable[[Settings], Family]] = {
    "regression": Regression,
}

POINT_RULES: dict[str, Callable[[int, tuple[int, ...]], PointRule]] = {"ml-poly": MLPoly, "confhedge": ConfHedge}


def families(settings: Settings) -> dict[str, Family]:
    """The grid's families by name. A zone's model holds each one's arrays under that name."""
    return {name: FAMILIES[name](settings) for name in settings.experts if name != "boosting"}


def expert_names(settings: Settings) -> tuple[str, ...]:
    return tuple(name for family in families(settings).values() for name in family.names)


def combiner(settings: Settings, experts: Sequence[str], models: Sequence[Arrays]) -> Combiner:
    """A combiner that has learnt nothing yet, for the zones whose models these are."""
    shape = (len(models), settings.horizon_hours)
    rule = POINT_RULES[settings.aggregator](len(experts), shape)
    return Adaptive(rule, len(experts), shape)
