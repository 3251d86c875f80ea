"""All zones' paths in a scratch file, since a year of them takes 8 MB for each hourly zone."""

from typing import IO

import numpy as np

from forecastsys.arrays import Floats


class PathFile:
    """Float32, laid out (zones, steps, paths): written zone by zone, then read across the zones for a few steps."""

    def __init__(self, file: IO[bytes], steps: int, paths: int) -> None:
        self._file, self.steps, self.paths = file, steps, paths

    def write(self, row: int, values: Floats, first: int = 0) -> None:
        """`values` is (steps from `first`, paths)."""
        self._seek(row, first)
        self._file.write(values.astype(np.float32).tobytes())

    def read(self, row: int, steps: range | None = None) -> Floats:
        """(steps, paths)."""
        steps = range(self.steps) if steps is None else steps
        self._seek(row, steps.start)
        return np.frombuffer(self._file.read(4 * len(steps) * self.paths), np.float32).reshape(-1, self.paths)

    def _seek(self, row: int, step: int) -> None:
        self._file.seek(4 * (row * self.steps + step) * self.paths)
