"""Keeps requests under a service's limit of calls a minute."""

import time
from collections import defaultdict, deque

from forecastsys.feeds.deadline import Deadline

MINUTE_SECONDS = 60.0

_spent: dict[str, deque[tuple[float, float]]] = defaultdict(deque)
"""For each service, the time and cost of this process's requests of the last minute. A backfill spans several polls."""


def pace(service: str, cost: float, calls_per_minute: int, deadline: Deadline) -> None:
    """Wait until a request that counts as `cost` calls is within the limit, which is 0 for none."""
    if not calls_per_minute:
        return
    spent = _spent[service]
    while spent:
        wait = spent[0][0] + MINUTE_SECONDS - time.monotonic()
        if wait <= 0:
            spent.popleft()
        elif cost + sum(calls for _, calls in spent) <= calls_per_minute:
            break
        else:
            time.sleep(min(wait, deadline.left()))
    spent.append((time.monotonic(), cost))
