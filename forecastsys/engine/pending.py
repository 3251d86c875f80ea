"""Forecasts that wait for their load, so that each is learnt from exactly once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import Arrays, Bools, Floats, Ints, nest, unnest
from forecastsys.axis import Step
from forecastsys.engine.memo_ring import Cells, MemoRing
from forecastsys.engine.zones.combiner import Learner
from forecastsys.hours import Hour

LONGEST_WAIT_HOURS = 168
"""Load that comes later than this is scored and trained on, but teaches the weights and calibration nothing."""


@dataclass
class _Slot:
    """The memos that aim at one hour that is over."""

    rows: Ints
    """The zones that still wait, in order."""
    cells: Cells
    """(rows, leads)."""


class Pending:
    """A learner together with the memos of its forecasts that are not yet settled.

    It learns an hour at a time, from the issues on the hour. So shorter steps cost only in proportion to their number.
    """

    def __init__(
        self, learner: Learner, signature: str, zones: int, horizon: int, per_hour: int = 1, experts: Sequence[str] = ()
    ) -> None:
        """`signature` names all that the state's meaning depends on. State saved under another is not restored.

        With `experts`, the learner's `by_expert` arrays are restored by name, so that an expert may come or go.
        """
        self._experts = list(experts)
        self._learner = learner
        self._signature = signature
        self._shape = (zones, horizon)
        self._per_hour = per_hour
        self._ring: MemoRing | None = None
        self._hours: set[Hour] = set()
        """Those that the ring may hold memos for."""
        self._slots: dict[Hour, _Slot] = {}
        self._overdue: dict[Hour, list[_Slot]] = {}
        """Parts of slots that are still to be merged."""

    def remember(self, issue: Step, memo: Arrays, waiting: Bools) -> None:
        """Keep the cells of `memo` that `waiting`, (zones, leads), marks."""
        if issue % self._per_hour:
            return
        hour = issue // self._per_hour
        self._collect(hour)
        cells = _records(memo, waiting, hour + np.arange(self._shape[1]) // self._per_hour)
        self._ring_for(cells, range(hour, hour + self._shape[1] // self._per_hour)).put(hour, cells)

    def settle(self, issue: Step, load: Floats) -> None:
        """Learn from each waiting step of a past hour that `load`, (zones, steps before `issue`), has a value for."""
        now, within_hour = issue // self._per_hour, np.arange(self._shape[1]) % self._per_hour
        self._collect(now)
        for hour in sorted(hour for hour in self._slots if hour < now):
            slot = self._slots.pop(hour)
            if now - hour > LONGEST_WAIT_HOURS:
                continue
            actual = load[slot.rows[:, None], hour * self._per_hour - issue + within_hour]
            waiting = slot.cells["waiting"]
            if (arrived := waiting & np.isfinite(actual)).any():
                self._learn(hour, slot, np.where(arrived, actual, np.nan))
                waiting &= ~arrived
            if (late := waiting.any(axis=1)).any():
                self._slots[hour] = _Slot(slot.rows[late], slot.cells[late])

    def save(self, row: int) -> Arrays:
        """One zone's state and waiting memos."""
        saved = {"signature": np.array(self._signature), "experts": np.array(self._experts, str)}
        saved |= nest("state", {name: array[row].copy() for name, array in self._learner.state.items()})
        self._merge_overdue()
        parts = [self._ring.of_zone(row)] if self._ring else []
        for _, slot in sorted(self._slots.items()):
            position = np.searchsorted(slot.rows, row)
            if position < len(slot.rows) and slot.rows[position] == row:
                late = np.flatnonzero(slot.cells[position]["waiting"])
                parts.append((slot.cells[position].take(late), late))
        if any(len(leads) for _, leads in parts):
            cells = np.frombuffer(b"".join(each.tobytes() for each, _ in parts), parts[0][0].dtype)
            leads = np.concatenate([leads for _, leads in parts])
            order = np.lexsort((leads, cells["hour"]))
            saved |= {"hours": cells["hour"][order], "leads": leads[order].astype(np.int16)}
            saved |= nest("memo", {name: cells[name][order] for name in _fields(cells)})
        return saved

    def restore(self, row: int, saved: Arrays) -> None:
        """Take up what `save` gave, if it was saved under this signature."""
        if str(saved.get("signature")) != self._signature:
            return
        if (names := saved.get("experts", np.empty(0)).tolist()) != self._experts:
            saved = self._for_these_experts(row, saved, names)
        state = unnest("state", saved)
        shapes = {name: array.shape[1:] for name, array in self._learner.state.items()}
        if shapes != {n: a.shape for n, a in state.items()}:
            return
        for name, array in state.items():
            self._learner.state[name][row] = array
        if len(saved.get("hours", ())):
            self._restore_memos(row, saved["hours"], saved["leads"].astype(np.intp), unnest("memo", saved))

    def drop_memos(self, row: int) -> None:
        self._merge_overdue()
        if self._ring:
            self._ring.clear_zone(row)
        others = {hour: (slot, slot.rows != row) for hour, slot in self._slots.items()}
        self._slots = {hour: _Slot(slot.rows[kept], slot.cells[kept]) for hour, (slot, kept) in others.items()}

    def _restore_memos(self, row: int, hours: Ints, leads: Ints, memo: Arrays) -> None:
        cells = _records({name: a[None] for name, a in memo.items()}, np.ones((1, len(hours)), bool), hours)[0]
        newest_issue = int((hours - leads // self._per_hour).max())
        coming = np.flatnonzero(hours >= newest_issue)
        ring = self._ring_for(cells, range(newest_issue, int(hours.max()) + 1))
        ring.set_zone(row, cells.take(coming), leads[coming])
        for hour in np.unique(hours[hours < newest_issue]).tolist():
            line = np.zeros((1, self._shape[1]), cells.dtype)
            line[0, leads[hours == hour]] = cells[hours == hour]
            self._overdue.setdefault(hour, []).append(_Slot(np.array([row]), line))

    def _for_these_experts(self, row: int, saved: Arrays, names: list[str]) -> Arrays:
        """A new expert starts as in a new learner, and has slept through the memos."""
        new = [column for column, name in enumerate(self._experts) if name in names]
        old = [names.index(self._experts[column]) for column in new]
        moved = dict(saved)
        for key in saved.keys() & getattr(self._learner, "by_expert", ()):
            array, (part, name) = saved[key], key.split("/", 1)
            blank = np.zeros((len(array), len(self._experts), *array.shape[2:]), array.dtype)
            start = self._learner.state[name][row].copy() if part == "state" else blank
            if array.shape[1] == len(names) and start.shape == blank.shape:
                start[:, new] = array[:, old]
                moved[key] = start
        return moved

    def _ring_for(self, cells: Cells, hours: range) -> MemoRing:
        """The ring, which is about to be given memos for `hours`."""
        self._ring = self._ring or MemoRing(*self._shape, self._per_hour, cells.dtype)
        self._hours.update(hours)
        return self._ring

    def _collect(self, now: Hour) -> None:
        """Put the memos of the hours before `now` in slots."""
        for hour in [hour for hour in self._hours if hour < now]:
            self._hours.remove(hour)
            assert self._ring is not None
            if (cells := self._ring.take(hour))["waiting"].any():
                self._overdue.setdefault(hour, []).append(_Slot(np.arange(self._shape[0]), cells))
        self._merge_overdue()

    def _merge_overdue(self) -> None:
        while self._overdue:
            hour, slots = self._overdue.popitem()
            self._slots[hour] = _merged([*slots, self._slots[hour]] if hour in self._slots else slots)

    def _learn(self, hour: Hour, slot: _Slot, actual: Floats) -> None:
        cells = slot.cells
        if len(slot.rows) < self._shape[0]:
            cells, few = np.zeros(self._shape, cells.dtype), actual
            actual = np.full(self._shape, np.nan)
            cells[slot.rows], actual[slot.rows] = slot.cells, few
        self._learner.learn(hour, {name: cells[name].copy() for name in _fields(cells)}, actual)


def _records(memo: Arrays, waiting: Bools, hours: Ints) -> Cells:
    """The memo as one array of records, which moves in a single copy."""
    fields = [(name, array.dtype, array.shape[2:]) for name, array in sorted(memo.items())]
    cells = np.zeros(waiting.shape, np.dtype([*fields, ("waiting", bool), ("hour", np.int32)], align=True))
    cells["waiting"], cells["hour"] = waiting, hours
    for name, array in memo.items():
        cells[name] = array
    cells[~waiting] = np.zeros((), cells.dtype)
    return cells


def _fields(cells: Cells) -> list[str]:
    return [name for name in cells.dtype.names or () if name not in ("waiting", "hour")]


def _merged(slots: list[_Slot]) -> _Slot:
    if len(slots) == 1:
        return slots[0]
    rows = np.unique(np.concatenate([slot.rows for slot in slots]))
    cells = np.zeros((len(rows), slots[0].cells.shape[1]), slots[0].cells.dtype)
    for slot in slots:
        zones, leads = np.nonzero(slot.cells["waiting"])
        cells[np.searchsorted(rows, slot.rows)[zones], leads] = slot.cells[zones, leads]
    return _Slot(rows, cells)
