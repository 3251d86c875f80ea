"""The part of a tick that needs the whole grid: fill in missing zones, reconcile, and calibrate the result."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from forecastsys.arrays import LEVELS, Arrays, Bools, Floats, Ints, nest, unnest
from forecastsys.conformal.sketch import PRIOR_SHAPE
from forecastsys.engine.catalog import expert_names
from forecastsys.engine.coherence.recalibration import Recalibration
from forecastsys.engine.coherence.reconciliation import Reconciling
from forecastsys.engine.issue import Issue
from forecastsys.engine.models import Models, Signatures
from forecastsys.engine.pending import Pending
from forecastsys.engine.records import Past
from forecastsys.engine.zones.combiner import Standing
from forecastsys.engine.zones.naive import naive_forecast
from forecastsys.engine.zones.shard import ShardForecast
from forecastsys.experts.base import WINDOW
from forecastsys.grid.hierarchy import Hierarchy
from forecastsys.grid.model import Grid

SHORT_HISTORY_HOURS = 14 * 24
_SMALLEST_SCALE = 1e-9
_NO_DATA = f"no load in the last {WINDOW // 24} days, of its own or below it, and no model: ingest its load"

Parts = Sequence[tuple[Ints, ShardForecast]]
"""Each shard's rows in the grid, and its forecast."""


@dataclass(frozen=True)
class _Draft:
    """The base forecasts of all the zones, (zones, leads)."""

    mean: Floats
    scale: Floats
    by_experts: Bools
    labels: dict[str, Bools]
    """For each way of being degraded, the zones that are."""
    skipped: Bools


class Finishing:
    def __init__(self, grid: Grid, models: Models, states: dict[str, Arrays]) -> None:
        settings, signatures = grid.forecast, Signatures.of(grid)
        self._hierarchy = Hierarchy.of(grid)
        self._shape = (len(grid.zone_names), settings.horizon_hours)
        self._adaptive = settings.calibration == "adaptive"
        self._experts = expert_names(settings)
        self._model_labels = _model_labels(grid, models)
        self.reconciling = Reconciling(self._hierarchy, settings, np.array([z.weight for z in grid.all_zones.values()]))
        self.recalibration = Recalibration(*self._shape)
        self._pending = {
            "reconciler": Pending(self.reconciling, signatures.reconciler, *self._shape),
            "recalibration": Pending(self.recalibration, signatures.combiner, *self._shape),
        }
        for row, zone in enumerate(grid.zone_names):
            for name, pending in self._pending.items():
                pending.restore(row, unnest(name, states.get(zone, {})))

    def state(self, row: int) -> Arrays:
        return {key: a for name, pending in self._pending.items() for key, a in nest(name, pending.save(row)).items()}

    def rehearse(self, past: Past, parts: Parts) -> None:
        """Learn as `issue` does, for a forecast that nobody will read."""
        self._reconcile(past, parts)

    def issue(self, past: Past, parts: Parts, weather: Ints) -> Issue:
        draft, mean, notes = self._reconcile(past, parts)
        quantiles, samples = self._spread(draft, mean, parts)
        draft.labels["few-errors"] = samples.min(axis=1) < len(LEVELS)
        for array in (mean, draft.mean, quantiles):
            array[draft.skipped] = np.nan
        return Issue(
            hour=past.issue,
            mean=mean,
            base_mean=draft.mean,
            quantiles=quantiles,
            weather=weather,
            status=_statuses(draft.labels, notes),
            skipped={self._hierarchy.names[row]: _NO_DATA for row in np.flatnonzero(draft.skipped)},
            experts=self._experts,
            standing=self._standing(parts),
        )

    def _reconcile(self, past: Past, parts: Parts) -> tuple[_Draft, Floats, list[str]]:
        for pending in self._pending.values():
            pending.settle(past.issue, past.load)
        draft = self._draft(past, parts)
        mean, notes, memo = self.reconciling.issue(past.issue, draft.mean, draft.scale)
        self._pending["reconciler"].remember(past.issue, memo, draft.by_experts)
        self._pending["recalibration"].remember(past.issue, {"mean": mean, "scale": draft.scale}, draft.by_experts)
        return draft, mean.copy(), notes

    def _draft(self, past: Past, parts: Parts) -> _Draft:
        mean, scale = np.full(self._shape, np.nan), np.full(self._shape, np.nan)
        failed = np.zeros(len(mean), bool)
        for rows, part in parts:
            mean[rows], scale[rows], failed[rows] = part.mean, part.scale, part.failed
        by_experts = np.isfinite(mean)
        if len(rows := np.flatnonzero(~by_experts.all(axis=1))):
            for array, naive in zip((mean, scale), naive_forecast(past.load[rows], self._shape[1]), strict=True):
                array[rows] = np.where(by_experts[rows], array[rows], naive)

        skipped = np.isnan(mean[:, 0])
        labels = {"late-load": np.isnan(past.load[:, -1]), "expert-failed": failed} | self._model_labels
        labels |= {"from-children": np.zeros(len(mean), bool), "partial": np.zeros(len(mean), bool)}
        draft = _Draft(mean, scale, by_experts, labels, skipped)
        wanting = ~by_experts.any(axis=1) | np.isnan(past.load).all(axis=1)
        if wanting.any():
            self._build_from_children(draft, wanting, metered=np.isfinite(past.load).sum(axis=1) > 0)
        np.fmax(scale, _SMALLEST_SCALE * np.fmax(np.abs(mean), 1.0), out=scale)
        return draft

    def _build_from_children(self, draft: _Draft, wanting: Bools, metered: Bools) -> None:
        """Give each parent that has no good forecast of its own the sum of its children's."""
        lower, upper = self._hierarchy.lower, self._hierarchy.upper
        labels, under_meter = draft.labels, np.zeros(len(metered), bool)
        for parent, children in reversed(self._hierarchy.splits):
            under_meter[children] |= under_meter[parent] | metered[parent]
        for parent, children in self._hierarchy.splits:
            absent = children[draft.skipped[children]]
            if not wanting[parent] or len(absent) == len(children) or (len(absent) and metered[parent]):
                continue
            present = children[~draft.skipped[children]]
            draft.mean[parent], draft.scale[parent] = draft.mean[present].sum(0), draft.scale[present].sum(0)
            if len(absent) and under_meter[parent]:
                # The meter above includes the child that has no data, so the parent must be free to take up its load.
                draft.scale[parent] += np.abs(draft.mean[parent])
            else:
                # Held at nothing, such a child leaves the parent the sum of the others.
                draft.mean[absent] = np.clip(0.0, lower[absent], upper[absent])[:, None]
                draft.scale[absent] = 0.0
                draft.mean[parent] += draft.mean[absent].sum(0)
            draft.by_experts[parent] = draft.skipped[parent] = wanting[parent] = False
            labels["from-children"][parent] = True
            labels["partial"][parent] = len(absent) > 0 or labels["partial"][children].any()
            labels["late-load"][parent] = labels["late-load"][children].any()
        labels["untrained"] = labels["untrained"] & ~labels["from-children"]

    def _spread(self, draft: _Draft, mean: Floats, parts: Parts) -> tuple[Floats, Floats]:
        """The quantiles around the reconciled means, and the number of errors that each cell's rest on."""
        if self._adaptive:
            quantiles, samples = self.recalibration.quantiles(mean, draft.scale)
        else:
            quantiles, samples = np.empty((*self._shape, len(LEVELS)), np.float32), np.zeros(self._shape)
            for rows, part in parts:
                assert part.quantiles is not None
                quantiles[rows], samples[rows] = part.quantiles + (mean[rows] - part.mean)[..., None], part.samples
        guessed = ~draft.by_experts
        quantiles[guessed] = mean[guessed, None] + draft.scale[guessed, None] * PRIOR_SHAPE
        samples[guessed] = 0
        lower, upper = _inner_bounds(self._hierarchy)
        return np.clip(quantiles, lower[:, None, None], upper[:, None, None], out=quantiles), samples

    def _standing(self, parts: Parts) -> Standing:
        shape = (*self._shape, len(self._experts))
        standing = Standing(*(np.full(shape, np.nan, np.float32) for _ in fields(Standing)))
        for rows, part in parts:
            if part.standing is not None:
                for name, array in vars(standing).items():
                    array[rows] = getattr(part.standing, name)
        return standing


def _inner_bounds(hierarchy: Hierarchy) -> tuple[Floats, Floats]:
    """The bounds as float32, rounded inwards so that stored quantiles lie within them."""
    lower, upper = hierarchy.lower.astype(np.float32), hierarchy.upper.astype(np.float32)
    lower = np.where(lower < hierarchy.lower, np.nextafter(lower, np.float32(np.inf)), lower)
    return lower, np.where(upper > hierarchy.upper, np.nextafter(upper, np.float32(-np.inf)), upper)


def _model_labels(grid: Grid, models: Models) -> dict[str, Bools]:
    pairs = [(zone, models.zones.get(name)) for name, zone in grid.all_zones.items()]
    return {
        "untrained": np.array([model is None for _, model in pairs]),
        "short-history": np.array([m is not None and m["hours"] < SHORT_HISTORY_HOURS for _, m in pairs]),
        "no-temperature": np.array([m is not None and bool(z.stations) and not len(m["stations"]) for z, m in pairs]),
    }


def _statuses(labels: dict[str, Bools], notes: list[str]) -> list[str]:
    found = [[note] if note else [] for note in notes]
    for label, zones in labels.items():
        for row in np.flatnonzero(zones):
            found[row].append(label)
    return [",".join(sorted(own)) or "ok" for own in found]
