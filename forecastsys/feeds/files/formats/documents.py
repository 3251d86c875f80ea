"""The tables in a JSON document: lists of records, parallel lists, or lists of rows, at any depth."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.formats import cells
from forecastsys.feeds.files.summary import Summary, quoted
from forecastsys.feeds.files.table import Table, cell_text
from forecastsys.feeds.files.time.stamps import is_numeric_stamp, is_stamp

Record = dict[str, Any]


def tables(data: bytes, source: str) -> dict[str, Callable[[Summary], Table]]:
    """For the path of each table, such as `response.data`, a function that reads it."""
    found: dict[str, list[Record]] = defaultdict(list)
    try:
        document = _load(data.decode(), source)
        for path, records in _walk(document, "", {}, listed=False):
            found[path] += records
    except RecursionError:
        raise ForecastsysError(f"{source}: the JSON is nested too deeply to be a table") from None
    if not found and isinstance(document, dict) and not any(isinstance(v, dict | list) for v in document.values()):
        found[""] = [document]
    if any(found.values()):
        found = {path: records for path, records in found.items() if records}
    return {path: partial(_read, source, path, records, document) for path, records in found.items()}


def _load(text: str, source: str) -> Any:
    """One document, or the list of those that come one after another, as in JSON Lines."""
    decoder, documents, position = json.JSONDecoder(), [], 0
    try:
        while (position := json.decoder.WHITESPACE.match(text, position).end()) < len(text):  # type: ignore[attr-defined]
            document, position = decoder.raw_decode(text, position)
            documents.append(document)
    except ValueError as error:
        line = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise ForecastsysError(f"{source}{line}: not valid JSON ({getattr(error, 'msg', error)}); mend it") from None
    return documents[0] if len(documents) == 1 else documents


def _read(source: str, path: str, records: list[Record], document: Any, summary: Summary) -> Table:
    titles = list(dict.fromkeys(title for record in records for title in record))
    rows = [[record.get(title) for title in titles] for record in records]
    table = cells.from_titled(f"{source}, table {quoted(path)}" if path else source, titles, rows, "record")
    units = document.get(f"{path}_units") if isinstance(document, dict) else None
    units = units if isinstance(units, dict) else {}
    columns = tuple(replace(column, labels=(cell_text(units.get(column.title)),)) for column in table.columns)
    # JSON has decimal points even where it quotes its numbers, just as a comma-separated file has.
    return replace(table, columns=columns, separator=",")


def _is_scalar(node: Any) -> bool:
    return not isinstance(node, dict | list)


def _is_keyed_by_time(node: Any) -> bool:
    keys = list(islice(node, 3)) if isinstance(node, dict) else []
    return bool(keys) and all(is_stamp(name) or is_numeric_stamp(name) for name in keys)


def _flat(node: Record, prefix: str = "") -> Record:
    """The scalars of a record, those of its inner records included."""
    flat: Record = {}
    for name, value in node.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{name}.")
        elif _is_scalar(value):
            flat[prefix + name] = value
    return flat


def _walk(node: Any, path: str, outer: Record, listed: bool) -> Iterator[tuple[str, list[Record]]]:
    """Each table below `node`. Inside a list, the string fields beside a table are added to each of its rows."""
    if isinstance(node, list):
        yield from _walk_list(node, path, outer)
    elif isinstance(node, dict):
        outer = outer | {k: v for k, v in node.items() if k == cells.OFFSET_KEY or (listed and isinstance(v, str))}
        if (records := _own_records(node)) is not None:
            yield path, [outer | record for record in records]
            return
        for name, child in node.items():
            yield from _walk(child, f"{path}.{name}".lstrip("."), outer, listed)


def _walk_list(items: list[Any], path: str, outer: Record) -> Iterator[tuple[str, list[Record]]]:
    if items and all(isinstance(item, list) and all(map(_is_scalar, item)) for item in items):
        headed = all(isinstance(cell, str) and not is_stamp(cell) for cell in items[0])
        titles = items[0] if headed else [str(number) for number in range(1, max(map(len, items)) + 1)]
        yield path, [outer | dict(zip(titles, row, strict=False)) for row in items[headed:]]
    elif all(isinstance(item, dict) for item in items):
        nested = [
            found for item in items for found in _walk(item, path, outer, listed=True) if _is_table(found[1], item)
        ]
        yield from nested or [(path, [outer | _flat(item) for item in items])]


def _is_table(records: list[Record], parent: Record) -> bool:
    """Whether inner records have times. One alone must have its own, or it is only a field of its parent."""
    first = records[0] if records else {}
    texts = (cell_text(value) for name, value in first.items() if len(records) > 1 or name not in parent)
    return any(is_stamp(text) or is_numeric_stamp(text) for text in texts)


def _own_records(node: Record) -> list[Record] | None:
    """The rows of an object that is itself a table."""
    if _is_keyed_by_time(node):
        return [{"time": t} | (_flat(v) if isinstance(v, dict) else {"value": v}) for t, v in node.items()]
    if node and all(_is_keyed_by_time(series) and all(map(_is_scalar, series.values())) for series in node.values()):
        times = dict.fromkeys(time for series in node.values() for time in series)
        return [{"time": time} | {name: series.get(time) for name, series in node.items()} for time in times]
    titles, rows = node.get("columns"), node.get("data")
    if isinstance(titles, list) and isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        records = [dict(zip(map(str, titles), row, strict=False)) for row in rows]
        index = node.get("index")
        indexed = isinstance(index, list) and len(index) == len(records)
        return [{"index": i} | record for i, record in zip(node["index"], records, strict=True)] if indexed else records
    lists = {name: v for name, v in node.items() if isinstance(v, list) and all(map(_is_scalar, v))}
    if len(lists) > 1 and len({len(values) for values in lists.values()}) == 1 and any(lists.values()):
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return None
