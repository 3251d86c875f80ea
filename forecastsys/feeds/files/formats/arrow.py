"""Between Arrow and NumPy by their buffers. Arrow's own conversions import pandas, which takes half a second."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from forecastsys.arrays import Bools

TEXT = pa.large_string()
REPEATED_TEXT = pa.dictionary(pa.int32(), TEXT)
_COPIED_BYTES = 64 * 2**20


def from_texts(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.zeros(len(encoded) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, encoded), np.int64, len(encoded)), out=offsets[1:])
    return pa.Array.from_buffers(TEXT, len(encoded), [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))])


def reader(data: bytes, start: int = 0) -> pa.BufferReader:
    """`data` from `start`, for Arrow's readers.

    Their threads let go of the input late. If that is Python's memory and Python is exiting by then, the process
    aborts (Arrow issue 34314). So a small input is copied; the work on a large one outlasts the threads.
    """
    if len(data) > _COPIED_BYTES:
        return pa.BufferReader(pa.py_buffer(data)[start:])
    own = pa.BufferOutputStream()
    own.write(memoryview(data)[start:])
    return pa.BufferReader(own.getvalue())


def to_numpy(array: pa.Array, dtype: type[np.generic]) -> NDArray[Any]:
    """A read-only view of an array that has no nulls."""
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def to_mask(array: pa.Array) -> Bools:
    return to_numpy(array.cast(pa.uint8()), np.bool_)


def take(array: pa.Array, rows: NDArray[Any]) -> pa.Array:
    """The cells at `rows`, which are positions or a mask."""
    positions = np.flatnonzero(rows) if rows.dtype == bool else np.ascontiguousarray(rows, np.int64)
    return array.take(pa.Array.from_buffers(pa.int64(), len(positions), [None, pa.py_buffer(positions)]))


def matches(cells: pa.Array, pattern: str) -> Bools:
    return to_mask(pc.match_substring_regex(cells, pattern))
