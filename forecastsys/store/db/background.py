"""Lets PostgreSQL work while this process computes."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import psycopg
from sqlalchemy import Connection

from forecastsys.store.db.connection import raw

Result = TypeVar("Result")


@contextmanager
def in_background(work: Callable[..., Result], connection: Connection, *arguments: Any) -> Iterator[Future[Result]]:
    """Call `work` with the rest in a thread, which has `connection` to itself until the block ends.

    The block's end waits for it, and raises its error. If the block fails or is interrupted, the work is cancelled,
    and the transaction must be rolled back.
    """
    session = raw(connection)
    with ThreadPoolExecutor(1) as thread:
        future = thread.submit(work, connection, *arguments)
        try:
            yield future
            future.result()
        finally:
            # A request that falls between two statements cancels neither.
            while not future.done():
                with suppress(psycopg.Error):
                    session.cancel_safe()
                wait([future], 0.05)
