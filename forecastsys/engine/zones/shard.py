"""The part of a tick in which zones are independent: experts, then their combiner. It can run on any worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from forecastsys.arrays import Arrays, Bools, Floats, nest, unnest
from forecastsys.engine.catalog import combiner, expert_names, with_outside
from forecastsys.engine.pending import Pending
from forecastsys.engine.zones import extrapolation
from forecastsys.engine.zones.combiner import EmpiricalPart, ExpertDiagnostics, ExpertForecasts, ExpertSets, Learner
from forecastsys.engine.zones.daily_losses import DailyLosses
from forecastsys.engine.zones.expert_errors import ExpertErrors
from forecastsys.engine.zones.expert_pool import ExpertPool
from forecastsys.engine.zones.outside_experts import OutsideExperts
from forecastsys.experts.base import Opinions, View
from forecastsys.grid.settings import Settings

ShardChanges = tuple[dict[int, Arrays], dict[int, Arrays]]
"""The new models and the new states of some zones, by their rows in the shard."""


@dataclass(frozen=True)
class ShardForecast:
    """The base forecasts of a shard's zones, (zones, leads). They are NaN where no expert had an opinion."""

    mean: Floats
    scale: Floats
    """The expected absolute error."""
    samples: Floats
    failed: dict[str, Bools]
    """For each family, the zones in which it could not be fitted or asked."""
    unseen_weather: Bools
    """(zones,)."""
    empirical: EmpiricalPart | None
    solar: Floats | None
    quantiles: Floats | None
    """Left out where nobody reads them: they are most of what a worker would send back."""
    diagnostics: ExpertDiagnostics | None
    expert_forecasts: ExpertForecasts | None


@dataclass(frozen=True)
class ShardInput:
    """All that a shard is made from, to send to where it is to live."""

    settings: Settings
    signature: str
    models: Sequence[Arrays]
    states: Sequence[Arrays]
    per_hour: int

    def build(self) -> "Shard":
        return Shard(**vars(self))


class _Learners:
    """All that a shard learns online, for one list of experts."""

    def __init__(
        self, settings: Settings, signature: str, experts: Sequence[str], models: Sequence[Arrays], per_hour: int
    ) -> None:
        self.experts, shape = experts, (len(models), settings.horizon_hours * per_hour)
        self.combiner = combiner(settings, experts, models, per_hour)
        self.days = DailyLosses(self.combiner.regrets)
        self.errors = None if self.combiner.calibration else ExpertErrors(*shape, len(experts), per_hour)
        parts: dict[str, Learner | None] = {"blend": self.combiner, "days": self.days, "errors": self.errors}
        self.pending = {
            name: Pending(part, signature, *shape, per_hour, experts) for name, part in parts.items() if part
        }

    def save(self, row: int) -> Arrays:
        saved = self.pending["blend"].save(row)
        for name in sorted(self.pending.keys() - {"blend"}):
            saved |= nest(name, self.pending[name].save(row))
        return saved

    def restore(self, row: int, saved: Arrays) -> None:
        for name, pending in self.pending.items():
            pending.restore(row, saved if name == "blend" else unnest(name, saved))


class Shard:
    def __init__(
        self, settings: Settings, signature: str, models: Sequence[Arrays], states: Sequence[Arrays], per_hour: int = 1
    ) -> None:
        self._settings, self._signature, self._per_hour = settings, signature, per_hour
        self._names = expert_names(settings)
        self.changes = 0
        """Counts the calls that have changed it."""
        self._start(models, states)

    def __getstate__(self) -> dict[str, object]:
        """Only what ticks change, so `use` must be called again."""
        return {name: value for name, value in vars(self).items() if name not in ("models", "pool")}

    def use(self, models: Sequence[Arrays], pool: ExpertPool | None = None) -> None:
        """Given the `pool` that was made from these models, most ticks never read them."""
        self.models = models
        vars(self).pop("pool", None)
        if pool:
            self.pool, pool.models = pool, models

    @cached_property
    def pool(self) -> ExpertPool:
        return ExpertPool(self._settings, self.models)

    def tick(self, view: View, *, quantiles: bool = True, diagnostics: bool = True) -> ShardForecast:
        self.changes += 1
        if (experts := with_outside(self._names, view.outside)) != self._learners.experts:
            self._take_experts(experts, self.states())
        learners = self._learners
        for pending in learners.pending.values():
            pending.settle(view.issue, view.load)
        learners.days.begin(view.issue // view.per_day)
        opinions, failed, has_forecast = self._opinions(view)
        base, memo = learners.combiner.issue(opinions, view)
        scale = base.scale
        has_forecast &= np.isfinite(base.mean) & np.isfinite(scale)
        learners.pending["blend"].remember(view.issue, memo, has_forecast)
        self._scale = np.where(has_forecast, np.maximum(scale, 1e-6 * np.abs(base.mean) + 1e-9), 1)
        if learners.errors:
            memo = learners.errors.memo(opinions, base.mean, self._scale)
            learners.pending["errors"].remember(view.issue, memo, has_forecast)
        assert opinions.unseen_degrees is not None
        return ShardForecast(
            mean=np.where(has_forecast, base.mean, np.nan),
            scale=np.where(has_forecast, scale, np.nan),
            samples=base.samples,
            failed={name: zones | ~has_forecast.all(axis=1) for name, zones in failed.items()},
            unseen_weather=opinions.unseen_degrees.max(axis=1) > extrapolation.LABELLED_DEGREES,
            empirical=base.empirical if quantiles else None,
            solar=opinions.solar if quantiles else None,
            quantiles=base.quantiles.astype(np.float32) if quantiles and base.quantiles is not None else None,
            diagnostics=learners.combiner.diagnostics(opinions) if diagnostics else None,
            expert_forecasts=self._expert_forecasts(opinions, has_forecast) if diagnostics else None,
        )

    def take_up(self, changes: ShardChanges) -> None:
        self.changes += 1
        pairs = zip(changes, (self.models, self.states()), strict=True)
        self._start(*([new.get(row, each) for row, each in enumerate(old)] for new, old in pairs))

    def states(self) -> list[Arrays]:
        return [self._learners.save(row) for row in range(len(self._seen))]

    def expert_sets(self) -> ExpertSets:
        """As they stood for the last tick."""
        if self._learners.errors:
            return self._learners.errors.sets()
        assert self._learners.combiner.calibration
        return self._learners.combiner.calibration.sets(self._scale)

    def _start(self, models: Sequence[Arrays], states: Sequence[Arrays]) -> None:
        self.use(models)
        self._seen = np.array([model.get("seen_temperatures", extrapolation.UNKNOWN) for model in models])
        saved = (str(name) for state in states for name in state.get("experts", ()))
        self._take_experts(with_outside(self._names, saved), states)
        self._scale = np.ones((len(models), self._settings.horizon_hours * self._per_hour))

    def _take_experts(self, experts: tuple[str, ...], states: Sequence[Arrays]) -> None:
        """Outside experts come and go with their forecasts. The others keep what they have learnt."""
        self._outside = OutsideExperts(experts[len(self._names) :], self.models, self._per_hour)
        self._learners = _Learners(self._settings, self._signature, experts, self.models, self._per_hour)
        for row, state in enumerate(states):
            self._learners.restore(row, state)

    def _opinions(self, view: View) -> tuple[Opinions, dict[str, Bools], Bools]:
        """Those of all the experts, the zones in which each family failed, and the cells that have a forecast."""
        opinions, failed = self.pool.ask(view)
        if view.outside:
            mean_loss = self._learners.combiner.regrets.mean_loss[..., : len(self._names)]
            opinions = self._outside.join(opinions, view, mean_loss)
        opinions, has_forecast = _with_someone_awake(opinions)
        return replace(opinions, unseen_degrees=extrapolation.degrees_beyond(view, self._seen)), failed, has_forecast

    def _expert_forecasts(self, opinions: Opinions, has_forecast: Bools) -> ExpertForecasts:
        scale = self._scale if self._learners.errors else np.ones_like(self._scale)
        point = np.where(has_forecast[..., None], opinions.point, np.nan).astype(np.float32)
        return ExpertForecasts(point, scale, *self._learners.days.last_day())


def _with_someone_awake(opinions: Opinions) -> tuple[Opinions, Bools]:
    """Opinions that any combiner can take, finite and with someone awake, and the cells in which they are real."""
    finite = np.isfinite(opinions.point)
    competence = np.where(finite, opinions.competence, 0.0)
    has_forecast = finite.sum(axis=-1) > 0
    asleep = ~competence.any(axis=-1)
    if asleep.any():
        competence[asleep] = np.where(has_forecast[asleep, None], finite[asleep], 1.0)
    point = opinions.point
    if not finite.all():
        usual = np.where(finite, point, 0.0).sum(axis=-1) / np.maximum(finite.sum(axis=-1), 1)
        point = np.where(finite, point, usual[..., None])
    return replace(opinions, point=point, competence=competence), has_forecast
