"""A fan chart in characters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import Floats

HEIGHT = 12


@dataclass(frozen=True)
class Marks:
    actual: str
    median: str
    band: str
    limit: str
    axis: str


UNICODE = Marks("•", "█", "░", "╌", "│")
ASCII = Marks("o", "#", ":", "-", "|")


def decimals_for(values: Floats) -> int:
    """Enough for four digits in the largest of `values`."""
    largest = np.fmax.reduce(np.abs(values), axis=None, initial=0)
    return min(max(3 - math.floor(math.log10(largest)), 0), 6) if largest else 0


def fan_chart(actual: Floats, fan: Floats, limit: float | None, labels: Sequence[str], marks: Marks) -> list[str]:
    """A column for each hour of `actual`, then of `fan`, (3, hours): the 5%, 50% and 95% quantiles.

    `labels` has a text, mostly empty, to start under each column. A limit far from the load is left out.
    """
    known = np.concatenate([actual[~np.isnan(actual)], fan.ravel()])
    low, high = known.min(), known.max()
    if limit is not None and abs(limit - (low + high) / 2) <= high - low:
        low, high = min(low, limit), max(high, limit)
    step = (high - low) / (HEIGHT - 1)

    def row_of(value: float) -> int:
        return round((value - low) / step) if step else 0

    canvas = np.full((row_of(high) + 1, len(actual) + fan.shape[1]), " ")
    if has_limit := limit is not None and low <= limit <= high:
        canvas[row_of(limit or 0)] = marks.limit
    for column in np.flatnonzero(~np.isnan(actual)):
        canvas[row_of(actual[column]), column] = marks.actual
    for cells, (bottom, median, top) in zip(canvas.T[len(actual) :], fan.T, strict=True):
        cells[row_of(bottom) : row_of(top) + 1] = marks.band
        cells[row_of(median)] = marks.median

    scale = [f"{low + row * step:,.{decimals_for(known)}f}" for row in range(len(canvas))]
    width = max(map(len, scale))
    lines = [f"{value:>{width}} {marks.axis}{''.join(cells)}" for value, cells in zip(scale, canvas, strict=True)]
    key = f"{marks.actual} actual  {marks.median} median  {marks.band} 90% interval"
    footer = [_ruler(labels), key + (f"  {marks.limit} limit" if has_limit else "")]
    return [line.rstrip() for line in [*reversed(lines), *(" " * (width + 2) + text for text in footer)]]


def _ruler(labels: Sequence[str]) -> str:
    ruler = ""
    for column, label in enumerate(labels):
        if label and len(ruler) <= column:
            ruler = f"{ruler:<{column}}{label} "
    return ruler
