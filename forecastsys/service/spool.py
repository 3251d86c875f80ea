"""A mapping whose values lie in a temporary file: the shards that do not fit in memory, or a training's results."""

import pickle
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, TypeVar

import numpy as np

from forecastsys.errors import ForecastsysError

Key = TypeVar("Key")
Value = TypeVar("Value")

_OWN_PART_BYTES = 16_384
"""An array of this size goes straight between its memory and the file. Pickle would copy it twice more."""
_PAGE_BYTES, _COMPARED_BYTES = 4096, 2**20


@dataclass(frozen=True)
class _Place:
    offset: int
    room: int
    sizes: list[int]
    """Of each large array, and last of the pickle, whose size varies."""


class Spool(Mapping[Key, Value]):
    """Each reading gives a new copy. The file has no name: no other process writes to it, and it goes with this one."""

    def __init__(self, contents: str, remedy: str = "") -> None:
        """`contents` and a further `remedy` are for the message if the disk is full."""
        self._contents, self._remedy = contents, remedy
        self._file: IO[bytes] | None = None
        self._places: dict[Key, _Place] = {}
        self._end = 0

    def __setitem__(self, key: Key, value: Value) -> None:
        parts = _parts(value)
        sizes, place = [len(part) for part in parts], self._places.get(key)
        if place is None or sum(sizes) > place.room:
            # Room to grow in, which takes no disk until it is used.
            place = _Place(self._end, sum(sizes) * 5 // 4, sizes)
            self._end += place.room
        try:
            self._write(place.offset, parts)
        except OSError as error:
            raise ForecastsysError(
                f"cannot keep {self._contents} in {tempfile.gettempdir()} ({error.strerror}): "
                f"make room there, or set TMPDIR to another disk{self._remedy}"
            ) from None
        self._places[key] = _Place(place.offset, place.room, sizes)

    def update(self, values: Mapping[Key, Value]) -> None:
        for key, value in values.items():
            self[key] = value

    def __getitem__(self, key: Key) -> Value:
        place = self._places[key]
        assert self._file is not None
        self._file.seek(place.offset)
        *arrays, pickled = parts = [np.empty(size, np.uint8).data for size in place.sizes]
        for part in parts:
            self._file.readinto(part)  # type: ignore[attr-defined]
        value: Value = pickle.loads(pickled, buffers=arrays)
        return value

    def __contains__(self, key: object) -> bool:
        return key in self._places

    def __iter__(self) -> Iterator[Key]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def close(self) -> None:
        if self._file:
            _discard(self._file)

    def _write(self, offset: int, parts: list[memoryview]) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile(prefix="forecastsys-")  # noqa: SIM115
            weakref.finalize(self, _discard, self._file)
        for part in parts:
            for start, stop in _changed_spans(self._file, offset, part):
                self._file.seek(offset + start)
                self._file.write(part[start:stop])
            offset += len(part)
        self._file.flush()


def _changed_spans(file: IO[bytes], offset: int, part: memoryview) -> list[list[int]]:
    """The stretches of `part` that the file lacks at `offset`. Writing the rest would keep the disk busy."""
    pages = len(part) // _PAGE_BYTES
    if len(part) < _COMPARED_BYTES:
        return [[0, len(part)]]
    old = np.empty((pages, _PAGE_BYTES // 8), np.uint64)
    file.seek(offset)
    found = file.readinto(old.data) // _PAGE_BYTES  # type: ignore[attr-defined]
    is_changed = np.ones(pages + 1, bool)
    is_changed[:found] = (old != np.frombuffer(part, np.uint64, old.size).reshape(old.shape))[:found].any(axis=1)
    edges = np.flatnonzero(np.diff(is_changed, prepend=False, append=False))
    spans: list[list[int]] = (_PAGE_BYTES * edges).reshape(-1, 2).tolist()
    return spans


def _parts(value: object) -> list[memoryview]:
    large: list[memoryview] = []

    def is_small(buffer: pickle.PickleBuffer) -> bool:
        if len(raw := buffer.raw()) >= _OWN_PART_BYTES:
            large.append(raw)
        return len(raw) < _OWN_PART_BYTES

    pickled = pickle.dumps(value, 5, buffer_callback=is_small)
    return [*large, memoryview(pickled)]


def _discard(file: IO[bytes]) -> None:
    """After a full disk, closing tries the failed write again."""
    with suppress(OSError):
        file.close()
