"""Scores plans on a track: `python -m benchmarks.plan FOLDER --from 2011-01 --count 12 [--months 1] [--every 1]`.

Each plan starts at a month's first hour on the first zone's clock, and sees no later load or weather.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.tracks import read_track
from forecastsys.arrays import LEVELS
from forecastsys.engine.records import Records
from forecastsys.planning.plan import Plan
from forecastsys.planning.summary import Distribution

_LEAST_KNOWN = 0.99
"""The share of a month's load that must be known for its energy and peak to be scored."""


def month_scores(records: Records, start: pd.Timestamp, months: int) -> Iterator[dict]:
    """A row for each zone and month of one plan."""
    axis = records.grid.axis
    steps = range(axis.to_step(start), axis.to_step(start + pd.DateOffset(months=months)))
    load = records.load_between(steps.start, steps.stop)
    with tempfile.TemporaryFile() as scratch:
        for plan in Plan(records, steps, scratch):
            actual, by_month = load[records.grid.zone_rows[plan.zone]], plan.months
            for month, columns in enumerate(np.split(np.arange(len(steps)), by_month.starts[1:])):
                if np.isfinite(actual[columns]).mean() < _LEAST_KNOWN:
                    continue
                known = columns[np.isfinite(actual[columns])]
                misses = actual[known, None] - plan.load.quantiles[known]
                yield {
                    "start": f"{start:%Y-%m}",
                    "months ahead": month + 1,
                    "pinball": np.maximum(LEVELS * misses, (LEVELS - 1) * misses).mean(),
                    "steps": _covered(plan.load, known, actual[known]),
                    "energy": _covered(by_month.energy, month, actual[known].mean() * by_month.hours[month]),
                    "peak": _covered(by_month.peak, month, actual[known].max()),
                }


def _covered(distribution: Distribution, rows, actual) -> float:
    """The percentage within the 90% interval."""
    return 100 * np.mean((distribution.quantiles[rows, 4] <= actual) & (actual <= distribution.quantiles[rows, 94]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--from", dest="start", required=True, help="the first plan's first month, as 2011-01")
    parser.add_argument("--count", type=int, default=12, help="of plans")
    parser.add_argument("--months", type=int, default=1, help="in each plan")
    parser.add_argument("--every", type=int, default=1, help="months from one plan to the next")
    options = parser.parse_args()
    records, _ = read_track(options.folder)
    clock = next(iter(records.grid.zones.values())).timezone
    starts = pd.date_range(options.start, periods=options.count, freq=f"{options.every}MS", tz=clock)
    table = pd.DataFrame(row for start in starts for row in month_scores(records, start, options.months))
    scores = ["pinball", "steps", "energy", "peak"]
    print(f"Pinball loss in {records.grid.unit}, and the coverage of 90% intervals in %, over {len(table)} zone-months")
    print(table.groupby("start" if options.months == 1 else "months ahead")[scores].mean().round(2))
    print(table[scores].mean().round(3).to_string())


if __name__ == "__main__":
    main()
