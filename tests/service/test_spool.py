import tempfile
from pathlib import Path

import numpy as np
import pytest

from forecastsys.errors import ForecastsysError
from forecastsys.service.spool import Spool


def test_a_value_may_grow_and_shrink_beside_others():
    spool, rng, expected = Spool("values"), np.random.default_rng(0), {}
    for _ in range(60):
        key, large = rng.integers(4), rng.normal(size=(rng.integers(4000), 3))
        expected[key] = spool[key] = {"rows": large, "columns": large.T, "part": large[::2]}
        np.testing.assert_equal(dict(spool), expected)


def test_a_large_array_that_changes_in_a_few_places():
    spool, rng = Spool("values"), np.random.default_rng(0)
    large = rng.integers(256, size=2**21 + 5, dtype=np.uint8)
    for places in [], [0], [4095, 4096, 50_000], [-1], slice(None):
        large[places] += 1
        spool["a"], spool["b"] = large, large[::-1].copy()
        np.testing.assert_array_equal(spool["a"], large)
        np.testing.assert_array_equal(spool["b"], large[::-1])


def test_what_is_read_is_a_copy_that_can_be_changed():
    spool = Spool("values")
    spool["a"] = np.zeros(10_000)
    spool["a"][:] = 1
    assert not spool["a"].any()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_is_named(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda prefix: open("/dev/full", "w+b"))  # noqa: PTH123, SIM115
    spool = Spool("the new models", ", or wait")
    with pytest.raises(ForecastsysError, match=r"cannot keep the new models in .* \(No space .* TMPDIR .*, or wait"):
        spool["a"] = 1
    assert "a" not in spool
    spool.close()
