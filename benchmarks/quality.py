"""What the quality checks cost, and what they flag in real data: python -m benchmarks.quality [TRACK_FOLDER...]"""

import sys
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.tracks import read_revisions, read_track
from forecastsys.grid.model import Grid
from forecastsys.grid.tables.variables import BUILT_IN, TEMPERATURE
from forecastsys.hours import MICROSECONDS_PER_HOUR
from forecastsys.quality.flagging import flag_load, flag_weather, plainly_sound, probe_steps
from forecastsys.quality.flags import FLAG_NAMES, Codes
from forecastsys.quality.variables import VariableChecks
from forecastsys.quality.weather_runs import flag_runs
from forecastsys.revisions import Revisions


def simulate(zones: int, hours: int) -> tuple[Grid, Revisions]:
    grid = Grid.model_validate({"zones": {f"z{index}": {"timezone": "UTC"} for index in range(zones)}})
    series, hour = np.repeat(np.arange(zones), hours), np.tile(np.arange(hours) + 400_000, zones)
    value = 100 + 25 * np.sin(2 * np.pi * hour / 24) + np.random.default_rng(0).normal(size=len(hour))
    return grid, Revisions(series, hour, value, (hour + 1) * MICROSECONDS_PER_HOUR)


def time_checks() -> None:
    grid, rows = simulate(125, 40_000)
    start = time.process_time()
    flag_load(grid, rows.series, rows.hour, rows.value, rows.known_at)
    print(f"{len(rows):,} values of history: {time.process_time() - start:.2f} CPU seconds")

    grid, rows = simulate(10_000, 24 * 18)
    is_new = rows.hour == rows.hour.max()
    new = rows[is_new]
    probed = rows[np.isin(rows.hour, probe_steps(grid, new))]
    start = time.process_time()
    cleared = plainly_sound(grid, new, probed)
    print(
        f"one hour of 10,000 zones, {cleared.mean():.0%} plainly sound: {time.process_time() - start:.2f} CPU seconds"
    )
    start = time.process_time()
    flag_load(grid, rows.series, rows.hour, rows.value, rows.known_at, is_new)
    print(f"one hour of 10,000 zones, each against its history: {time.process_time() - start:.2f} CPU seconds")


def count_flags(folder: Path) -> None:
    grid = read_track(folder)[0].grid
    load = read_revisions(folder / "load.csv", grid.zone_names, grid.axis)
    report(f"{folder.name} load", grid.zone_names, load, flag_load(grid, *vars(load).values()))
    stations = grid.station_names
    for name, variable in BUILT_IN.items():
        if not (path := folder / f"{name}.csv").exists():
            continue
        rows = read_revisions(path, stations)
        report(f"{folder.name} {name}", stations, rows, flag_weather(grid, *vars(rows).values(), variable=name))
        if (path := folder / f"{name}_forecast.csv").exists():
            check = None if name == TEMPERATURE else VariableChecks(name, variable).of_run
            runs = read_revisions(path, stations)
            codes = np.zeros(len(runs), np.uint8)
            for row in np.unique(runs.series):
                own = runs.series == row
                codes[own] = flag_runs(runs[own], Revisions.empty(), rows[rows.series == row], check)
            report(f"{folder.name} {name} runs", stations, runs, codes)


def report(title: str, names: Sequence[str], rows: Revisions, codes: Codes) -> None:
    found = Counter(f"{names[rows.series[at]]} {FLAG_NAMES[codes[at]]}" for at in np.flatnonzero(codes))
    details = ", ".join(f"{what} {count}" for what, count in found.most_common())
    print(f"{title}: {found.total()} of {len(codes):,} flagged. {details}")


if __name__ == "__main__":
    time_checks()
    for track in sys.argv[1:]:
        count_flags(Path(track))
