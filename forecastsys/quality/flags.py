"""The faults that a value can be flagged with."""

from enum import IntEnum
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Codes: TypeAlias = NDArray[np.uint8]
"""A `Flag` for each value."""


class Flag(IntEnum):
    """Stored under its name in lower case; `SOUND` is stored as NULL."""

    SOUND = 0
    FUTURE = 1
    OUT_OF_BOUNDS = 2
    WRONG_UNIT = 3
    DEAD = 4
    SPIKE = 5
    STUCK = 6
    WRONG_SCALE = 7
    WRONG_SIGN = 8


FLAG_NAMES: tuple[str | None, ...] = tuple(flag.name.lower() if flag else None for flag in Flag)
"""The stored form of each code."""
