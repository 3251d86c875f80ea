import numpy as np
import pytest
from crepes import ConformalPredictiveSystem

from forecastsys.arrays import LEVELS
from forecastsys.conformal.sketch import BINS, PRIOR_SHAPE, bin_of, error_size, sketch_quantiles


@pytest.mark.parametrize("seed", range(3))
def test_the_sketch_gives_the_quantiles_of_crepes_on_the_whole_set(seed):
    rng = np.random.default_rng(seed)
    errors = rng.standard_t(4, 5000) + rng.exponential(0.5, 5000)
    system = ConformalPredictiveSystem().fit(errors)
    exact = system.predict(np.zeros(1), higher_percentiles=list(100 * LEVELS))[0]
    sketched = sketch_quantiles(np.bincount(bin_of(errors), minlength=BINS).astype(float))
    assert sketched == pytest.approx(exact, rel=0.03, abs=0.02)


def test_an_empty_sketch_is_logistic_and_rows_do_not_mix():
    counts = np.zeros((2, BINS))
    counts[1, bin_of(np.array([1e9]))] = 1e6
    empty, extreme = sketch_quantiles(counts)
    assert empty == pytest.approx(PRIOR_SHAPE, abs=0.01)
    assert error_size(empty) == pytest.approx(1, rel=0.01)
    assert extreme[0] > 90 and (np.diff(extreme) >= 0).all()
