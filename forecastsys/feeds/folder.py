"""A watched folder: which files are complete, and where they are moved once processed."""

import fcntl
import os
import signal
import stat
import sys
import tempfile
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from itertools import count
from pathlib import Path

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.truncation import Ending

DONE, REJECTED = "done", "rejected"
REASON = ".reason.txt"
TEMPORARY_FILES = (
    ".*",
    "~$*",
    "*~",
    "*.tmp",
    "*.temp",
    "*.part",
    "*.partial",
    "*.filepart",
    "*.crdownload",
    "thumbs.db",
)
TRUNCATED_WAIT_FACTOR = 6
"""A file that may be truncated waits this many times `settle_seconds`."""
MOVED_FILES_WATCHED = 100


@dataclass(frozen=True)
class IncomingFile:
    """A file, as it was at the last scan."""

    path: Path
    signature: tuple[int, int, int]
    """Time of the last write, size and inode."""
    idle_seconds: float

    def has_changed(self) -> bool:
        try:
            return _signature(self.path.lstat()) != self.signature
        except FileNotFoundError:
            return True

    def may_be_truncated(self) -> bool:
        """Whether it lacks the line end that a complete text file has."""
        with suppress(OSError), self.path.open("rb") as file:
            file.seek(max(self.signature[1] - 2, 0))
            return not file.read().rstrip(b"\0").endswith((b"\n", b"\r"))
        return True

    def ending(self) -> Ending:
        with suppress(OSError):
            return Ending.of_file(self.path)
        return Ending()


class Folder:
    """Times each file from its first scan too, so it becomes ready even if a network share's clock is ahead."""

    def __init__(self, path: Path, pattern: str, settle_seconds: float, *, create: bool = False) -> None:
        self.path, self._pattern, self._settle_seconds, self._create = path, pattern, settle_seconds, create
        self._seen: dict[tuple[Path, tuple[int, int, int]], float] = {}
        self._moved: deque[tuple[IncomingFile, Path]] = deque(maxlen=MOVED_FILES_WATCHED)
        self.waiting = 0
        """Files at the last scan that were not ready."""

    def ready(self) -> list[IncomingFile]:
        """The files that nobody is writing any more, oldest first, so that a correction follows what it corrects."""
        self._recall_grown()
        files = self._scan()
        ready = [file for file in files if self._is_ready(file)]
        self.waiting = len(files) - len(ready)
        return sorted(ready, key=lambda file: (file.signature[0], file.path))

    def may_be_incomplete(self, file: IncomingFile) -> bool:
        """Whether the rest of the file may still come."""
        return file.idle_seconds < TRUNCATED_WAIT_FACTOR * self._settle_seconds and file.may_be_truncated()

    def accept(self, file: IncomingFile) -> None:
        self._move(file, DONE)

    def reject(self, file: IncomingFile, reason: str) -> None:
        self._move(file, REJECTED, reason)

    def count_rejected(self) -> int:
        return sum(not path.name.endswith(REASON) for path in (self.path / REJECTED).glob("[!.]*"))

    def _scan(self) -> list[IncomingFile]:
        try:
            if self._create:
                self.path.mkdir(parents=True, exist_ok=True)
            paths = [path for path in self.path.iterdir() if self._is_wanted(path.name)]
        except OSError as error:
            raise ForecastsysError(f"cannot list {self.path} ({error.strerror}): create or mount it") from None
        # A file that could not be moved away would be stored again and again, over its own corrections.
        if not os.access(self.path, os.W_OK):
            raise ForecastsysError(f"cannot move files out of {self.path}: give forecastsys leave to write there")
        files, seen, now = [], {}, time.monotonic()
        for path in paths:
            with suppress(FileNotFoundError):
                if stat.S_ISREG((status := path.lstat()).st_mode):
                    key = path, _signature(status)
                    seen[key] = self._seen.get(key, now)
                    # ctime, since a copy may be given the mtime of its original while it is still being written.
                    idle = max(time.time() - status.st_ctime, now - seen[key])
                    files.append(IncomingFile(*key, idle))
        self._seen = seen
        return files

    def _is_wanted(self, name: str) -> bool:
        name = name.lower()
        return fnmatch(name, self._pattern.lower()) and not any(fnmatch(name, pattern) for pattern in TEMPORARY_FILES)

    def _is_ready(self, file: IncomingFile) -> bool:
        if file.idle_seconds < self._settle_seconds or _is_open_for_writing(file.path):
            return False
        return file.idle_seconds >= TRUNCATED_WAIT_FACTOR * self._settle_seconds or file.ending() == Ending()

    def _recall_grown(self) -> None:
        """A writer that paused with its file open writes on wherever the file was moved, so bring that file back."""
        for file, target in list(self._moved):
            with suppress(OSError):
                _, size, inode = _signature(target.lstat())
                if inode == file.signature[2] and size > file.signature[1] and not os.path.lexists(file.path):
                    target.rename(file.path)
                    self._moved.remove((file, target))
                    target.with_name(target.name + REASON).unlink(missing_ok=True)

    def _move(self, file: IncomingFile, name: str, reason: str | None = None) -> None:
        if file.has_changed():
            return
        # Shortened, to leave room in the file name for a number and the `REASON` suffix.
        stem, suffix = (os.fsdecode(os.fsencode(part)[:100]) for part in (file.path.stem, file.path.suffix))
        names = (f"{stem}.{number}{suffix}" if number else stem + suffix for number in count())
        try:
            (directory := self.path / name).mkdir(exist_ok=True)
            target = next(directory / free for free in names if not os.path.lexists(directory / free))
            if reason is not None:
                target.with_name(target.name + REASON).write_text(reason + "\n", encoding="utf-8")
            with suppress(FileNotFoundError):
                file.path.rename(target)
                self._moved.append((file, target))
        except OSError as error:
            raise ForecastsysError(f"cannot move a file to {self.path / name} ({error.strerror}): mend that") from None


def _signature(status: os.stat_result) -> tuple[int, int, int]:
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
