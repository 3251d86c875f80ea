"""How good the scenarios are over a track's scored year, and what they cost: python -m benchmarks.scenarios TRACK."""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.tracks import read_track
from forecastsys.engine.engine import Engine
from forecastsys.engine.issue import Issue
from forecastsys.engine.models import Models
from forecastsys.engine.records import Records, TickInput, Weather
from forecastsys.engine.training.due import due
from forecastsys.engine.training.train import train
from forecastsys.grid.hierarchy import Hierarchy
from forecastsys.scenarios.days import DayOutlook
from forecastsys.scenarios.outlook import Outlook, compute_outlook, draw_paths
from forecastsys.scenarios.variogram import variogram_score

SCORED_EVERY = 5
"""Hours between scored issues. It shares no factor with 24, so every hour of the day has its turn."""


def ticks(records: Records, hours: range, weather: Weather) -> Iterator[tuple[Engine, TickInput, Issue]]:
    """Every hour's tick, retrained on schedule as `replay` does."""
    grid, models = records.grid, Models()
    engine = Engine(grid, models, {})
    for hour in hours:
        past = records.past(hour, weather)
        if zones := due(grid, models, past):
            states = dict(engine.states())
            trained = train(records, hour, weather, models, zones)
            models |= trained.models
            engine = Engine(grid, models, states | trained.states)
        yield engine, past, engine.tick(past)


def score_tomorrow(outlook: Outlook, issue: Issue, records: Records) -> Iterator[tuple[str, np.ndarray]]:
    """A value for each zone, NaN unless its next local day is forecast and fully observed."""
    for day in (each for each in outlook.days if 0 < each.day.start - issue.step <= 24):
        load = records.load_between(day.day.start, day.day.stop)[day.day.rows]
        for name, values in judge(day, load):
            by_zone = np.full(len(issue.mean), np.nan)
            by_zone[day.day.rows] = np.where(np.isfinite(load).all(axis=1), values, np.nan)
            yield name, by_zone


def judge(day: DayOutlook, load: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    totals = ("peak", day.peak_quantiles, load.max(axis=1)), ("energy", day.energy_quantiles, load.sum(axis=1))
    for name, quantiles, actual in totals:
        for label, low, high in ("90%", 4, 94), ("50%", 24, 74):
            yield f"{name}, {label} interval covers", (quantiles[:, low] <= actual) & (actual <= quantiles[:, high])
    yield "likeliest peak hour, stated chance", day.peak_hour.max(axis=1)
    yield "likeliest peak hour, was right", day.peak_hour.argmax(axis=1) == load.argmax(axis=1)


def score_dependence(paths: np.ndarray, issue: Issue, actual: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Variogram scores of the departures from the mean forecast, in percent of the zone's load."""
    size = np.abs(issue.mean).mean(axis=1, keepdims=True) / 100
    paths, actual = (paths - issue.mean) / size, (actual - issue.mean) / size
    zones, leads = actual.shape
    yield "variogram across leads", np.array([variogram_score(paths[:, z], actual[z]) for z in range(zones)])
    yield "variogram across zones", np.array([variogram_score(paths[..., k], actual[:, k]) for k in range(leads)])


def incoherence(paths: np.ndarray, hierarchy: Hierarchy) -> float:
    """The largest gap between a parent and its children's sum, or breach of a bound, relative to the largest load."""
    gaps = [np.abs(paths[:, parent] - paths[:, children].sum(axis=1)).max() for parent, children in hierarchy.splits]
    breach = np.maximum(hierarchy.lower[:, None] - paths, paths - hierarchy.upper[:, None]).max()
    return max(0, breach, *gaps) / np.abs(paths).max()


def measure(records: Records, hours: range, weather: Weather) -> None:
    grid, random = records.grid, np.random.default_rng(0)
    hierarchy = Hierarchy.of(grid)
    scores: dict[str, dict[str, list[np.ndarray]]] = defaultdict(lambda: defaultdict(list))
    seconds, worst_gap = [], 0.0
    for engine, past, issue in ticks(records, hours, weather):
        if (issue.step - hours.start) % SCORED_EVERY:
            continue
        started = time.process_time()
        paths = draw_paths(grid, issue.step, issue.quantiles, engine.past_errors(), engine.project)
        outlook = compute_outlook(grid, issue.step, issue.quantiles, paths, past.load)
        seconds.append(time.process_time() - started)
        worst_gap = max(worst_gap, incoherence(paths, hierarchy))

        independent = compute_outlook(grid, issue.step, issue.quantiles, random.permuted(paths, axis=0), past.load)
        actual = records.load_between(issue.step, issue.step + paths.shape[2])
        for kind, each in ("paths", outlook), ("independent", independent):
            for name, values in (*score_tomorrow(each, issue, records), *score_dependence(each.paths, issue, actual)):
                scores[name][kind].append(values)

    print(f"{len(seconds)} issues of {len(grid.all_zones)} zones, {grid.scenarios.paths} paths, weather {weather}\n")
    print("| | paths | lowest and highest zone | independent draws |\n|---|---|---|---|")
    for name, kinds in scores.items():
        ours, theirs = (np.nanmean(kinds[kind], axis=0) for kind in ("paths", "independent"))
        form = ".1f" if name.startswith("variogram") else ".1%"
        extremes = "" if name.startswith("variogram") else f"{ours.min():{form}} to {ours.max():{form}}"
        print(f"| {name} | {ours.mean():{form}} | {extremes} | {theirs.mean():{form}} |")
    print(f"\nLargest incoherence of any path: {worst_gap:.1e} of the largest load")
    print(f"Median CPU time for paths, days and risk: {1000 * np.median(seconds):.1f} ms a tick")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("track", type=Path, help="a folder with grid.toml, track.toml, load.csv and temperature.csv")
    parser.add_argument("--weather", choices=("actual", "none"), default="actual")
    parser.add_argument("--days", type=int, default=366, help="score only the first days")
    options = parser.parse_args()
    records, hours = read_track(options.track)
    measure(records, hours[: 24 * options.days], options.weather)


if __name__ == "__main__":
    main()
