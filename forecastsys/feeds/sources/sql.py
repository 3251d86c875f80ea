"""A query on another database, whose result is read as a file would be."""

import math
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.deadline import TransientError
from forecastsys.feeds.files.reader import read_rows
from forecastsys.feeds.schedule import Window, windows
from forecastsys.feeds.sources.source import Batch, Poll, inside
from forecastsys.grid.tables.feeds import SqlFeed
from forecastsys.hours import Hour, to_hour, to_time

MAX_CELLS = 10_000_000
PAGE_ROWS = 10_000
MARGIN_HOURS = 24
"""Asked for beyond each end of a window, so that a column of dates or of local times needs no conversion."""


class Sql:
    def __init__(self, feed: SqlFeed, poll: Poll) -> None:
        self._feed, self._poll = feed, poll
        self._bound = set(sa.text(feed.query).compile().params)
        if unknown := self._bound - {"start", "end"}:
            raise ForecastsysError(f"the query has :{min(unknown)}: use :start and :end, and \\: for a colon")
        self._engine = _open(poll.secrets.fill_url(feed.url), poll.deadline.seconds)

    def windows(self, start: Hour) -> list[Window]:
        if self._feed.is_one_run:
            return [self._poll.forecast_window]
        if self._bound == {"start", "end"}:
            return windows(start, self._poll.now, self._feed.request_days)
        return [Window(start, to_hour(self._poll.now) + 1, is_last=True)]

    def fetch(self, window: Window) -> list[Batch]:
        header, cells = self._poll.deadline.retrying(lambda: self._query(window))
        rows = read_rows(header, cells, "the result", self._feed.kind, self._feed, self._poll.grid)
        return [(self._feed.kind, inside(rows, window) if "start" in self._bound else rows)]

    def close(self) -> None:
        self._engine.dispose()

    def _query(self, window: Window) -> tuple[list[str], list[Sequence[Any]]]:
        hours = {"start": window.start - MARGIN_HOURS, "end": self._poll.stop_of(window, self._feed) + MARGIN_HOURS}
        bounds = [sa.bindparam(name, to_time(hours[name]), sa.DateTime(timezone=True)) for name in self._bound]
        try:
            # Never committed: leaving the block rolls back.
            with self._engine.connect() as connection:
                self._restrict(connection)
                query = sa.text(self._feed.query).bindparams(*bounds)
                with connection.execute(query, execution_options={"stream_results": True}) as result:
                    return list(result.keys()), self._collect(result)
        except sa.exc.SQLAlchemyError as error:
            cause = str(getattr(error, "orig", None) or error).partition("\n")[0]
            if isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError):
                raise TransientError(f"the source database failed ({cause}): check it and the url") from None
            raise ForecastsysError(f"the query failed ({cause}): correct it") from None

    def _restrict(self, connection: sa.Connection) -> None:
        """Where the database allows it, forbid writes and have it abandon the query when we do."""
        if connection.dialect.name == "postgresql":
            limit = str(math.ceil(1000 * self._poll.deadline.left()))
            connection.execute(sa.text("SET TRANSACTION READ ONLY"))
            connection.execute(sa.select(sa.func.set_config("statement_timeout", limit, True)))
        elif connection.dialect.name == "sqlite":
            connection.execute(sa.text("PRAGMA query_only = ON"))

    def _collect(self, result: sa.CursorResult[Any]) -> list[Sequence[Any]]:
        rows: list[Sequence[Any]] = []
        for page in result.partitions(PAGE_ROWS):
            self._poll.deadline.left()
            rows += map(tuple, page)
            if len(rows) * len(rows[0]) > MAX_CELLS:
                raise ForecastsysError(f"over {MAX_CELLS:,} cells: use :start and :end, or lower request_days")
        return rows


def _open(address: str, seconds: float) -> sa.Engine:
    try:
        url = sa.make_url(address)
    except (sa.exc.ArgumentError, ValueError):
        raise ForecastsysError("the url is not a database URL: write it as postgresql://user@host/name") from None
    options = {}
    if url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
        url, options = url.set(drivername="postgresql+psycopg"), {"connect_timeout": math.ceil(min(seconds, 30))}
    try:
        return sa.create_engine(url, poolclass=sa.NullPool, connect_args=options)
    except (sa.exc.ArgumentError, ImportError) as error:
        raise ForecastsysError(f"cannot use {url.drivername} ({error}): check the url, or install its driver") from None
