"""What kind of file some bytes are, judged by the bytes and never by the name, and the parts that it holds."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.formats import documents, entsoe, limits
from forecastsys.feeds.files.formats.decoding import to_utf8
from forecastsys.feeds.files.formats.delimited import read_delimited, split_tables
from forecastsys.feeds.files.summary import NoTableError, Summary, quoted
from forecastsys.feeds.files.table import Table

_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ARCHIVE_ERRORS = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
    RuntimeError,
    ValueError,
)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_JSON = re.compile(rb'\s*(?:(?://|```).*\s*)?(?:\{\s*["}]|\[\s*[\[{\]"])')
_SCRIPT = re.compile(rb"\s*(?:/\*\*/\s*)?(?:[\w$.]*\s*\(|(?:(?:var|let|const)\s+)?[\w$.]+\s*=)")
_OTHER_FORMATS = {
    "NEM12": rb'"?100"?[,;]"?NEM12|200,\w{10},.*\s+300,\d{8},',
    "NEM13": rb'"?100"?[,;]"?NEM13',
    "EDIFACT (MSCONS)": rb"UNA:\+|UNB\+UNO",
    "NetCDF or HDF5": rb"CDF[\x01\x02\x05]|\x89HDF",
    "GRIB": rb"(?s)GRIB...[\x01\x02]",
    "SQLite": rb"SQLite format 3",
}


@dataclass(frozen=True)
class Part:
    """One table of a file: the file itself, a member of an archive, a sheet, or a table in JSON."""

    names: tuple[str, ...]
    """What `--sheet` may call it: its member and its sheet."""
    read: Callable[[Summary], Table]
    workbook: str | None = None
    """The source of a sheet or JSON table. Several of one source are read only when the user says so."""
    split: Callable[[], list[Callable[[Summary], Table]]] = list
    """For text, a function that reads each of the tables that stand one below another."""


class Unpacker:
    """Finds the parts of one file, with one limit on the total of unpacked bytes."""

    def __init__(self, size: int, encoding: str | None, names: Sequence[str], summary: Summary) -> None:
        self._left = self._limit = limits.unpacked_limit(size)
        self._encoding, self._names, self._summary = encoding, names, summary

    def parts(self, data: bytes, source: str, names: tuple[str, ...] = (), depth: int = 0) -> list[Part]:
        limits.check(source, depth, limits.MAX_NESTING, "archives inside one another")
        try:
            members = self._members(data, source)
        except _ARCHIVE_ERRORS as error:
            raise ForecastsysError(
                f"{source}: the archive cannot be read ({quoted(str(error))}); copy it again"
            ) from None
        if members is None:
            return self._tables(data, source, names)
        found = []
        for name, inner in members:
            label = f"{source}, member {quoted(name)}" if name else source
            found += self.parts(inner, label, (*names, name) if name else names, depth + 1)
        return found

    def _count_unpacked(self, size: int, source: str) -> None:
        self._left -= size
        limits.check(source, self._limit - self._left, self._limit, "bytes unpacked")

    def _members(self, data: bytes, source: str) -> list[tuple[str, bytes]] | None:
        """The files in an archive; None if `data` is no archive."""
        for magic, unpack in _COMPRESSED.items():
            if data.startswith(magic):
                with unpack(io.BytesIO(data)) as stream:
                    inner = limits.read_limited(stream, source, self._limit, "bytes unpacked")
                self._count_unpacked(len(inner), source)
                return [("", inner)]
        if data[257:262] == b"ustar":
            return sorted(self._tar_members(data, source))
        if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return None
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            files = [entry for entry in archive.infolist() if not entry.is_dir() and _is_visible(entry.filename)]
            limits.check(source, len(files), limits.MAX_MEMBERS, "files in an archive")
            self._count_unpacked(sum(entry.file_size for entry in files), source)
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                return None
            return sorted((entry.filename, archive.read(entry)) for entry in files)

    def _tar_members(self, data: bytes, source: str) -> Iterator[tuple[str, bytes]]:
        with tarfile.open(fileobj=io.BytesIO(data)) as archive:
            for count, entry in enumerate(archive, 1):
                limits.check(source, count, limits.MAX_MEMBERS, "files in an archive")
                limits.check(source, entry.size, len(data), "bytes unpacked")
                if entry.isfile() and _is_visible(entry.name) and (stream := archive.extractfile(entry)):
                    yield entry.name, stream.read()

    def _tables(self, data: bytes, source: str, names: tuple[str, ...]) -> list[Part]:
        # Imported here so that a CSV file does not wait for the other formats' libraries.
        if data.startswith(b"PAR1"):
            from forecastsys.feeds.files.formats.parquet import read_parquet

            return [Part(names, lambda _: read_parquet(data, source))]
        if data.startswith((b"PK\x03\x04", _OLD_EXCEL)):
            from forecastsys.feeds.files.formats.workbook import sheets

            return [Part((*names, name), read, source) for name, read in sheets(data, source).items()]
        if data.startswith((b"%PDF", b"\x89PNG", b"\xff\xd8\xff")):
            return [Part(names, partial(_refuse, source, "a PDF file or a picture"))]
        for name, start in _OTHER_FORMATS.items():
            if re.match(start, data[:4096].removeprefix(codecs.BOM_UTF8).lstrip()):
                return [Part(names, partial(_refuse, source, f"in the {name} format"))]
        text = to_utf8(data, source, self._encoding, self._names, self._summary)
        if (call := _SCRIPT.match(text)) and _JSON.match(text, call.end()):
            self._summary.note("JSON inside a script (JSONP)")
            text = text[call.end() :].rstrip(b"); \t\r\n")
        if _JSON.match(text):
            return [Part((*names, path), read, source) for path, read in documents.tables(text, source).items()]
        if text[:500].lstrip().startswith(b"<") and entsoe.ROOT.search(text[:4096]):
            return [Part(names, partial(entsoe.read_entsoe, text, source))]
        if re.match(rb"\s*<(?:[?!]|html|table|head|body|\w+[^>]*xmlns)", text[:500], re.IGNORECASE):
            return [Part(names, partial(_refuse, source, "HTML or XML"))]
        return [Part(names, partial(read_delimited, text, source), split=partial(split_tables, text, source))]


def _is_visible(member: str) -> bool:
    return not re.search(r"(?:^|/)(?:__MACOSX/|\.[^/.]|~\$)", member)


def _refuse(source: str, what: str, summary: Summary) -> Table:
    raise NoTableError(
        f"{source}: this is {what}, not a table; export it as CSV, Excel, JSON or Parquet, with a column of times"
    )
