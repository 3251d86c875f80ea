"""Logs on stderr: a JSON object a line, or plain lines on a terminal."""

import logging
import sys

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from forecastsys.errors import hide_passwords


def configure_logs(level: int = logging.INFO) -> None:
    """Send our events, and the warnings that libraries log, through one formatter."""
    stamps: list[Processor] = [structlog.stdlib.add_log_level, structlog.processors.TimeStamper("iso", key="time")]
    renderer: Processor = structlog.processors.JSONRenderer()
    if sys.stderr.isatty():
        renderer = structlog.dev.ConsoleRenderer(
            repr_native_str=True, timestamp_key="time", exception_formatter=structlog.dev.plain_traceback
        )
    formatter = structlog.stdlib.ProcessorFormatter
    steps: list[Processor] = [formatter.remove_processors_meta, structlog.processors.format_exc_info, _redact, renderer]
    handler = logging.StreamHandler()
    handler.setFormatter(formatter(processors=steps, foreign_pre_chain=stamps))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("jobs").setLevel(level)
    structlog.configure([*stamps, formatter.wrap_for_formatter], logger_factory=structlog.stdlib.LoggerFactory())


def _redact(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
    return {key: hide_passwords(value) if isinstance(value, str) else value for key, value in event.items()}
