"""Progress for a log, which must also show life while a long step has nothing to report."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

SECONDS_BETWEEN_LINES = 15.0


@contextmanager
def progress_lines(write: Callable[[str], object]) -> Iterator[Callable[[str, int, int], None]]:
    """Writes the newest report at intervals. A report is a step's name, how much is done, and of how much."""
    newest, start, ended = "Preparing", time.monotonic(), threading.Event()

    def report(step: str, done: int, total: int) -> None:
        nonlocal newest
        newest = f"{step}: {done:,} of {total:,}"

    def repeat() -> None:
        while not ended.wait(SECONDS_BETWEEN_LINES):
            write(f"{newest} ({time.monotonic() - start:,.0f} s so far)")

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield report
    finally:
        ended.set()
        thread.join()
