"""How long a poll waits, and how often it tries again."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import TypeVar

import tenacity

from forecastsys.errors import ForecastsysError

T = TypeVar("T")

FIRST_PAUSE = 1.0
"""Seconds before the first retry. Each further pause is twice as long."""


class DeadlineExceeded(ForecastsysError):
    """The feed's time limit has passed."""


class TransientError(ForecastsysError):
    """A failure that may be gone at the next try."""

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after
        """Seconds for which the source asked us to wait before the next request."""


@dataclass(frozen=True)
class Deadline:
    """One time limit for all the requests, pauses and reading of a poll."""

    seconds: float
    retries: int = 0
    started: float = field(default_factory=time.monotonic)

    @property
    def is_over(self) -> bool:
        return time.monotonic() >= self.started + self.seconds

    def left(self) -> float:
        """Seconds to go. Raises `DeadlineExceeded` if there are none."""
        left = self.started + self.seconds - time.monotonic()
        if left <= 0:
            raise self._exceeded()
        return left

    def retrying(self, attempt: Callable[[], T]) -> T:
        """Repeat `attempt` after a `TransientError` failure, unless the pause would outlast the limit."""
        back_off = tenacity.wait_exponential(FIRST_PAUSE, max=60) + tenacity.wait_random(0, FIRST_PAUSE)

        def pause(state: tenacity.RetryCallState) -> float:
            error = state.outcome.exception() if state.outcome else None
            return max(back_off(state), error.retry_after if isinstance(error, TransientError) else 0)

        return tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(TransientError),
            wait=pause,
            stop=tenacity.stop_after_attempt(self.retries + 1) | tenacity.stop_before_delay(self.left()),
            reraise=True,
        )(attempt)

    def within_limit(self, work: Callable[[], T]) -> T:
        """Give up on `work` at the limit, even if it hangs where no timeout reaches: a name lookup, a driver."""
        left = self.left()
        result: Future[T] = Future()

        def run() -> None:
            try:
                result.set_result(work())
            except BaseException as error:
                result.set_exception(error)

        # Not an executor: its threads are joined at exit, so a hung one would keep the process alive.
        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        thread.join(left)
        if not result.done():
            raise self._exceeded()
        return result.result()

    def _exceeded(self) -> DeadlineExceeded:
        return DeadlineExceeded(f"not finished within {self.seconds:g} s: check the source, or raise timeout_seconds")
