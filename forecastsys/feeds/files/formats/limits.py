"""How large a table may be. Ten years of a thousand zones are 88 million values, and 3.5 GB in the long form."""

from typing import IO

from forecastsys.errors import ForecastsysError

MAX_BYTES = 16 * 2**30
MAX_COLUMNS = 20_000
MAX_SHEET_CELLS = 100_000_000  # python-calamine reads no more
MAX_XML_POINTS = 5_000_000
MAX_SPLIT_BYTES = 32 * 2**20
MAX_LINE_BYTES = 4 * 2**20
MAX_MEMBERS = 20_000
MAX_NESTING = 3
# Meter data compresses 5- to 20-fold. A file that compresses far better is refused before it fills the memory.
MAX_RATIO = 200
ANY_RATIO_BYTES = 256 * 2**20


def check(source: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ForecastsysError(f"{source}: over the limit of {limit:,} {what}; split it into smaller files")


def unpacked_limit(packed: int) -> int:
    """The most bytes that an archive of `packed` bytes may hold."""
    return min(MAX_BYTES, max(ANY_RATIO_BYTES, MAX_RATIO * packed))


def read_limited(stream: IO[bytes], source: str, limit: int = MAX_BYTES, what: str = "bytes") -> bytes:
    """All of a stream of unknown length, refused as soon as it passes `limit`."""
    blocks, size = [], 0
    while block := stream.read(2**24):
        size += len(block)
        check(source, size, limit, what)
        blocks.append(block)
    return b"".join(blocks)
