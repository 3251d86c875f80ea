"""Short names for settings, by which a stored model tells whether it still fits them."""

import hashlib


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
