"""The part of a tick that needs the whole grid: fill in missing zones, reconcile, and calibrate the result."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from forecastsys.arrays import LEVELS, Arrays, Bools, Floats, Ints, nest, unnest
from forecastsys.conformal.sketch import PRIOR_SHAPE
from forecastsys.engine.catalog import expert_names, with_outside
from forecastsys.engine.coherence.known_events import issue_with_events
from forecastsys.engine.coherence.recalibration import Recalibration
from forecastsys.engine.coherence.reconciliation import Reconciliation
from forecastsys.engine.coherence.statuses import SHORT_HISTORY_HOURS, is_late, model_labels, statuses, with_parents
from forecastsys.engine.issue import Issue
from forecastsys.engine.models import Models, Signatures
from forecastsys.engine.pending import Pending
from forecastsys.engine.records import TickInput
from forecastsys.engine.zones.combiner import ExpertDiagnostics, ExpertForecasts
from forecastsys.engine.zones.naive import naive_forecast
from forecastsys.engine.zones.shard import ShardForecast
from forecastsys.experts.base import WINDOW
from forecastsys.grid.hierarchy import Hierarchy
from forecastsys.grid.model import Grid

_PLAUSIBLE_MARGIN = 0.4
_SMALLEST_SCALE = 1e-9
_NO_DATA = f"no load in the last {WINDOW // 24} days, of its own or below it, and no model: ingest its load"

Parts = Sequence[tuple[Ints, ShardForecast]]
"""Each shard's rows in the grid, and its forecast."""


@dataclass(frozen=True)
class _BaseForecasts:
    """The base forecasts of all the zones, (zones, leads)."""

    mean: Floats
    scale: Floats
    from_experts: Bools
    labels: dict[str, Bools]
    """For each way of being degraded, the zones that are."""
    skipped: Bools


class GridStage:
    def __init__(self, grid: Grid, models: Models, states: dict[str, Arrays]) -> None:
        settings, signatures = grid.forecast, Signatures.of(grid)
        self.hierarchy = Hierarchy.of(grid)
        self._shape, k = (len(grid.zone_names), grid.axis.horizon), grid.axis.per_hour
        self._adaptive = settings.calibration == "adaptive"
        self._experts = expert_names(settings)
        self._grid = grid
        self.use(models)
        self.reconciliation = Reconciliation(
            self.hierarchy, settings, np.array([z.weight for z in grid.all_zones.values()]), k
        )
        self.recalibration = Recalibration(*self._shape, k)
        self._pending = {
            "reconciler": Pending(self.reconciliation, signatures.reconciler, *self._shape, k),
            "recalibration": Pending(self.recalibration, signatures.combiner, *self._shape, k),
        }
        self._blank = self.state(0)
        for row, zone in enumerate(grid.zone_names):
            if zone in states:
                self.restore(row, states[zone])

    def use(self, models: Models) -> None:
        self._model_labels, self._load_ranges = model_labels(self._grid, models), _load_ranges(self._grid, models)

    def forget(self, row: int) -> None:
        """Leave a zone as a new grid stage has it."""
        for pending in self._pending.values():
            pending.drop_memos(row)
        self.restore(row, self._blank)

    def restore(self, row: int, state: Arrays) -> None:
        for name, pending in self._pending.items():
            pending.restore(row, unnest(name, state))

    def state(self, row: int) -> Arrays:
        return {key: a for name, pending in self._pending.items() for key, a in nest(name, pending.save(row)).items()}

    def learn_only(self, past: TickInput, parts: Parts) -> None:
        """Learn as `issue` does, for a forecast that nobody will read."""
        self._reconcile(past, parts)

    def issue(
        self,
        past: TickInput,
        parts: Iterable[tuple[Ints, ShardForecast]],
        weather: Ints,
        input_labels: dict[str, Bools],
    ) -> Issue:
        """`input_labels` has, for each fault of the inputs, the zones that have it. Their sums are labelled too."""
        experts = with_outside(self._experts, past.outside)
        each, by_day = (*self._shape, len(experts)), (self._shape[0], len(experts))
        diagnostics = ExpertDiagnostics(*(_unknown(*each) for _ in fields(ExpertDiagnostics)))
        said = ExpertForecasts(_unknown(*each), _unknown(*self._shape), _unknown(*by_day), _unknown(*by_day))
        parts = _without_experts(parts, diagnostics, said)
        base, mean, notes = self._reconcile(past, parts)
        quantiles, samples = self._quantiles(base, mean, parts, past.load)
        base.labels.update({name: with_parents(self.hierarchy, zones) for name, zones in input_labels.items()})
        base.labels["few-errors"] = samples.min(axis=1) < len(LEVELS)
        for array in (mean, base.mean, quantiles):
            array[base.skipped] = np.nan
        issue = Issue(
            step=past.issue,
            mean=mean,
            base_mean=base.mean,
            quantiles=quantiles,
            weather=weather,
            solar=self._solar(parts),
            status=statuses(base.labels, notes),
            skipped={self.hierarchy.names[row]: _NO_DATA for row in np.flatnonzero(base.skipped)},
            failed_families=sorted({name for _, part in parts for name, zones in part.failed.items() if zones.any()}),
            experts=experts,
            diagnostics=diagnostics,
            expert_forecasts=said,
            gain=self.reconciliation.gain,
        )
        return issue_with_events(self.hierarchy, past.effects, issue) if past.effects else issue

    def _reconcile(self, past: TickInput, parts: Parts) -> tuple[_BaseForecasts, Floats, list[str]]:
        for pending in self._pending.values():
            pending.settle(past.issue, past.load)
        base = self._base_forecasts(past, parts)
        mean, notes, memo = self.reconciliation.issue(past.issue, base.mean, base.scale)
        # Waiting memos are a quarter of a large grid's memory, and single precision is enough to learn from.
        for name, own in ("reconciler", memo), ("recalibration", {"mean": mean, "scale": base.scale}):
            single = {key: array.astype(np.float32) for key, array in own.items()}
            self._pending[name].remember(past.issue, single, base.from_experts)
        return base, mean.copy(), notes

    def _base_forecasts(self, past: TickInput, parts: Parts) -> _BaseForecasts:
        mean, scale = np.full(self._shape, np.nan), np.full(self._shape, np.nan)
        failed, unseen = np.zeros((2, len(mean)), bool)
        for rows, part in parts:
            mean[rows], scale[rows], unseen[rows] = part.mean, part.scale, part.unseen_weather
            failed[rows] = np.any(list(part.failed.values()), axis=0)
        from_experts = np.isfinite(mean)
        if len(rows := np.flatnonzero(~from_experts.all(axis=1))):
            for array, naive in zip(
                (mean, scale), naive_forecast(past.load[rows], self._shape[1], self._grid.axis.per_day), strict=True
            ):
                array[rows] = np.where(from_experts[rows], array[rows], naive)

        skipped = np.isnan(mean[:, 0])
        labels = {"late-load": is_late(self._grid, past.metered), "expert-failed": failed, "unseen-weather": unseen}
        labels |= self._model_labels
        labels |= {"from-children": np.zeros(len(mean), bool), "partial": np.zeros(len(mean), bool)}
        base = _BaseForecasts(mean, scale, from_experts, labels, skipped)
        needs_children = ~from_experts.any(axis=1) | np.isnan(past.load).all(axis=1)
        if needs_children.any():
            self._build_from_children(base, needs_children, metered=np.isfinite(past.load).sum(axis=1) > 0)
        np.fmax(scale, _SMALLEST_SCALE * np.fmax(np.abs(mean), 1.0), out=scale)
        return base

    def _build_from_children(self, base: _BaseForecasts, needs_children: Bools, metered: Bools) -> None:
        """Give each parent that has no good forecast of its own the sum of its children's."""
        lower, upper = self.hierarchy.lower, self.hierarchy.upper
        labels, under_meter = base.labels, np.zeros(len(metered), bool)
        for parent, children in reversed(self.hierarchy.splits):
            under_meter[children] |= under_meter[parent] | metered[parent]
        for parent, children in self.hierarchy.splits:
            absent = children[base.skipped[children]]
            if not needs_children[parent] or len(absent) == len(children) or (len(absent) and metered[parent]):
                continue
            present = children[~base.skipped[children]]
            base.mean[parent], base.scale[parent] = base.mean[present].sum(0), base.scale[present].sum(0)
            if len(absent) and under_meter[parent]:
                # The meter above includes the child that has no data, so the parent must be free to take up its load.
                base.scale[parent] += np.abs(base.mean[parent])
            else:
                # Held at nothing, such a child leaves the parent the sum of the others.
                base.mean[absent] = np.clip(0.0, lower[absent], upper[absent])[:, None]
                base.scale[absent] = 0.0
                base.mean[parent] += base.mean[absent].sum(0)
            base.from_experts[parent] = base.skipped[parent] = needs_children[parent] = False
            labels["from-children"][parent] = True
            labels["partial"][parent] = len(absent) > 0 or labels["partial"][children].any()
            labels["late-load"][parent] = labels["late-load"][children].any()
        labels["untrained"] = labels["untrained"] & ~labels["from-children"]

    def _quantiles(self, base: _BaseForecasts, mean: Floats, parts: Parts, load: Floats) -> tuple[Floats, Floats]:
        """The quantiles around the reconciled means, and the number of errors that each cell's rest on."""
        if self._adaptive:
            quantiles, samples = self.recalibration.quantiles(mean, base.scale)
            low, high = _plausible_range(self._load_ranges, load, mean)
            np.clip(quantiles, low[:, None, None], high[:, None, None], out=quantiles, casting="same_kind")
            for rows, part in parts:
                if (own := part.empirical) is not None:
                    at, share = rows[own.rows], own.share[..., None]
                    quantiles[at] = (1 - share) * quantiles[at] + share * (mean[at, :, None] + own.offsets)
        else:
            quantiles, samples = np.empty((*self._shape, len(LEVELS)), np.float32), np.zeros(self._shape)
            for rows, part in parts:
                assert part.quantiles is not None
                quantiles[rows], samples[rows] = part.quantiles + (mean[rows] - part.mean)[..., None], part.samples
        guessed = ~base.from_experts
        quantiles[guessed] = mean[guessed, None] + base.scale[guessed, None] * PRIOR_SHAPE
        samples[guessed] = 0
        lower, upper = self.hierarchy.inner_bounds
        return np.clip(quantiles, lower[:, None, None], upper[:, None, None], out=quantiles), samples

    def _solar(self, parts: Parts) -> Floats:
        solar = _unknown(*self._shape)
        for rows, part in parts:
            if part.solar is not None:
                solar[rows] = part.solar
        return solar


def _without_experts(
    parts: Iterable[tuple[Ints, ShardForecast]], diagnostics: ExpertDiagnostics, said: ExpertForecasts
) -> Parts:
    """Move the experts' arrays into those for all the zones as each shard comes, since they are most of its size."""
    kept = []
    for rows, part in parts:
        for whole, own in (diagnostics, part.diagnostics), (said, part.expert_forecasts):
            for name, array in vars(own).items() if own else ():
                getattr(whole, name)[rows] = array
        kept.append((rows, replace(part, diagnostics=None, expert_forecasts=None)))
    return kept


def _unknown(*shape: int) -> Floats:
    return np.full(shape, np.nan, np.float32)


def _load_ranges(grid: Grid, models: Models) -> Floats:
    """(zones, 2): the lowest and highest load of each zone's history, or no limit if that is short."""
    found = [models.zones.get(name) for name in grid.zone_names]
    return np.array([m["range"] if m and m["hours"] >= SHORT_HISTORY_HOURS else [-np.inf, np.inf] for m in found])


def _plausible_range(ranges: Floats, load: Floats, mean: Floats) -> tuple[Floats, Floats]:
    """(zones,) each: well beyond all that a zone has done and is expected to do. Heavy tails are cut there."""
    low = np.fmin(ranges[:, 0], np.fmin.reduce(np.hstack([load, mean]), axis=1))
    high = np.fmax(ranges[:, 1], np.fmax.reduce(np.hstack([load, mean]), axis=1))
    margin = _PLAUSIBLE_MARGIN * np.maximum(high - low, np.maximum(high, -low))
    return low - margin, high + margin
