"""The variogram score, which tells paths with the right dependence from paths with only the right margins."""

import numpy as np

from forecastsys.arrays import Floats


def variogram_score(paths: Floats, actual: Floats, order: float = 0.5) -> float:
    """Σᵢⱼ (|yᵢ − yⱼ|ᵖ − E|Xᵢ − Xⱼ|ᵖ)² for `paths` X, (count, cells), and the `actual` y, (cells,). Lower is better.

    Cells whose actual is NaN are left out.
    """
    known = ~np.isnan(actual)
    paths, actual = paths[:, known], actual[known]
    expected = (np.abs(paths[:, :, None] - paths[:, None, :]) ** order).mean(axis=0)
    return float(((np.abs(actual[:, None] - actual) ** order - expected) ** 2).sum())
