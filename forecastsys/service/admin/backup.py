"""Backs up and restores a database. A backup is a zip file: a manifest, and each table as binary COPY."""

import os
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import IO
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

import psycopg
from pydantic import BaseModel, ValidationError
from sqlalchemy import Connection

from forecastsys.errors import ForecastsysError
from forecastsys.store.db import dump, migrate, schema
from forecastsys.store.db.connection import Database, raw
from forecastsys.store.db.locks import Lock, hold
from forecastsys.store.grids import current_version

FORMAT = 1
_MANIFEST = "manifest.json"
Progress = Callable[[int, int], None]


class _Header(BaseModel):
    format: int
    revision: str


class _Table(BaseModel):
    columns: list[str]
    rows: int


class _Manifest(_Header):
    made_at: datetime
    tables: dict[str, _Table]
    partitions: list[dump.Partition]
    sequences: dict[str, int]


def back_up(database: Database, path: Path, *, replace: bool = False, progress: Progress | None = None) -> int:
    """Write the database as it is at one moment, and return the number of rows. `path` appears whole or not at all."""
    if path.exists() and not path.is_file():
        raise ForecastsysError(f"{path} is not a plain file: give the name of the file to write")
    if path.exists() and not replace:
        raise ForecastsysError(f"{path} exists: choose another name, or add --force to replace it")
    with database.snapshot() as connection:
        if schema.stored_revision(connection) is None:
            raise schema.not_set_up(database.label)
        names = list(dump.tables(raw(connection)))
    with database.snapshot() as connection, _draft_of(path) as file:
        # Before the first query fixes the snapshot, so that no partition in it can be dropped.
        dump.pin(raw(connection), [*names, "alembic_version"])
        with ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as archive:
            manifest = _write(connection, archive, progress)
    return sum(table.rows for table in manifest.tables.values())


def restore_backup(database: Database, path: Path, *, progress: Progress | None = None) -> tuple[int, list[str]]:
    """Fill a database that has no grid, whole or not at all, and upgrade it to this release's schema.

    Returns the number of rows, and the roles that could not be created.
    """
    with _opened(path) as (archive, manifest), database.transaction() as connection:
        hold(connection, Lock.SCHEMA)
        _require_empty(connection, database.label, manifest.revision)
        migrate.upgrade_tables(connection, manifest.revision)
        _fill(raw(connection), archive, manifest, progress)
        migrate.upgrade_tables(connection)
        missing_roles = migrate.apply_interface(connection)
    return sum(table.rows for table in manifest.tables.values()), missing_roles


def _write(connection: Connection, archive: ZipFile, progress: Progress | None) -> _Manifest:
    session = raw(connection)
    tables, written = dump.tables(session), {}
    for name, columns in tables.items():
        with archive.open(f"{name}.copy", "w", force_zip64=True) as member:
            written[name] = _Table(columns=columns, rows=dump.write_table(session, name, columns, member))
        if progress:
            progress(len(written), len(tables))
    manifest = _Manifest(
        format=FORMAT,
        revision=str(schema.stored_revision(connection)),
        made_at=datetime.now(UTC),
        tables=written,
        partitions=dump.partitions(session),
        sequences=dump.sequences(session),
    )
    archive.writestr(_MANIFEST, manifest.model_dump_json(indent=1))
    return manifest


def _require_empty(connection: Connection, label: str, revision: str) -> None:
    schema.require_unicode(connection, label)
    if (found := schema.stored_revision(connection)) is None:
        return
    schema.refuse_newer(found, label)
    step = "restore into a new database, or a new FORECASTSYS_HOME"
    hold(connection, Lock.GRID)
    if current_version(connection) is not None:
        raise ForecastsysError(f"{label} is in use, and a restore never overwrites: {step}")
    if found > revision:
        raise ForecastsysError(f"the backup has schema {revision} and {label} has {found}: {step}, without `init`")


def _fill(session: dump.Session, archive: ZipFile, manifest: _Manifest, progress: Progress | None) -> None:
    tables = dump.tables(session)
    if odd := sorted(tables.keys() ^ manifest.tables.keys()):
        raise ForecastsysError(
            f'the backup and schema {manifest.revision} differ in the table "{odd[0]}": '
            "keep your own tables out of schema forecastsys, and make a new backup"
        )
    dump.clear(session)
    for partition in manifest.partitions:
        dump.create_partition(session, partition)
    done, total = 0, sum(table.rows for table in manifest.tables.values())
    for name in tables:
        table = manifest.tables[name]
        with archive.open(f"{name}.copy") as member:
            if dump.read_table(session, name, table.columns, member) != table.rows:
                raise BadZipFile(f"rows of {name} are missing")
        done += table.rows
        if progress:
            progress(done, total)
    for name, value in manifest.sequences.items():
        dump.set_sequence(session, name, value)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[ZipFile, _Manifest]]:
    try:
        with ZipFile(path) as archive:
            text = archive.read(_MANIFEST)
            header = _Header.model_validate_json(text)
            if header.format != FORMAT:
                raise ForecastsysError(f"{path} was written by a newer release: upgrade forecastsys")
            schema.refuse_newer(header.revision, str(path))
            yield archive, _Manifest.model_validate_json(text)
    except (BadZipFile, KeyError, ValidationError, zlib.error, EOFError) as error:
        raise ForecastsysError(f"{path} is damaged, or no backup: give a file written by `db backup`") from error
    except (psycopg.DataError, psycopg.IntegrityError, psycopg.errors.UndefinedColumn) as error:
        cause = error.diag.message_primary
        raise ForecastsysError(f"{path} is damaged ({cause}): restore another backup") from error
    except OSError as error:
        raise ForecastsysError(f"cannot read {path} ({error.strerror}): give a file written by `db backup`") from error


@contextmanager
def _draft_of(path: Path) -> Iterator[IO[bytes]]:
    """A file that only its owner can read, and that becomes `path` once it is safely on disk."""
    draft = None
    try:
        descriptor, draft = tempfile.mkstemp(prefix=".backup-", suffix=".partial", dir=path.parent)
        with os.fdopen(descriptor, "wb") as file:
            yield file
            file.flush()
            os.fsync(descriptor)
        Path(draft).replace(path)
    except OSError as error:
        raise ForecastsysError(f"cannot write {path} ({error.strerror}): choose another folder") from error
    finally:
        if draft:
            Path(draft).unlink(missing_ok=True)
