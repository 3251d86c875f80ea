"""Decides which incoming values are new or revised, and when each counts as known, as sql/views/30_adding.sql does."""

from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import Bools, Ints
from forecastsys.axis import TimeAxis
from forecastsys.revisions import Revisions

_STEP_BITS = 24


@dataclass(frozen=True)
class Comparison:
    """How each incoming value compares with what is stored for its series and step."""

    stored: Ints
    """How many values that step has."""
    earlier: Ints
    """How many of them were known by the time at which the incoming one is."""
    same: Bools
    """Whether it equals the last of those, or the very first if all are later."""
    last_known_at: Ints
    """Of the last of those; the least integer if there is none."""
    is_new: Bools
    """Whether the step has no value, as it never had one or an undo has withdrawn it."""


def cells(series: Ints, step: Ints) -> Ints:
    """One number for each series and step, which sorts by series and then by step."""
    return (series.astype(np.int64) << _STEP_BITS) + step


def compare(incoming: Revisions, existing: Revisions) -> Comparison:
    """Both are sorted by series and step, and `existing` then by knowledge time, which is one for all `incoming`."""
    count = len(incoming.hour)
    never = np.iinfo(np.int64).min
    if not len(existing.hour):
        zeros = np.zeros(count, np.int64)
        return Comparison(zeros, zeros, np.zeros(count, bool), np.full(count, never), np.ones(count, bool))
    have, wanted = cells(existing.series, existing.hour), cells(incoming.series, incoming.hour)
    first, stop = np.searchsorted(have, wanted), np.searchsorted(have, wanted, side="right")
    known = np.concatenate([[0], np.cumsum(existing.known_at <= incoming.known_at[0])])
    earlier = known[stop] - known[first]
    is_new = (stop == first) | np.isnan(existing.value[stop - 1])
    # Whatever its date, a value that comes after an undo follows it.
    earlier = np.where(is_new, stop - first, earlier)
    held = np.minimum(first + np.maximum(earlier - 1, 0), len(have) - 1)
    same = (stop > first) & (existing.value[held] == incoming.value)
    return Comparison(stop - first, earlier, same, np.where(earlier > 0, existing.known_at[held], never), is_new)


def knowledge_times(
    incoming: Revisions, comparison: Comparison, live_from: Ints, now: int, axis: TimeAxis, *, is_dated: bool
) -> Ints:
    """History counts as known when its step ended, and any other value when it is said to be known.

    History is a step before `live_from`, the first issue time of each series, unless a correction of it `is_dated`.
    No value is known before the one that it corrects, and history no later than `now`, in microseconds.
    """
    is_history = (comparison.is_new | (not is_dated)) & (incoming.hour < live_from[incoming.series])
    ended = np.minimum(axis.microseconds(incoming.hour + 1), now)
    return np.maximum(np.where(is_history, ended, incoming.known_at), comparison.last_known_at)
