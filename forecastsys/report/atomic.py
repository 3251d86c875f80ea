"""Files that a reader sees whole or not at all."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from forecastsys.errors import ForecastsysError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write to, which takes the place of `path`, with its permissions, if the block ends well."""
    target = path.resolve()
    if target.exists() and not target.is_file():
        raise ForecastsysError(f"{path} is not an ordinary file: name a file to write")
    draft = target.with_name(f".forecastsys-{secrets.token_hex(4)}.tmp")
    try:
        draft.touch(exist_ok=False)
        if target.exists():
            draft.chmod(target.stat().st_mode & 0o777 | 0o200)
        yield draft
        draft.replace(target)
    except OSError as error:
        raise ForecastsysError(f"cannot write {path}: {error.strerror or error}; choose another place") from error
    finally:
        with suppress(OSError):
            draft.unlink()
