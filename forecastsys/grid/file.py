"""Reads and writes the grid file."""

import codecs
import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import tomli_w
from pydantic import BaseModel, ValidationError

from forecastsys.errors import ForecastsysError, did_you_mean
from forecastsys.grid.keys import key_path
from forecastsys.grid.model import Grid
from forecastsys.grid.settings import Settings

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

MAX_BYTES = 256 * 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_EXPECTED = {
    "tuple_type": 'write a list in brackets, such as ["a", "b"]',
    "model_type": "write a table, with its own [header]",
    "dict_type": "write a table, with its own [header]",
    "string_type": "write text in quotes",
    "too_short": "it cannot be empty",
}


def read_grid(path: Path) -> Grid:
    """The checked grid of a file."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ForecastsysError(f"cannot read {path} ({error.strerror}): give the path of a grid file") from error
    try:
        return parse_grid(_decode(data))
    except ForecastsysError as error:
        raise ForecastsysError(f"{path}: {error}") from None


def parse_grid(text: str) -> Grid:
    """The checked grid that a text in TOML describes."""
    from forecastsys.grid.validation import check_grid  # Imports the holidays, which readers of a stored grid skip.

    text = re.sub(r"\r+\n?", "\n", text.removeprefix("\ufeff").removesuffix("\x1a"))
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ForecastsysError(f"not valid TOML: {error}{_typing_hint(text, str(error))}") from None
    try:
        grid = Grid.model_validate(document)
    except ValidationError as error:
        # A misspelt key is also reported as a missing one, so the misspelling is reported first.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise ForecastsysError(_explain(first)) from None
    _refuse_switch_as_number((), document, grid.model_dump(exclude_unset=True))
    check_grid(grid)
    return grid


def to_document(grid: Grid) -> dict[str, Any]:
    """The keys that the user gave, as plain JSON. What the method's preset filled in is left to the preset."""
    document: dict[str, Any] = {"unit": grid.unit}
    document |= grid.model_dump(mode="json", exclude_unset=True, exclude_none=True, by_alias=True)
    settings = document.get("forecast", {})
    for key in [key for key in settings if key in Settings.model_validate({}).model_fields_set]:
        if _means_the_same({name: value for name, value in settings.items() if name != key}, grid.forecast):
            del settings[key]
    for zone in document["zones"].values():
        if len(zone.get("children", ())) == 1:
            zone["children"] = zone["children"][0]
    return document


def format_grid(grid: Grid) -> str:
    """A grid file that reads back as `grid`."""
    return tomli_w.dumps(to_document(grid))


def _means_the_same(table: dict[str, Any], settings: Settings) -> bool:
    try:
        return Settings.model_validate(table).model_dump() == settings.model_dump()
    except ValidationError:
        return False


def _refuse_switch_as_number(keys: tuple[str, ...], given: Any, read: Any) -> None:
    """pydantic reads `limit = false` as 0."""
    if isinstance(given, dict) and isinstance(read, dict):
        for key, value in given.items():
            _refuse_switch_as_number((*keys, key), value, read.get(key))
    elif isinstance(given, bool) and type(read) in (int, float):
        raise ForecastsysError(f"{key_path(keys)}: it should be a number; leave the key out for none")


def _decode(data: bytes) -> str:
    if len(data) > MAX_BYTES:
        raise ForecastsysError(f"larger than {MAX_BYTES >> 20} MB: give the path of a grid file")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:  # UTF-16 with no mark: a grid file starts with an ASCII character.
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ForecastsysError(f"line {line} is not {encoding.upper()} text: save the file as UTF-8") from None


def _typing_hint(text: str, message: str) -> str:
    """What is likely wrong with the line at fault. The line itself is not shown, as it may hold a secret."""
    number = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
    hints = {
        r"^\s*```": "remove the lines of backticks",
        r"[“”‘’„]": "use straight quotes",
        r"[\u00a0\u2000-\u200b\u202f\u3000\ufeff]": "replace the special space in that line with a plain one",
        r"=\s*-?\d+,\d": "write numbers with a decimal point and no thousands mark",
        r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
        r"=\s*\[?\s*(?!true|false)[^\W\d]": "put text in quotes",
        r"^\s*\[\w+\.[^\"'\]]*[^\"'\]A-Za-z0-9_.-]": 'put a name with spaces or accents in quotes: [zones."My zone"]',
    }
    return next((f"; {hint}" for pattern, hint in hints.items() if re.search(pattern, line)), "")


def _explain(problem: "ErrorDetails") -> str:
    """One line on a key. Only a choice from a fixed list is echoed: other values may hold a secret."""
    keys, kind = problem["loc"], problem["type"]
    if kind == "union_tag_not_found":
        keys, kind = (*keys, "type"), "missing"
    elif kind == "union_tag_invalid":
        return f"{key_path((*keys, 'type'))}: choose from {problem['ctx']['expected_tags']}"
    # pydantic puts a feed's type into the path, where the file has none.
    typed, keys = keys, (*keys[:2], *keys[3:]) if keys[:1] == ("feeds",) and len(keys) > 3 else keys
    place = f" in [{key_path(keys[:-1])}]" if len(keys) > 1 else ""
    if kind == "extra_forbidden":
        if keys[0] == "zones" and len(keys) == 3 and isinstance(problem["input"], dict):
            dotted = f'; for a name with a dot, write [zones."{keys[1]}.{keys[2]}"]'
        else:
            dotted = ""
        known = list(dict.fromkeys(_keys_under(Grid, typed[:-1])))
        hint = did_you_mean(str(keys[-1]), known)
        step = "correct or remove it" if hint or not known else f"the keys there are {', '.join(known)}"
        return f'unknown key "{keys[-1]}"{place}{hint}: {step}{"" if hint else dotted}'
    if kind == "missing":
        step = "add a [zones.NAME] table for each zone" if keys == ("zones",) else "add it"
        return f'the key "{keys[-1]}" is missing{place}: {step}'
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
        given = str(problem["input"])
        return f'{key_path(keys)} cannot be "{given}"{did_you_mean(given, choices)}: choose from {", ".join(choices)}'
    message = _EXPECTED.get(kind) or problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return f"{key_path(keys)}: {message}" if keys else message


def _keys_under(annotation: Any, keys: Sequence[str | int]) -> Iterator[str]:
    """The keys that may stand in the table at `keys`, found by walking down the types."""
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        inner = get_args(annotation)
        is_container = getattr(annotation, "__origin__", None) in (dict, tuple, list)
        for member in inner:
            yield from _keys_under(member, keys[1:] if is_container else keys)
    elif not keys:
        yield from (field.alias or name for name, field in annotation.model_fields.items())
    elif (field := annotation.model_fields.get(str(keys[0]))) is not None:
        yield from _keys_under(field.annotation, keys[1:])
    elif (tag := annotation.model_fields.get("type")) and keys[0] in get_args(tag.annotation):
        yield from _keys_under(annotation, keys[1:])
