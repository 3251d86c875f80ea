"""Ridge regressions for the steps of the local day, each drawn towards those of the steps beside it."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from forecastsys.arrays import Bools, Floats, Ints

_SWEEPS = 2


class ByTimeOfDay:
    """Regroups series from (..., zones, steps) to (..., zones, per_day, days): one product for each time of day.

    A clock change gives some time of day a day more or less. Spare places repeat column 0, and `real` is False there.
    """

    def __init__(self, step: Ints, per_day: int = 24) -> None:
        """`step` is that of the local day, (zones, steps)."""
        zones, steps = step.shape
        group = (step + per_day * np.arange(zones)[:, None]).ravel()
        order = np.argsort(group, kind="stable")
        counts = np.bincount(group, minlength=per_day * zones)
        days = int(counts.max())
        place = np.empty(len(group), np.intp)
        place[order] = group[order] * days + np.arange(len(group)) - (np.cumsum(counts) - counts)[group[order]]
        source = np.full(zones * per_day * days, -1)
        source[place] = np.arange(len(group))
        self.real = (source >= 0).reshape(zones, per_day, days)
        self._source = np.maximum(source, 0).reshape(zones, per_day, days)
        self._place = place.reshape(zones, steps)

    def group(self, series: Floats) -> Floats:
        return series.reshape(*series.shape[:-2], self._place.size).take(self._source, axis=-1)

    def ungroup(self, grouped: Floats) -> Floats:
        """From (zones, per_day, days, outputs) to (outputs, zones, steps)."""
        return grouped.reshape(-1, grouped.shape[-1]).T.take(self._place, axis=1)


class TimeOfDayRidge:
    """The weighted sums of one zone's terms, from which fits to any target and with any penalty are cheap."""

    def __init__(self, terms: Floats, weights: Floats, sums: Floats | None = None) -> None:
        """`terms` is float32, (per_day, terms, days), and `weights` is (per_day, days). `sums` is XᵀWX, if known."""
        self._terms, self._weights = terms, weights.astype(np.float32)
        self._sums = _weighted_sums(terms, self._weights) if sums is None else sums

    def stressing(self, inside: Floats, outside: float) -> "TimeOfDayRidge":
        """The same with each weight multiplied by `outside` + `inside`, which is (per_day, days)."""
        sums = outside * self._sums + _weighted_sums(self._terms, self._weights * inside)
        return TimeOfDayRidge(self._terms, self._weights * (outside + inside), sums)

    def replace_first(self, terms: Floats) -> None:
        """Put `terms` in the place of as many of the first, at the cost of their own sums only."""
        count = terms.shape[1]
        self._terms[:, :count] = terms
        self._sums[:, :count] = (terms * self._weights[:, None]) @ self._terms.mT
        self._sums[:, count:, :count] = self._sums[:, :count, count:].mT

    def fit(self, targets: Floats, penalty: Floats, smoothing: float) -> Floats:
        """Coefficients (per_day, terms, outputs) for `targets`, (per_day, days, outputs). An infinite penalty gives 0.

        They minimise Σ w·error² + Σ penalty·(β² + smoothing·(β − the mean of the neighbouring steps' β)²), nearly:
        a few Gauss–Seidel sweeps around the clock leave the least known terms a little nearer to 0.
        """
        moments = self._terms @ (targets * self._weights[..., None]).astype(np.float32)
        used = np.flatnonzero(np.isfinite(penalty) & self._sums.diagonal(axis1=1, axis2=2).any(axis=0))
        wanted, k = moments[:, used].astype(np.float64), len(self._terms) // 24
        found: Floats = np.zeros_like(wanted)
        if len(used) and k > 1:
            # Sweeps are slow to move all the steps together, so they start from the fit that an hour's steps share.
            sums, shared = (each.reshape(24, k, *each.shape[1:]).sum(axis=1) for each in (self._sums, wanted))
            found = _sweep(sums, used, shared, k * penalty[used], smoothing, found[:24], _SWEEPS).repeat(k, axis=0)
        if len(used):
            # Shorter steps lie closer together, and so do their coefficients.
            found = _sweep(self._sums, used, wanted, penalty[used], smoothing * k * k, found, _SWEEPS if k == 1 else 1)
        coefficients = np.zeros_like(moments)
        coefficients[:, used] = found
        return coefficients


def _sweep(
    sums: Floats, used: Ints, moments: Floats, penalty: Floats, smoothing: float, found: Floats, sweeps: int
) -> Floats:
    """Improve the coefficients `found` in place, going round the clock and back `sweeps` times."""
    per_day, pull = len(sums), smoothing * penalty[:, None]
    factors = [_factor(each, used, (1 + smoothing) * penalty) for each in sums]
    for step in [*range(per_day), *reversed(range(per_day))] * sweeps:
        beside = (found[step - 1] + found[(step + 1) % per_day]) / 2
        found[step] = dpotrs(factors[step], moments[step] + pull * beside, lower=True)[0]
    return found


def _factor(sums: Floats, used: Ints, ridge: Floats) -> Floats:
    matrix = sums.take(used, axis=0).take(used, axis=1).astype(np.float64)
    # The second term outweighs the rounding of float32 sums, which could leave the matrix indefinite.
    matrix.ravel()[:: len(used) + 1] += ridge + 5e-6 * matrix.diagonal()
    factor, failed = dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the terms of a regression are not finite")
    return factor


def _weighted_sums(terms: Floats, weights: Floats) -> Floats:
    """XᵀWX for each time of day, (per_day, terms, terms). Days of no weight cost nothing."""
    sums = np.empty((len(terms), terms.shape[1], terms.shape[1]), np.float32)
    for step, (x, w) in enumerate(zip(terms, np.sqrt(weights, dtype=np.float32), strict=True)):
        used = np.flatnonzero(w)
        scaled = x * w if len(used) > 0.8 * len(w) else x.take(used, axis=1) * w[used]
        np.matmul(scaled, scaled.T, out=sums[step])
    return sums


def huber_weights(errors: Floats, used: Bools) -> Floats:
    """Weights, (per_day, days), that let an error beyond twice its step's usual size count linearly, not squared."""
    size = np.abs(errors)
    total = np.maximum(used.sum(axis=1, keepdims=True), 1e-9)
    usual = (size * used).sum(axis=1, keepdims=True) / total
    usual = (np.minimum(size, 3 * usual) * used).sum(axis=1, keepdims=True) / total + 1e-9
    return np.minimum(1, 1.7 * usual / (size + 1e-12))
