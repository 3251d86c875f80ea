"""Runs a statement that a user typed."""

import re
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

import psycopg
from psycopg import errors, pq, sql

from forecastsys.errors import ForecastsysError
from forecastsys.store.db.connection import Database

Row = list[str | None]
_BATCH_ROWS = 2000
_QUERY_TAGS = ("SELECT", "WITH", "VALUES", "TABLE")
_READING_TAGS = (*_QUERY_TAGS, "EXPLAIN", "SHOW")


@dataclass(frozen=True)
class Answer:
    columns: list[str]
    rows: Iterable[Row]
    """Values as PostgreSQL spells them."""
    status: str = ""


@contextmanager
def run_statement(database: Database, statement: str, *, write: bool) -> Iterator[Answer]:
    """Run one statement. Its rows can be read until the block ends.

    Without `write`, it must be a query, and runs in a read-only transaction that is never committed. The extended
    protocol takes a single statement, so nothing can end that transaction and go on.
    """
    command = _first_word(statement)
    if not command:
        raise ForecastsysError('the statement is empty: try `forecastsys sql "SELECT * FROM forecast.latest"`')
    if command == "COPY":
        raise ForecastsysError(
            "`sql` does not run COPY: use --csv to get rows out, and `forecastsys ingest` to add any"
        )
    if not write and command not in _READING_TAGS:
        raise ForecastsysError(f"`sql` is read-only, and {command} starts no query: correct it, or add --write")
    with database.explaining_errors(), closing(database.connect()) as connection:
        connection.autocommit = write
        connection.read_only = not write or None
        try:
            # After a first query, PostgreSQL refuses to make the transaction writable.
            connection.execute("SELECT set_config('search_path', 'forecast, public', false)")
            is_streamed = not write and command in _QUERY_TAGS
            yield (_stream if is_streamed else _execute)(connection, statement.encode(errors="replace"))
        except psycopg.Error as error:
            if error.sqlstate is None or connection.broken:
                raise
            raise ForecastsysError(_explain(error, write)) from None


def _execute(connection: psycopg.Connection[Any], statement: bytes) -> Answer:
    cursor = connection.execute(statement, prepare=True)
    return Answer([column.name for column in cursor.description or ()], _rows(cursor), cursor.statusmessage or "")


def _stream(connection: psycopg.Connection[Any], statement: bytes) -> Answer:
    """Through a cursor, so that a large result need not fit in memory."""
    connection.execute("SET LOCAL cursor_tuple_fraction = 1")
    connection.execute(b"DECLARE answer NO SCROLL CURSOR FOR " + statement, prepare=True)
    fetch = sql.SQL("FETCH {} FROM answer").format(_BATCH_ROWS)
    cursor = connection.execute(fetch, prepare=False)

    def batches() -> Iterator[Row]:
        while rows := _rows(cursor):
            yield from rows
            cursor.execute(fetch, prepare=False)

    return Answer([column.name for column in cursor.description or ()], batches())


def _rows(cursor: psycopg.Cursor[Any]) -> list[Row]:
    result = cursor.pgresult
    if result is None or result.status != pq.ExecStatus.TUPLES_OK:
        return []
    values = ((result.get_value(row, column) for column in range(result.nfields)) for row in range(result.ntuples))
    return [[None if value is None else value.decode(errors="replace") for value in row] for row in values]


def _first_word(statement: str) -> str:
    """The command, after any comments and brackets. Comments nest, and a line may end with a carriage return."""
    depth = position = 0
    while position < len(statement):
        pattern = r"/\*|\*/|[\s\S]" if depth else r"/\*|--[^\r\n]*|[\s(;]+|(\w+|[\s\S])"
        token = re.compile(pattern).match(statement, position)
        if token is None or token.lastindex:
            return token[1].upper() if token else ""
        depth += {"/*": 1, "*/": -1}.get(token[0], 0)
        position = token.end()
    return ""


def _explain(error: psycopg.Error, write: bool) -> str:
    message = error.diag.message_primary or str(error)
    if "multiple commands" in message:
        return "`sql` takes one statement: run them one by one, or use psql with `forecastsys db url`"
    if not write and (isinstance(error, errors.ReadOnlySqlTransaction) or "DECLARE CURSOR" in message):
        return "`sql` is read-only, and this statement would change the database: add --write"
    if isinstance(error, errors.UndefinedTable):
        return (
            f"{message}: after `forecastsys init`, "
            "\"SELECT viewname FROM pg_views WHERE schemaname = 'forecast'\" lists the views"
        )
    return f"{message}: {error.diag.message_hint}" if error.diag.message_hint else message
