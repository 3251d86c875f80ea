"""The part of a tick in which zones are independent: experts, then their combiner. It can run on any worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from forecastsys.arrays import Arrays, Bools, Floats
from forecastsys.conformal.sketch import error_size
from forecastsys.engine.catalog import combiner
from forecastsys.engine.pending import Pending
from forecastsys.engine.zones import extrapolation
from forecastsys.engine.zones.combiner import EmpiricalPart, ExpertDiagnostics
from forecastsys.engine.zones.expert_pool import ExpertPool
from forecastsys.experts.base import Opinions, View
from forecastsys.grid.settings import Settings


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


class Shard:
    def __init__(
        self, settings: Settings, signature: str, models: Sequence[Arrays], states: Sequence[Arrays], per_hour: int = 1
    ) -> None:
        self._pool = ExpertPool(settings, models)
        self._combiner = combiner(settings, self._pool.names, models, per_hour)
        self._keeps_shape = settings.calibration != "adaptive"
        self._pending = Pending(self._combiner, signature, len(models), settings.horizon_hours * per_hour, per_hour)
        self._zones = len(models)
        self._seen = np.array([model.get("seen_temperatures", extrapolation.UNKNOWN) for model in models])
        for row, state in enumerate(states):
            self._pending.restore(row, state)

    def tick(self, view: View, *, quantiles: bool = True, diagnostics: bool = True) -> ShardForecast:
        self._pending.settle(view.issue, view.load)
        opinions, failed = self._pool.ask(view)
        opinions, has_forecast = _with_someone_awake(opinions)
        unseen_degrees = extrapolation.degrees_beyond(view, self._seen)
        opinions = replace(opinions, unseen_degrees=unseen_degrees)
        base, memo = self._combiner.issue(opinions, view)
        scale = error_size(base.quantiles)
        has_forecast &= np.isfinite(base.mean) & np.isfinite(scale)
        self._pending.remember(view.issue, memo, has_forecast)
        return ShardForecast(
            mean=np.where(has_forecast, base.mean, np.nan),
            scale=np.where(has_forecast, scale, np.nan),
            samples=base.samples,
            failed={name: zones | ~has_forecast.all(axis=1) for name, zones in failed.items()},
            unseen_weather=unseen_degrees.max(axis=1) > extrapolation.LABELLED_DEGREES,
            empirical=base.empirical if quantiles else None,
            solar=opinions.solar if quantiles else None,
            quantiles=base.quantiles.astype(np.float32) if quantiles and self._keeps_shape else None,
            diagnostics=self._combiner.diagnostics(opinions) if diagnostics else None,
        )

    def states(self) -> list[Arrays]:
        return [self._pending.save(row) for row in range(self._zones)]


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
