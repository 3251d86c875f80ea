"""How messages name a key of the grid file."""

import re
from collections.abc import Sequence


def key_path(keys: Sequence[str | int]) -> str:
    """Where a key stands, as TOML spells it: zones."a b".min"""
    names = [key for key in keys if isinstance(key, str)]
    return ".".join(name if re.fullmatch(r"[\w-]+", name) else f'"{name}"' for name in names)
