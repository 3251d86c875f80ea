"""Templates: paths of errors whose ranks give scenarios their dependence across zones and leads."""

import numpy as np

from forecastsys.arrays import Floats

# Assumed only where no past error says otherwise. Load errors persist for hours, and zones share their weather.
PERSISTENCE = 0.9
"""The correlation of errors at leads an hour apart."""
SHARED = 0.5
"""The correlation of errors in different zones."""
MIN_ERRORS = 5
"""A zone and lead with fewer past errors counts as having none."""
_BLOCK_ZONES = 64
"""The working arrays are several times the size of the templates."""


def templates(errors: Floats, count: int, random: np.random.Generator, per_hour: int = 1) -> Floats:
    """`count` standardised error paths, (count, zones, leads), from the `errors` of past issues, NaN where unknown.

    Past issues are used as they are, with each gap drawn given the lead before it and the zones that are known at its
    own. If there are too few, the others are normal draws with their covariance, shrunk towards the assumed one.
    Each zone's templates lie together in memory.
    """
    blocks = [slice(first, first + _BLOCK_ZONES) for first in range(0, errors.shape[1], _BLOCK_ZONES)]
    issues = random.choice(len(errors), count, replace=False) if len(errors) > count else np.arange(len(errors))
    scores = np.empty((errors.shape[1], count, errors.shape[2]), np.float32).swapaxes(0, 1)
    sums, counts = np.zeros((2, count, errors.shape[2]), np.float32)
    for zones in blocks:
        scores[: len(issues), zones] = own = _standardise(errors[issues, zones])
        counts[: len(issues)] += (is_known := ~np.isnan(own)).sum(axis=1, dtype=np.float32)
        sums[: len(issues)] += np.where(is_known, own, 0).sum(axis=1)
    known = _drop_empty(scores, sums, counts)
    if not len(open_rows := np.flatnonzero((counts < errors.shape[1]).any(axis=1))):
        return scores

    persistence, gappy = PERSISTENCE ** (1 / per_hour), open_rows[open_rows < known]
    shared = _shared(sums[open_rows], counts[open_rows], persistence, random)
    mixing = random.standard_normal((count - known, known), dtype=np.float32)
    for own in (scores[:, zones] for zones in blocks):
        assumed = (1 - SHARED) ** 0.5 * _noise((len(open_rows), *own.shape[1:]), persistence, random)
        assumed += SHARED**0.5 * shared[:, None]
        own[gappy] = _continue(own[gappy], assumed[: len(gappy)], persistence)
        drawn = np.tensordot(mixing, own[:known], axes=1) + MIN_ERRORS**0.5 * assumed[len(gappy) :]
        own[known:] = drawn / (known + MIN_ERRORS) ** 0.5
    return scores


def _drop_empty(scores: Floats, sums: Floats, counts: Floats) -> int:
    """Move the issues that have any score to the front of each array, and return their number."""
    rows = np.flatnonzero(counts.any(axis=1))
    for place in np.flatnonzero(rows != np.arange(len(rows))):
        scores[place] = scores[rows[place]]
    for array in (sums, counts):
        array[: len(rows)], array[len(rows) :] = array[rows], 0
    return len(rows)


def _standardise(errors: Floats) -> Floats:
    """Mean 0 and variance 1 in each cell, as float32. NaN in cells whose errors are too few or all alike."""
    known = np.isfinite(errors)
    counts = known.sum(axis=0, dtype=np.float32)
    scores = errors.astype(np.float32)
    np.copyto(scores, 0, where=~known)
    mean = scores.sum(axis=0) / np.maximum(counts, 1)
    scores -= mean
    scores *= known
    spread = np.sqrt(np.einsum("izl,izl->zl", scores, scores) / np.maximum(counts, 1))
    usable = (counts >= MIN_ERRORS) & (spread > 1e-4 * np.abs(mean))
    scores /= np.where(usable, spread, np.float32(np.nan))
    scores[~known] = np.nan
    return scores


def _shared(sums: Floats, counts: Floats, persistence: float, random: np.random.Generator) -> Floats:
    """(issues, leads): what all zones share, from the sum and number of their known scores, or drawn if none is."""
    spread_of_sum = np.sqrt(np.where(counts > 0, counts + SHARED * counts * (counts - 1), np.nan))
    return _continue(sums / spread_of_sum, _noise(sums.shape, persistence, random), persistence)


def _continue(scores: Floats, draws: Floats, persistence: float) -> Floats:
    """`scores`, (..., leads), with each run of NaN fading from the score before it into `draws`."""
    departure = np.moveaxis(scores - draws, -1, 0).copy()
    gaps = np.isnan(departure)
    for lead in np.flatnonzero(gaps.any(axis=tuple(range(1, gaps.ndim)))).tolist():
        np.copyto(departure[lead], persistence * departure[lead - 1] if lead else 0, where=gaps[lead])
    return draws + np.moveaxis(departure, 0, -1)


def _noise(shape: tuple[int, ...], persistence: float, random: np.random.Generator) -> Floats:
    """Standard normal draws, (..., leads), each correlated with that of the lead before it."""
    lag = np.arange(shape[-1]) - np.arange(shape[-1])[:, None]
    smoothing = np.triu(persistence ** np.abs(lag)).astype(np.float32)
    smoothing[1:] *= (1 - persistence**2) ** 0.5
    return (random.standard_normal(shape, dtype=np.float32).reshape(-1, shape[-1]) @ smoothing).reshape(shape)
