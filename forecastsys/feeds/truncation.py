"""Whether text stops in the middle of its last line.

Cut JSON, XML and binary files fail to parse, but cut text parses with a wrong last number. Many whole files lack the
last line end too, so the last line is compared with the lines before it.
"""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from forecastsys.feeds.files.time.stamps import is_stamp

HEAD_BYTES = 512
TAIL_BYTES = 2**18
LINES_COMPARED = 200
LINES_OF_A_PATTERN = 3
"""So many earlier numbers must be written alike before a shorter one counts as cut."""

_WIDE = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_NOT_A_TEXT_TABLE = re.compile(rb"(?:\xef\xbb\xbf)?\s*[{\[<]|\x1f\x8b|PAR1|BZh|PK\x03|.*[\0-\x08]", re.DOTALL)
_NUMBER = re.compile(r"[-+]?(\d+)([\d.,eE+-]*)")


@dataclass(frozen=True)
class Ending:
    """How some bytes end. Anything but a text table counts as whole."""

    lacks_line_end: bool = False
    is_cut: bool = False
    line_bytes: int = 0
    """The length of the last line, if it is cut or lacks its line end."""
    lone_digits: str = ""
    """The whole number that the text stops in, if no line above has a value of its series to compare it with."""

    @property
    def cut_bytes(self) -> int:
        return self.line_bytes if self.is_cut else 0

    @classmethod
    def of(cls, data: bytes) -> "Ending":
        return _judge(data[:HEAD_BYTES], data[_tail_start(len(data)) :])

    @classmethod
    def of_file(cls, path: Path) -> "Ending":
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
            file.seek(_tail_start(path.stat().st_size))
            return _judge(head, file.read(2 * TAIL_BYTES))


def _tail_start(size: int) -> int:
    """A multiple of four, so that no wide character is split."""
    return max(size - TAIL_BYTES, 0) // 4 * 4


def _judge(head: bytes, tail: bytes) -> Ending:
    encoding = _encoding(head)
    if encoding is None:
        return Ending()
    text = tail.decode(encoding, "ignore")
    written = text.rstrip("\0\x1a")
    body = written.rstrip("\r\n")
    *earlier, last = re.split(r"[\r\n]+", body)[-LINES_COMPARED:]
    is_open = bool(body) and body == written
    if not earlier:
        return Ending(is_open)
    cells, rows = _last_rows(last, earlier)
    is_cut = bool(rows) and _is_cut(cells, rows, is_open, in_quotes=last.count('"') % 2 == 1)
    if not (is_open or is_cut):
        return Ending()
    number = _NUMBER.fullmatch(cells[-1])
    is_lone = not _same_series(cells, rows) and last[-1].isdigit()
    lone_digits = number[1] if number and not number[2] and is_lone else ""
    return Ending(is_open, is_cut, len(tail) - len(body[: -len(last)].encode(encoding)), lone_digits)


def has_lost_a_digit(value: float, before: float) -> bool:
    """A digit lost before the decimal mark leaves a tenth or less, so a fall to under a third is nearer to that."""
    return 0 < 3 * abs(value) < abs(before)


def _encoding(head: bytes) -> str | None:
    """One that shows digits, separators and line ends. None if this is no text table."""
    if wide := next((name for mark, name in _WIDE.items() if head.startswith(mark)), None):
        return wide
    for name, high in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high and not any(high) and any(head):
            return name
    return None if _NOT_A_TEXT_TABLE.match(head.rstrip(b"\0")) else "latin-1"


def _last_rows(line: str, earlier: list[str]) -> tuple[list[str], list[list[str]]]:
    """The cells of the last line, and the rows above that it could be one of."""
    separator = next((mark for mark in ";\t|," if mark in earlier[-1]), None)
    cells = _cells(line, separator) or [""]
    rows = [row for each in earlier if len(row := _cells(each, separator)) >= len(cells)]
    # A header, or a footer such as "Total", starts unlike the rows of data.
    alike = [row for row in rows if _shape(row[0]).startswith(_shape(cells[0]))]
    return cells, (alike or (rows[1:] if len(cells) > 2 else [])) if line.strip() else []


def _is_cut(cells: list[str], rows: list[list[str]], is_open: bool, in_quotes: bool) -> bool:
    """`is_open` says that the line of `cells` has no line end."""
    lacks_cells = all(len(row) > len(cells) for row in rows)
    if is_open and (lacks_cells or in_quotes):
        return True
    above = [row[len(cells) - 1] for row in _same_series(cells, rows)]
    return (is_open or lacks_cells) and _is_cut_cell(cells[-1], above)


def _cells(line: str, separator: str | None) -> list[str]:
    # A separator inside quotes is a decimal mark or a part of a name.
    plain = re.sub(r'"([^"]*)"?', lambda quoted: quoted[1].replace(separator or " ", "."), line)
    return [cell.strip() for cell in plain.split(separator)]


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", cell)


def _same_series(cells: list[str], rows: list[list[str]]) -> list[list[str]]:
    """The rows of other times that, in a table with a column of names, have the name of `cells`."""
    times = [position for position, cell in enumerate(cells[:-1]) if ":" in cell or is_stamp(cell)]
    names = [position for position in range(len(cells) - 1) if position not in times]
    if all(":" not in cells[position] for position in times):
        # Beside a date, an hour may stand as a plain number.
        times += [position for position in names if cells[position].isdigit()]
    rows = [row for row in rows if not times or any(row[position] != cells[position] for position in times)]
    agreement = [sum(row[position] == cells[position] for position in names) for row in rows]
    return [row for row, count in zip(rows, agreement, strict=True) if count == max(agreement)]


def _is_cut_cell(cell: str, above: list[str]) -> bool:
    """Whether `cell` looks like the start of a cell such as those above it, the nearest last."""
    if not (number := _NUMBER.fullmatch(cell)):
        return cell not in above and any(each.startswith(cell) for each in above)
    numbers = [found for each in above if (found := _NUMBER.fullmatch(each))]
    if not cell[-1].isdigit():
        return all(found[0][-1].isdigit() for found in numbers)
    if not numbers:
        return False
    digits, nearest = number[1], numbers[-1][1]
    if not number[2] and len(digits) < len(nearest) and has_lost_a_digit(float(digits), float(nearest)):
        return True
    fractions = [len(found[2]) for found in numbers]
    is_shorter = len(number[2]) < min(fractions) and (not number[2] or len(set(fractions)) == 1)
    return is_shorter and len(numbers) >= LINES_OF_A_PATTERN
