"""Copies every table of the schema out of one database and into another.

The tables are found in PostgreSQL's catalogue, so this works at any revision. Unlike pg_dump's output, binary COPY
loads into an older server too, and needs no program that matches the server's version.
"""

import re
from graphlib import TopologicalSorter
from typing import IO, Any

import psycopg
from psycopg import sql
from pydantic import BaseModel

from forecastsys.store.tables.base import SCHEMA

Session = psycopg.Connection[Any]
_CHUNK_BYTES = 1 << 20

_TABLES = """
    SELECT c.relname,
           ARRAY(SELECT attname::text FROM pg_attribute
                 WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum),
           ARRAY(SELECT target.relname::text FROM pg_constraint k JOIN pg_class target ON target.oid = k.confrelid
                 WHERE k.conrelid = c.oid AND target.oid <> c.oid AND NOT target.relispartition)
    FROM pg_class c
    WHERE c.relnamespace = 'forecastsys'::regnamespace AND c.relkind IN ('r', 'p') AND NOT c.relispartition
        AND c.relname <> 'alembic_version'
    ORDER BY c.relname
"""
_PARTITIONS = """
    SELECT part.relname, parent.relname, pg_get_expr(part.relpartbound, part.oid)
    FROM pg_inherits JOIN pg_class part ON part.oid = inhrelid JOIN pg_class parent ON parent.oid = inhparent
    WHERE parent.relnamespace = 'forecastsys'::regnamespace AND parent.relkind = 'p'
    ORDER BY part.relname
"""


class Partition(BaseModel):
    name: str
    parent: str
    start: str
    stop: str


def tables(session: Session) -> dict[str, list[str]]:
    """Each table's columns. A table comes after those that it refers to."""
    found = session.execute(_TABLES).fetchall()
    columns = {name: names for name, names, _ in found}
    order = TopologicalSorter({name: targets for name, _, targets in found}).static_order()
    return {name: columns[name] for name in order if name in columns}


def partitions(session: Session) -> list[Partition]:
    found = []
    for name, parent, bounds in session.execute(_PARTITIONS).fetchall():
        start, stop = re.findall(r"'([^']*)'", bounds)
        found.append(Partition(name=name, parent=parent, start=start, stop=stop))
    return found


def sequences(session: Session) -> dict[str, int]:
    """The last value of each sequence that has been used."""
    query = "SELECT sequencename, last_value FROM pg_sequences WHERE schemaname = %s AND last_value IS NOT NULL"
    return dict(session.execute(query, [SCHEMA]).fetchall())


def pin(session: Session, names: list[str]) -> None:
    """Keep these tables and their partitions from being dropped. Rows can still be written."""
    session.execute(sql.SQL("LOCK {} IN ACCESS SHARE MODE").format(_listed(names)))


def clear(session: Session) -> None:
    """Remove all rows and partitions."""
    for partition in partitions(session):
        session.execute(sql.SQL("DROP TABLE {}").format(_named(partition.name)))
    session.execute(sql.SQL("TRUNCATE {} RESTART IDENTITY").format(_listed(list(tables(session)))))


def write_table(session: Session, name: str, columns: list[str], file: IO[bytes]) -> int:
    """Write a table to `file`, and return the number of its rows."""
    statement = sql.SQL("COPY (SELECT {} FROM {}) TO STDOUT (FORMAT binary)").format(_columns(columns), _named(name))
    chunk = bytearray()
    with session.cursor() as cursor:
        with cursor.copy(statement) as copy:
            for row in copy:
                chunk += row
                if len(chunk) >= _CHUNK_BYTES:
                    file.write(chunk)
                    chunk.clear()
        file.write(chunk)
        return cursor.rowcount


def read_table(session: Session, name: str, columns: list[str], file: IO[bytes]) -> int:
    """Fill a table from `file`, and return the number of its rows."""
    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT binary)").format(_named(name), _columns(columns))
    with session.cursor() as cursor:
        with cursor.copy(statement) as copy:
            while chunk := file.read(_CHUNK_BYTES):
                copy.write(chunk)
        rows = cursor.rowcount
    session.execute(sql.SQL("ANALYZE {}").format(_named(name)))
    return rows


def create_partition(session: Session, partition: Partition) -> None:
    statement = sql.SQL("CREATE TABLE {} PARTITION OF {} FOR VALUES FROM ({}) TO ({})")
    session.execute(statement.format(_named(partition.name), _named(partition.parent), partition.start, partition.stop))


def set_sequence(session: Session, name: str, value: int) -> None:
    session.execute("SELECT setval(format('%%I.%%I', %s::text, %s::text), %s)", [SCHEMA, name, value])


def _named(name: str) -> sql.Identifier:
    return sql.Identifier(SCHEMA, name)


def _listed(names: list[str]) -> sql.Composed:
    return sql.SQL(", ").join(map(_named, names))


def _columns(names: list[str]) -> sql.Composed:
    return sql.SQL(", ").join(map(sql.Identifier, names))
