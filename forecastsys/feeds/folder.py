"""A watched folder: which files are whole, and where they go once they have been dealt with."""

import fcntl
import os
import signal
import stat
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from itertools import count
from pathlib import Path

from forecastsys.errors import ForecastsysError

DONE, REJECTED = "done", "rejected"
REASON = ".reason.txt"
IN_TRANSIT = (".*", "~$*", "*~", "*.tmp", "*.temp", "*.part", "*.partial", "*.filepart", "*.crdownload", "thumbs.db")
GRACE = 6
"""A file that may have been cut short waits this many times as long as others."""


@dataclass(frozen=True)
class DroppedFile:
    """A file, as it was when last looked at."""

    path: Path
    stamp: tuple[int, int, int]
    """Time of the last write, size and inode."""
    quiet_seconds: float

    def has_changed(self) -> bool:
        try:
            return _stamp(self.path.lstat()) != self.stamp
        except FileNotFoundError:
            return True

    def may_be_cut_short(self) -> bool:
        """Whether it lacks the line end that a whole text file has."""
        with suppress(OSError), self.path.open("rb") as file:
            file.seek(max(self.stamp[1] - 2, 0))
            return not file.read().rstrip(b"\0").endswith((b"\n", b"\r"))
        return True

    def is_text_table(self) -> bool:
        """Cut short, JSON and the binary formats cannot be read. Plain text can, with a wrong last number."""
        with suppress(OSError), self.path.open("rb") as file:
            start = file.read(64)
            is_utf16 = start.startswith((b"\xff\xfe", b"\xfe\xff"))
            return is_utf16 or not (b"\0" in start or start.lstrip().startswith((b"{", b"[", b"\x1f\x8b", b"PAR1")))
        return False


class Folder:
    """Remembers what it has seen, so that files also settle on a share whose clock is ahead of ours."""

    def __init__(self, path: Path, pattern: str, settle_seconds: float, *, create: bool = False) -> None:
        self.path, self._pattern, self._settle_seconds, self._create = path, pattern, settle_seconds, create
        self._seen: dict[tuple[Path, tuple[int, int, int]], float] = {}
        self.waiting = 0
        """Files at the last look that were not ready."""

    def ready(self) -> list[DroppedFile]:
        """The files that nobody is writing any more, oldest first, so that a correction follows what it corrects."""
        drops = self._look()
        ready = [drop for drop in drops if self._has_settled(drop)]
        self.waiting = len(drops) - len(ready)
        return sorted(ready, key=lambda drop: (drop.stamp[0], drop.path))

    def deserves_grace(self, drop: DroppedFile) -> bool:
        """Whether the rest of the file may still come."""
        return drop.quiet_seconds < GRACE * self._settle_seconds and drop.may_be_cut_short()

    def accept(self, drop: DroppedFile) -> None:
        self._move(drop, DONE)

    def reject(self, drop: DroppedFile, reason: str) -> None:
        self._move(drop, REJECTED, reason)

    def count_rejected(self) -> int:
        return sum(not path.name.endswith(REASON) for path in (self.path / REJECTED).glob("[!.]*"))

    def _look(self) -> list[DroppedFile]:
        try:
            if self._create:
                self.path.mkdir(parents=True, exist_ok=True)
            paths = [path for path in self.path.iterdir() if self._is_wanted(path.name)]
        except OSError as error:
            raise ForecastsysError(f"cannot list {self.path} ({error.strerror}): create or mount it") from None
        # A file that could not be moved away would be stored again and again, over its own corrections.
        if not os.access(self.path, os.W_OK):
            raise ForecastsysError(f"cannot move files out of {self.path}: give forecastsys leave to write there")
        drops, seen, now = [], {}, time.monotonic()
        for path in paths:
            with suppress(FileNotFoundError):
                if stat.S_ISREG((status := path.lstat()).st_mode):
                    key = path, _stamp(status)
                    seen[key] = self._seen.get(key, now)
                    # ctime, since a copy may be given the mtime of its original while it is still being written.
                    quiet = max(time.time() - status.st_ctime, now - seen[key])
                    drops.append(DroppedFile(*key, quiet))
        self._seen = seen
        return drops

    def _is_wanted(self, name: str) -> bool:
        name = name.lower()
        return fnmatch(name, self._pattern.lower()) and not any(fnmatch(name, pattern) for pattern in IN_TRANSIT)

    def _has_settled(self, drop: DroppedFile) -> bool:
        if drop.quiet_seconds < self._settle_seconds or _is_open_for_writing(drop.path):
            return False
        return not (self.deserves_grace(drop) and drop.is_text_table())

    def _move(self, drop: DroppedFile, name: str, reason: str | None = None) -> None:
        if drop.has_changed():
            return
        # Cut, to leave room in a file name for a number and the reason's ending.
        stem, suffix = (os.fsdecode(os.fsencode(part)[:100]) for part in (drop.path.stem, drop.path.suffix))
        names = (f"{stem}.{number}{suffix}" if number else stem + suffix for number in count())
        try:
            (shelf := self.path / name).mkdir(exist_ok=True)
            target = next(shelf / free for free in names if not os.path.lexists(shelf / free))
            if reason is not None:
                target.with_name(target.name + REASON).write_text(reason + "\n", encoding="utf-8")
            with suppress(FileNotFoundError):
                drop.path.rename(target)
        except OSError as error:
            raise ForecastsysError(f"cannot move a file to {self.path / name} ({error.strerror}): mend that") from None


def _stamp(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_mtime_ns, status.st_size, status.st_ino


def _is_open_for_writing(path: Path) -> bool:
    """Linux refuses a read lease on such a file. False where it will not say: another system, another user's file."""
    with suppress(OSError):
        if _refuses_lease(path):
            # A network share may refuse every lease, so try a file that nobody is writing.
            descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=".")
            os.close(descriptor)
            try:
                return not _refuses_lease(Path(name))
            finally:
                Path(name).unlink()
    return False


def _refuses_lease(path: Path) -> bool:
    if sys.platform != "linux":
        return False
    with path.open("rb") as file:
        # A writer that opens the file during our lease would send SIGIO, which kills; SIGURG is ignored.
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
        try:
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except BlockingIOError:
            return True
    return False
