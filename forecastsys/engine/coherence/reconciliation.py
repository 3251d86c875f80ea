"""Reconciliation within a tick: the method that the grid names, and what it learns from past errors."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from forecastsys.arrays import Arrays, Floats, Ints
from forecastsys.axis import Step
from forecastsys.conformal.bands import lead_bands
from forecastsys.grid.hierarchy import Hierarchy
from forecastsys.grid.settings import Settings
from forecastsys.hours import Hour
from forecastsys.reconciliation.constraints import Constraints
from forecastsys.reconciliation.correlation import shrunk_correlation
from forecastsys.reconciliation.divergences import (
    Euclidean,
    Homogeneous,
    ItakuraSaito,
    KullbackLeibler,
    Mahalanobis,
    NonHomogeneous,
    Separable,
)
from forecastsys.reconciliation.errors import OutsideDomainError, ReconciliationError
from forecastsys.reconciliation.gtop import gtop, guaranteed_gain
from forecastsys.reconciliation.rivals import bottom_up, top_down
from forecastsys.reconciliation.weights import CANDIDATES, candidate_weights, squared_errors

FALLBACK = "reconcile-fallback"
"""The grid's method had no answer, so the means are the Euclidean projection weighted by inverse error."""
UNRECONCILED = "unreconciled"
"""No projection had an answer, so the means are within bounds but need not add up."""

MEMORY = 1008
"""Hours of errors behind the correlation and the cross-validation: six weeks."""
_BAND_STARTS = (1, 2, 7, 25)
"""Leads 1, 2 to 6, 7 to 24 and the rest each have a correlation of their own."""
_CLIP = 4.0
_TYPICAL_DAYS = 14
_PATH_ENTRIES = 120_000
"""Paths are projected in pieces of about this size, which stay in the cache."""


class Reconciliation:
    """A `Learner`. `weights`, (zones,), are those of the grid file. Inside, arrays have their zones last."""

    def __init__(
        self, hierarchy: Hierarchy, settings: Settings, weights: Floats | None = None, per_hour: int = 1
    ) -> None:
        zones, leads = len(hierarchy.names), settings.horizon_hours * per_hour
        self._per_hour = per_hour
        self._settings, self._splits = settings, hierarchy.splits
        self._constraints = Constraints(hierarchy.constraints, hierarchy.lower, hierarchy.upper)
        self._sums = Constraints(hierarchy.constraints)
        self._fixed = np.ones(zones) if weights is None else np.asarray(weights, dtype=float)
        self._bottom = ~np.isin(np.arange(zones), [parent for parent, _ in hierarchy.splits])
        # The steps of the first hour share a correlation, as each band's costs a factorisation.
        self._starts, self._band = lead_bands(_BAND_STARTS, settings.horizon_hours)
        self._starts, self._band = self._starts * per_hour, self._band.repeat(per_hour)
        self._idle = settings.reconciler == "none" or not hierarchy.splits
        self._correlated = settings.reconciler == "shrunk" or settings.divergence == "mahalanobis"

        self._gain: Floats | Callable[[], Floats] = np.full(leads, np.nan)
        self._known_correlation: Mahalanobis | None = None
        # The metric of the last issue, for `project`.
        self.state: Arrays = {"precision": np.ones((zones, leads)), "issued": np.zeros(zones, dtype=np.int64)}
        if self._correlated:
            self.state["errors"] = np.zeros((zones, len(self._starts), MEMORY), dtype=np.float32)
            self.state["hours"] = np.zeros((zones, MEMORY), dtype=np.int32)
        if settings.zone_weights == "cross-validated":
            self.state["losses"] = np.zeros((zones, len(self._starts), CANDIDATES))
        if settings.reconciler == "top-down":
            self.state["typical"] = np.zeros((zones, 24))
            self.state["days"] = np.zeros((zones, 24), dtype=np.int32)

    def issue(self, issue: Step, base_mean: Floats, scale: Floats) -> tuple[Floats, list[str], Arrays]:
        """Coherent means within bounds, a status for each zone ("" if all is well), and the memo.

        `base_mean` and `scale`, the expected size of its error, are (zones, leads). A NaN row stays NaN.
        """
        hour = issue // self._per_hour
        # GTOp takes forecasts within bounds. One far outside would also drag along the zones correlated with it.
        base = self._constraints.clip(np.where(np.isfinite(base_mean), base_mean, np.nan).T)
        scale = _usable(scale.T, base)
        self.state["issued"][:], self._known_correlation = hour, None
        self.state["precision"][:] = (self._fixed / scale**2).T
        self._gain = np.full(len(base), np.nan)
        mean, label = (base, "") if self._idle else self._reconcile(hour, base, scale)
        status = [label if known else "" for known in np.isfinite(base).sum(axis=0)]
        return mean.T, status, {"mean": base.T, "scale": scale.T}

    @property
    def gain(self) -> Floats:
        """(leads,): the last issue's D(reconciled, base), by which its loss is sure to be below the base's.

        D is the reconciler's divergence, with its weights. NaN if the means are not the projection under D.
        """
        # It costs a quarter of a reconciliation, and a warm-up never asks for it.
        self._gain = self._gain() if callable(self._gain) else self._gain
        return self._gain

    def learn(self, hour: Hour, memo: Arrays, actual: Floats) -> None:
        known = np.isfinite(actual) & np.isfinite(memo["mean"])
        base, scale = (
            np.where(known, memo["mean"], np.nan).astype(float),
            np.where(known, memo["scale"], 1).astype(float),
        )
        if self._correlated:
            self._remember(hour, (actual - base) / scale)
        if "losses" in self.state and not self._idle:
            self._cross_validate(base.T, scale.T, actual.T)
        if "typical" in self.state:
            rows, slot = known.any(axis=1), hour % 24
            days = self.state["days"][rows, slot] = np.minimum(self.state["days"][rows, slot] + 1, _TYPICAL_DAYS)
            typical, load = self.state["typical"], np.nanmax(actual[rows], axis=1)
            typical[rows, slot] += (load - typical[rows, slot]) / days

    def project(self, paths: Floats) -> Floats:
        """Make sample paths, (n, zones, leads), coherent and bounded in place, in about the last issue's metric."""
        correlation = self._correlation() if self._correlated and not self._idle else None
        step = max(_PATH_ENTRIES // paths[..., 0].size, 1)
        for leads in (slice(first, first + step) for first in range(0, paths.shape[2], step)):
            # Laid out lead by lead, as the solver wants them, since a copy costs as much as the projection.
            base = paths[..., leads].transpose(2, 0, 1).astype(float, order="C").swapaxes(0, 1)
            outside = self._constraints.outside(base)
            base[outside] = self._constraints.clip(base[outside])
            paths[..., leads] = (base if self._idle else self._project_leads(base, leads, correlation)).mT
        return paths

    def _project_leads(self, base: Floats, leads: slice, correlation: Mahalanobis | None) -> Floats:
        """`base` is (n, leads, zones), and is returned if there is no answer."""
        weights = self.state["precision"].T[leads]
        with suppress(ReconciliationError):
            if correlation is None:
                return gtop(base, self._constraints, weights=weights)
            # Meeting the bounds under the correlation takes several times as long as meeting them afterwards.
            x = gtop(base, self._sums, _of_bands(correlation, self._band[leads]), weights)
            outside = self._constraints.outside(x)
            if outside.mean() > 0.5:
                # As when a zone has no forecast. Whole leads share their factorisations.
                return gtop(x, self._constraints, weights=weights)
            if outside.any():
                x[outside] = gtop(x[outside], self._constraints, weights=weights[np.nonzero(outside)[1]])
            return x
        return base

    def _reconcile(self, hour: Hour, base: Floats, scale: Floats) -> tuple[Floats, str]:
        with suppress(ReconciliationError):
            if self._settings.reconciler in ("bottom-up", "top-down"):
                return self._by_rule(hour, base, scale)
            return self._by_projection(base, scale), ""
        # Weights that span fewer orders are a poorer metric, and an easier problem.
        for size in (scale, np.maximum(scale, 1e-2 * scale.max(axis=1, keepdims=True))):
            with suppress(ReconciliationError):
                return gtop(base, self._constraints, weights=self._fixed / size**2), FALLBACK
        return base, UNRECONCILED

    def _by_rule(self, hour: Hour, base: Floats, scale: Floats) -> tuple[Floats, str]:
        """These rules know nothing of bounds, so a result that breaks one is projected, and labelled."""
        if self._settings.reconciler == "bottom-up":
            ruled = bottom_up(base, self._splits)
        else:
            slots = (hour + np.arange(len(base)) // self._per_hour) % 24
            seen = (self.state["days"][:, slots].T > 0) & np.isfinite(base)
            ruled = top_down(base, self._splits, np.where(seen, self.state["typical"][:, slots].T, base))
        ruled[np.isnan(base)] = np.nan
        mean = gtop(ruled, self._constraints, weights=scale**-2)
        return mean, FALLBACK if (np.abs(mean - ruled) > 1e-6 * (np.abs(ruled) + scale)).any() else ""

    def _by_projection(self, base: Floats, scale: Floats) -> Floats:
        divergence, unit, curvature = self._divergence(base, scale, self._band)
        inverse_error = 1 / (curvature * scale**2)
        weights = np.ones_like(base) * self._fixed
        if self._settings.zone_weights == "cross-validated":
            best = np.tensordot(self._fixed, self.state["losses"], 1).argmin(axis=1)[self._band]
            weights *= candidate_weights(inverse_error, self._bottom)[best, np.arange(len(base))]
        elif self._settings.reconciler == "mgtop" and self._settings.zone_weights == "inverse-error":
            weights *= inverse_error
        elif self._settings.zone_weights == "inverse-rmse":
            weights *= np.sqrt(inverse_error)
        mean = gtop(base, self._constraints, divergence, unit * weights)
        self.state["precision"][:] = (weights * curvature).T
        self._gain = partial(guaranteed_gain, mean, base, divergence, unit * weights)
        return mean

    def _divergence(self, base: Floats, scale: Floats, bands: Ints) -> tuple[Separable | Mahalanobis, Floats, Floats]:
        """The divergence, the weights that are part of it, and its curvature for each zone at the base."""
        if self._correlated:
            return _of_bands(self._correlation(), bands), scale**-2, scale**-2
        divergence = _separable(self._settings, base)
        with np.errstate(all="ignore"):
            curvature = np.where(np.isnan(base), 1.0, divergence.curvature(np.nan_to_num(base)))
            if not (np.isfinite(curvature * scale**2) & (curvature * scale**2 > 1e-300)).all():
                raise OutsideDomainError(f"{divergence} is not defined at these forecasts")
        return divergence, np.ones_like(base), curvature

    def _correlation(self) -> Mahalanobis:
        """One for each band of leads. It is kept until the errors or the issue time change."""
        if self._known_correlation is not None:
            return self._known_correlation
        errors, hours = self.state["errors"], self.state["hours"]
        stale = (hours != 0) & (hours < self.state["issued"].max() - MEMORY)
        fresh = errors * ~stale[:, None] if stale.any() else errors
        self._known_correlation = Mahalanobis(*shrunk_correlation(fresh.swapaxes(0, 1)))
        return self._known_correlation

    def _remember(self, hour: Hour, error: Floats) -> None:
        """Keep each band's mean error for this hour, in a slot that the hour alone decides."""
        known, slot = np.isfinite(error), hour % MEMORY
        rows = known.any(axis=1) & (self.state["hours"][:, slot] <= hour)
        total = np.add.reduceat(np.where(known, error.clip(-_CLIP, _CLIP), 0.0), self._starts, axis=1)
        count = np.add.reduceat(known.astype(int), self._starts, axis=1)
        self.state["errors"][rows, :, slot] = (total / np.maximum(count, 1))[rows]
        self.state["hours"][rows, slot] = hour
        self._known_correlation = None

    def _cross_validate(self, base: Floats, scale: Floats, actual: Floats) -> None:
        """Score every candidate on one forecast of this hour from each band."""
        settled = np.flatnonzero(np.isfinite(base).any(axis=1))
        bands, first = np.unique(self._band[settled], return_index=True)
        if not len(bands):
            return
        base, scale, actual = (array[settled[first]] for array in (base, scale, actual))
        try:
            divergence, unit, curvature = self._divergence(base, scale, bands)
            candidates = candidate_weights(1 / (curvature * scale**2), self._bottom) * unit * self._fixed
            losses = squared_errors(base, actual, self._constraints, divergence, candidates).T
        except ReconciliationError:
            return
        kept = np.where(np.isfinite(base).T[..., None], 1 - 1 / MEMORY, 1.0)
        self.state["losses"][:, bands] = self.state["losses"][:, bands] * kept + losses


def _of_bands(correlation: Mahalanobis, bands: Ints) -> Mahalanobis:
    return Mahalanobis(correlation.variance[bands], correlation.factors[bands])


def _separable(settings: Settings, base: Floats) -> Separable:
    a = settings.divergence_parameter
    if settings.divergence == "homogeneous":
        return Homogeneous() if a is None else Homogeneous(a)
    if settings.divergence == "non-homogeneous":
        return NonHomogeneous(a or 1 / (float(np.abs(np.nan_to_num(base)).max()) or 1.0))
    plain = {"euclidean": Euclidean(), "kl": KullbackLeibler(), "itakura-saito": ItakuraSaito()}
    return plain[settings.divergence]


def _usable(scale: Floats, base: Floats) -> Floats:
    """Scales within seven orders of each other, so that constant zones leave the projection well conditioned."""
    known = np.isfinite(base) & np.isfinite(scale)
    largest = np.where(known, scale, 0.0).max(axis=1, keepdims=True)
    largest[largest <= 0] = 1.0
    return np.where(known, np.maximum(scale, 1e-7 * largest), largest)
