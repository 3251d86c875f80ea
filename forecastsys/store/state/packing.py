"""Named arrays as bytes: a checksum, a JSON list of names, types and shapes, and the raw values. No code.

Zstandard halves a learner's state in a tenth of the time that PostgreSQL takes to write it.
"""

import json
import zlib

import numpy as np
import pyarrow as pa

from forecastsys.arrays import Arrays
from forecastsys.errors import ForecastsysError

_PLAIN, _COMPRESSED = b"FCA1", b"FCA2"
"""The first four bytes. Earlier releases did not compress."""
_PLAIN_KINDS = "biufU"
_ALIGNMENT = 16


def pack(arrays: Arrays) -> bytes:
    plain = {name: np.asarray(array) for name, array in arrays.items()}
    if odd := [name for name, array in plain.items() if array.dtype.kind not in _PLAIN_KINDS]:
        raise TypeError(f"only numbers and text can be stored, and {odd[0]} is {plain[odd[0]].dtype}")
    index = json.dumps([(name, array.dtype.str, array.shape) for name, array in plain.items()]).encode()
    parts = [len(index).to_bytes(8) + index, *(array.tobytes() for array in plain.values())]
    body = b"".join(part.ljust(_aligned(len(part)), b"\0") for part in parts)
    body = len(body).to_bytes(8) + pa.compress(body, "zstd", asbytes=True)
    return _COMPRESSED + zlib.crc32(body).to_bytes(4) + body


def unpack(packed: bytes) -> Arrays:
    """Writable arrays that share one buffer."""
    body = _body(packed)
    index_end = 8 + int.from_bytes(body[:8])
    arrays, offset = {}, _aligned(index_end)
    for name, dtype, shape in json.loads(body[8:index_end]):
        if np.dtype(dtype).kind not in _PLAIN_KINDS:
            raise ForecastsysError("a stored model or state is not plain data: run `forecastsys train --reset`")
        arrays[name] = np.ndarray(shape, dtype, body, offset)
        offset += _aligned(arrays[name].nbytes)
    return arrays


def _body(packed: bytes) -> bytearray:
    body = memoryview(packed)[8:]
    if packed[:4] not in (_PLAIN, _COMPRESSED) or not body or zlib.crc32(body) != int.from_bytes(packed[4:8]):
        raise ForecastsysError("a stored model or state is damaged: rebuild them with `forecastsys train --reset`")
    if packed[:4] == _PLAIN:
        return bytearray(body)
    return bytearray(pa.decompress(body[8:], int.from_bytes(body[:8]), "zstd", asbytes=True))


def _aligned(size: int) -> int:
    return -(-size // _ALIGNMENT) * _ALIGNMENT
