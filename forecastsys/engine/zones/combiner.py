"""The protocols of the parts that learn online, and what a combiner returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from forecastsys.aggregation.regret import RegretTracker
from forecastsys.arrays import Arrays, Floats, Ints
from forecastsys.experts.base import Opinions, View
from forecastsys.hours import Hour

if TYPE_CHECKING:
    from forecastsys.engine.zones.calibration import Calibration


class Learner(Protocol):
    """Learns from settled forecasts.

    With each forecast a learner hands the engine a memo: arrays of shape (zones, leads, ...). Once the load of an
    hour is known, the engine gives back, exactly once, the cells of the memos that aimed at that hour. With
    shorter steps, each lead's cell aimed at its own step of the hour.
    """

    state: Arrays
    """All that has been learnt. Each array has the zones on its first axis, and a shape that depends on the settings
    alone. The engine stores it zone by zone, and restores it by writing into the arrays of a new learner."""

    def learn(self, hour: Hour, memo: Arrays, actual: Floats) -> None:
        """`actual` is (zones, leads). Where it is NaN, the memo is meaningless and nothing may change."""
        ...


@dataclass(frozen=True)
class EmpiricalPart:
    """What an expert's own distribution adds to the calibrated one, in the zones that have such an expert."""

    rows: Ints
    share: Floats
    """(rows, leads), 0 to 1."""
    offsets: Floats
    """(rows, leads, 99): its quantiles less their mean."""


@dataclass(frozen=True)
class BaseForecast:
    """Each zone's own forecast, before reconciliation."""

    mean: Floats
    """(zones, leads)."""
    scale: Floats
    """(zones, leads): the expected absolute error."""
    quantiles: Floats | None
    """(zones, leads, 99), in order. None if the shape is learnt after reconciliation."""
    samples: Floats
    """(zones, leads): how many past errors the distribution rests on; inf if it needs none."""
    empirical: EmpiricalPart | None = None


@dataclass(frozen=True)
class ExpertDiagnostics:
    """Each expert's weight and record at one issue time. Every array is (zones, leads, experts)."""

    competence: Floats
    weight: Floats
    """Its share of this forecast, competence included."""
    mean_loss: Floats
    regret: Floats
    """Σ competence × (the aggregate's loss − its own), in the grid's unit."""
    regret_bound: Floats
    """NaN where no bound holds."""
    calibration_size: Floats
    excess_loss: Floats
    """By how much the aggregate's loss has exceeded what the bound's proof assumes."""


@dataclass(frozen=True)
class ExpertForecasts:
    """What each expert said. Its distribution is `point` + `scale` × the quantiles of its `ExpertSets`."""

    point: Floats
    """(zones, leads, experts), meaningless where it sleeps."""
    scale: Floats
    """(zones, leads)."""
    day_loss: Floats
    """(zones, experts): its mean loss between the first issues of the last UTC day and this one."""
    day_regret: Floats


@dataclass(frozen=True)
class ExpertSets:
    """The calibration sets of some zones' experts."""

    first_leads: Ints
    """(bands,), from 0."""
    size: Floats
    """(zones, bands, experts)."""
    quantiles: Floats
    """(zones, bands, experts, 99), of the scores."""


class Combiner(Learner, Protocol):
    """Calibration and aggregation: from the experts' opinions to one distribution for each zone and lead."""

    regrets: RegretTracker
    by_expert: frozenset[str]
    """The keys, "state/…" and "memo/…", of the arrays whose third axis is the experts. They are restored by name."""
    calibration: "Calibration | None"
    """Its sets, if it keeps them for each expert."""

    def issue(self, opinions: Opinions, view: View) -> tuple[BaseForecast, Arrays]:
        """The forecast and its memo. Points are finite, and in each cell some expert has a competence above 0."""
        ...

    def diagnostics(self, opinions: Opinions) -> ExpertDiagnostics: ...
