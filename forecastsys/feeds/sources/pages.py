"""Pages of one table, put together before they are read: a page may end in the middle of an hour."""

import json
from functools import reduce
from itertools import takewhile
from typing import Any


def as_json(page: bytes) -> Any:
    """The page's object or list; None if it is something else."""
    try:
        return json.loads(page) if page.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] in (b"{", b"[") else None
    except (ValueError, RecursionError):
        return None


def is_empty(page: bytes) -> bool:
    """Nothing at all, or JSON whose lists are all empty."""
    document = as_json(page)
    if document is None:
        return not page.strip()
    lists = _lists(document)
    return not document or (bool(lists) and not any(lists))


def look_up(node: Any, path: str) -> Any:
    """The value under keys joined by dots, or None. A key may hold dots itself, as `@odata.nextLink` does."""
    if not isinstance(node, dict):
        return None
    if path in node:
        return node[path]
    inner = (look_up(node[key], path[len(key) + 1 :]) for key in node if path.startswith(f"{key}."))
    return next((found for found in inner if found is not None), None)


def join(pages: list[bytes]) -> list[bytes]:
    """One document if the pages are JSON or plain text; otherwise the pages as they are."""
    if len(pages) < 2:
        return pages
    documents = [as_json(page) for page in pages]
    if all(document is not None for document in documents):
        return [json.dumps(reduce(_merge, documents)).encode()]
    if any(b"\0" in page for page in pages):
        return pages
    first = pages[0].splitlines()
    lines = list(first)
    for page in map(bytes.splitlines, pages[1:]):
        heading = takewhile(lambda pair: pair[0] == pair[1], zip(first, page, strict=False))
        lines += page[len(list(heading)) :]
    return [b"\n".join([*lines, b""])]


def _lists(node: Any) -> list[list[Any]]:
    if isinstance(node, dict):
        return [found for child in node.values() for found in _lists(child)]
    return [node] if isinstance(node, list) else []


def _merge(one: Any, other: Any) -> Any:
    if isinstance(one, dict) and isinstance(other, dict):
        return one | {key: _merge(one[key], value) if key in one else value for key, value in other.items()}
    if isinstance(one, list) and isinstance(other, list):
        # A list of names that every page repeats is a header.
        return one if one == other and all(isinstance(name, str) for name in one) else one + other
    return one
