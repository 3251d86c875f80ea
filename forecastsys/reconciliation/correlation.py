"""A shrunk correlation of forecast errors, as diagonal plus low rank."""

import numpy as np

from forecastsys.arrays import Floats

RANK = 32
SAMPLE_SHARE = 0.8
"""The share of the sample correlation, given plenty of errors. The identity has the rest."""
_HALF_SHARE_SAMPLES = 48
"""A zone with this many errors gets half that share."""


def shrunk_correlation(errors: Floats) -> tuple[Floats, Floats]:
    """The d (..., zones) and U (..., rank, zones) of a correlation matrix R = diag(d) + UᵀU.

    `errors` is (..., zones, samples), standardised, with 0 for an unknown one. They are not centred: a bias that
    zones share is an error that they share. A zone with few errors or none is nearly or wholly uncorrelated, and R
    stays positive definite for duplicate zones. Beyond `RANK` zones only the leading components are kept.
    """
    count = np.count_nonzero(errors, axis=-1)
    share = SAMPLE_SHARE * count / (count + _HALF_SHARE_SAMPLES)
    gain = np.sqrt(share / np.maximum(np.vecdot(errors, errors), 1e-12))
    zones = errors.shape[-2]
    if zones <= RANK:
        # Half of the identity's least share moves into the factors, so that Cholesky's method cannot fail.
        sample = (errors @ errors.mT) * gain[..., None] * gain[..., None, :]
        factors = np.linalg.cholesky(sample + (1 - SAMPLE_SHARE) / 2 * np.eye(zones)).mT
    else:
        factors = _leading_components(errors, gain[..., None].astype(errors.dtype))
    return 1 - (factors**2).sum(axis=-2), factors


def _leading_components(errors: Floats, gain: Floats) -> Floats:
    """The rows of gain·errors in an orthonormal basis near their leading subspace, by one subspace iteration."""
    sketch = np.random.default_rng(0).standard_normal((errors.shape[-1], RANK)).astype(errors.dtype)
    basis = np.linalg.qr(errors.mT @ (gain**2 * (errors @ sketch))).Q
    return np.ascontiguousarray((gain * (errors @ basis)).mT, dtype=float)
