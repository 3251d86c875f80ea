"""Logs on stderr: a JSON object a line, or plain lines on a terminal."""

import io
import logging
import sys

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from forecastsys.errors import hide_passwords


def configure_logs(level: int = logging.INFO) -> None:
    """Send our events, and the warnings that libraries log, through one formatter."""
    _unbuffer_stderr()
    stamps: list[Processor] = [structlog.stdlib.add_log_level, structlog.processors.TimeStamper("iso", key="time")]
    renderer: Processor = structlog.processors.JSONRenderer()
    if sys.stderr.isatty():
        renderer = structlog.dev.ConsoleRenderer(
            repr_native_str=True, timestamp_key="time", exception_formatter=structlog.dev.plain_traceback
        )
    formatter = structlog.stdlib.ProcessorFormatter
    steps: list[Processor] = [formatter.remove_processors_meta, structlog.processors.format_exc_info, _redact, renderer]
    handler = _Handler()
    handler.setFormatter(formatter(processors=steps, foreign_pre_chain=stamps))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("jobs").setLevel(level)
    structlog.configure([*stamps, formatter.wrap_for_formatter], logger_factory=structlog.stdlib.LoggerFactory())


class _Handler(logging.Handler):
    """Drops the lines that cannot be written, as on a full disk, and says how many once it can."""

    _lost = 0

    def emit(self, record: logging.LogRecord) -> None:
        try:
            if self._lost:
                notice = logging.LogRecord(__name__, logging.WARNING, "", 0, "%d log lines lost", (self._lost,), None)
                # The last line that was written may have been cut short.
                sys.stderr.write(f"\n{self.format(notice)}\n")
                self._lost = 0
            sys.stderr.write(f"{self.format(record)}\n")
        except OSError:
            self._lost += 1
        except Exception:
            self.handleError(record)


def _unbuffer_stderr() -> None:
    """A buffer keeps what could not be written, and then fails the flush before each new process and at exit."""
    if (buffered := sys.__stderr__) and sys.stderr is buffered:
        file = io.FileIO(buffered.fileno(), "w", closefd=False)
        sys.stderr = io.TextIOWrapper(file, buffered.encoding, "backslashreplace", write_through=True)


def _redact(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
    return {key: hide_passwords(value) if isinstance(value, str) else value for key, value in event.items()}
