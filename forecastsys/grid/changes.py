"""What differs between two grids, as lines for people."""

import json
from collections.abc import Iterator
from typing import Any

from forecastsys.grid.keys import key_path
from forecastsys.grid.model import Grid


def describe_changes(old: Grid | None, new: Grid) -> list[str]:
    """Lines that start with + (added), - (removed) or ~ (changed). None of them if the grids mean the same."""
    old_zones, old_stations = (old.all_zones, old.station_names) if old else ({}, ())
    lines = []
    for noun, before, after in (("zone", old_zones, new.all_zones), ("station", old_stations, new.station_names)):
        were, are = set(before), set(after)
        lines += [f"+ {noun} {name}" for name in after if name not in were]
        lines += [f"- {noun} {name} (its history is kept)" for name in before if name not in are]
    if old is not None:
        lines += _differences((), old.model_dump(mode="json"), new.model_dump(mode="json"))
        if [name for name in old.zones if name in new.zones] != [name for name in new.zones if name in old.zones]:
            lines.append("~ the order of the zones")
    return lines


def _differences(keys: tuple[str, ...], old: Any, new: Any) -> Iterator[str]:
    if old == new or (len(keys) == 2 and keys[0] == "zones" and None in (old, new)):
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _differences((*keys, key), old.get(key), new.get(key))
    elif isinstance(old, dict) or isinstance(new, dict):
        yield f"{'+' if old is None else '-'} {key_path(keys)}"
    elif keys[-1] == "children" and len(old) == len(new) == 1 and set(old[0]) != set(new[0]):
        moves = [f"{sign}{name}" for sign, a, b in (("+", new, old), ("-", old, new)) for name in _only_in(a[0], b[0])]
        yield f"~ {key_path(keys)}: {', '.join(moves)}"
    else:
        yield f"~ {key_path(keys)}: {_show(old)} -> {_show(new)}"


def _only_in(names: list[str], others: list[str]) -> list[str]:
    return sorted(set(names) - set(others))


def _show(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "unset" if value is None else json.dumps(value, ensure_ascii=False)
