"""A year's backtest of each track in a folder, scored beside the peers.

python -m benchmarks.accuracy TRACKS [--baselines FILE.csv] [--track NAME]... [--set KEY=VALUE]... [--weather W]
"""

import time
import tomllib
from collections import defaultdict
from datetime import UTC
from pathlib import Path

import click
import numpy as np
import pandas as pd

from benchmarks.tracks import read_track
from benchmarks.weather_runs import simulated_runs
from forecastsys.engine.backtest import backtest
from forecastsys.grid.calendar import Calendars
from forecastsys.grid.hierarchy import Hierarchy
from forecastsys.scoring.scores import crps
from forecastsys.service.workers import open_workers

EVERY = 7
BANDS = {"1": (0, 1), "2-24": (1, 24), "25-48": (24, 48)}
PERCENTS = np.arange(5, 100, 5)
WEEK = 168
DAYTIME = range(7, 19)


def bands(leads):
    """The leads of each band, for a horizon of 48 hours."""
    return {band: slice(first * leads // 48, stop * leads // 48) for band, (first, stop) in BANDS.items()}


def run(folder, settings, weather, checked, period, further):
    """Arrays of (issues, zones, leads, ...), and the load that followed, flagged or not."""
    raw, hours = read_track(folder)
    if period:
        hours = raw.grid.axis.issues(*(raw.grid.axis.to_step(day.replace(tzinfo=UTC)) for day in period))
    first_run = {"runs": hours.start - 15 * WEEK, "runs-after-actual": hours.start}.get(weather)
    runs = None if first_run is None else simulated_runs(raw, range(first_run, hours.stop))
    records, _ = read_track(folder, settings, checked=checked, runs=runs, further=further)
    live = "forecast" if runs else weather
    warm_up = "actual" if weather == "runs-after-actual" else live
    kept, calendars = defaultdict(list), Calendars(list(raw.grid.all_zones.values()), raw.grid.axis)
    with open_workers() as workers:
        for issue in backtest(records, hours, live, EVERY, workers, warm_up=warm_up):
            kept["quantiles"].append(issue.quantiles[..., PERCENTS - 1])
            kept["mean"].append(issue.mean)
            kept["base_mean"].append(issue.base_mean)
            horizon = issue.step, issue.step + issue.mean.shape[1]
            kept["actual"].append(raw.load_between(*horizon))
            kept["by_day"].append(np.isin(calendars.between(*horizon).hour, DAYTIME))
    return {name: np.array(arrays) for name, arrays in kept.items()}, records.grid, issue


def covered(result, low, high):
    """1 where the load lay between two of the quantiles, in percent."""
    quantiles, actual = result["quantiles"], result["actual"]
    inside = (quantiles[..., low // 5 - 1] <= actual) & (actual <= quantiles[..., high // 5 - 1])
    return np.where(np.isnan(actual), np.nan, 100.0 * inside)


def score(result):
    """A row for each band. Errors are in percent of a zone's mean load, as a geometric mean over the zones."""
    actual = result["actual"]
    size = np.nanmean(np.abs(actual), axis=(0, 2))[:, None] / 100
    errors = {
        "ncrps": crps(result["quantiles"], actual, PERCENTS / 100),
        "base_nmae": np.abs(actual - result["base_mean"]),
        "reconciled_nmae": np.abs(actual - result["mean"]),
        "median_nmae": np.abs(actual - result["quantiles"][..., len(PERCENTS) // 2]),
    }
    cover50, cover90 = covered(result, 25, 75), covered(result, 5, 95)
    rows = {}
    for band, leads in bands(actual.shape[2]).items():
        by_zone = {name: np.nanmean((error / size)[..., leads], axis=(0, 2)) for name, error in errors.items()}
        zones90 = np.nanmean(cover90[..., leads], axis=(0, 2))
        rows[band] = {name: np.exp(np.log(values).mean()) for name, values in by_zone.items()} | {
            "cover50": np.nanmean(cover50[..., leads]),
            "cover90": zones90.mean(),
            "lowest90": zones90.min(),
            "highest90": zones90.max(),
        }
    return pd.DataFrame(rows).T.rename_axis("leads")


def describe(result, grid, last):
    """Coherence, order, coverage by the week and by the time of day, and each expert's own error."""
    size = np.nanmean(np.abs(result["actual"]), axis=(0, 2))
    gaps = [
        np.abs(result["mean"][:, parent] - result["mean"][:, children].sum(axis=1)).max() / size[parent]
        for parent, children in Hierarchy.of(grid).splits
    ]
    crossings = (np.diff(result["quantiles"]) < 0).sum()
    print(f"incoherence {max(gaps, default=0):.1e}, crossing quantiles {crossings}")
    inside = covered(result, 5, 95)
    weeks = np.arange(len(inside)) * EVERY // WEEK + 1
    spans = [(1, 2), (3, 4), (5, 8), (9, 16), (17, 52)]
    shares = [f"{a}-{b}: {np.nanmean(inside[(weeks >= a) & (weeks <= b)]):.1f}" for a, b in spans if a <= weeks[-1]]
    print("90% coverage in weeks " + ", ".join(shares))
    by_day, at_night = (np.nanmean(inside[hours]) for hours in (result["by_day"], ~result["by_day"]))
    print(f"90% coverage by day {by_day:.1f}, at night {at_night:.1f}")
    own = 100 * last.diagnostics.mean_loss / size[:, None, None]
    by_band = {
        band: np.exp(np.log(own[:, leads].mean(axis=1)).mean(axis=0)) for band, leads in bands(own.shape[1]).items()
    }
    print("each expert's nMAE where it is competent, warm-up included:")
    print(pd.DataFrame(by_band, last.experts).T.round(3).to_string())


@click.command()
@click.argument("tracks", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--baselines", type=click.Path(exists=True), help="CSV with the columns track, peer, leads and ncrps.")
@click.option("--track", "names", multiple=True, help="Only this track.")
@click.option("--set", "keys", multiple=True, metavar="KEY=VALUE", help="A line of [forecast], in TOML.")
@click.option(
    "--weather", type=click.Choice(["actual", "forecast", "none", "runs", "runs-after-actual"]), default="actual"
)
@click.option("--checks/--no-checks", default=True, help="Leave out what the quality checks flag.")
@click.option("--period", nargs=2, type=click.DateTime(), help="Other days than the scored ones, to make choices on.")
@click.option("--further/--temperature-only", default=True, help="Use the track's other weather variables.")
def main(tracks, baselines, names, keys, weather, checks, period, further):
    settings, tables = tomllib.loads("\n".join(keys)), {}
    for name in names or sorted(path.parent.name for path in tracks.glob("*/track.toml")):
        started = time.perf_counter()
        result, grid, last = run(tracks / name, settings, weather, checks, period, further)
        print(f"\n{name}: {time.perf_counter() - started:.0f} s")
        describe(result, grid, last)
        tables[name] = score(result)
    table = pd.concat(tables, names=["track"])
    if baselines:
        peers = pd.read_csv(baselines, dtype={"leads": str}).pivot(index=["track", "leads"], columns="peer")["ncrps"]
        table = table.join(peers.reindex(columns=["nixtla", "openstef", "naive"]))
        table["ratio"] = table["ncrps"] / table["nixtla"]
    print("\n" + table.round(3).to_string())
    if baselines:
        print("\ngeometric mean of nCRPS over nixtla's:")
        print(np.exp(np.log(table["ratio"]).groupby("track").mean()).round(3).to_string())


if __name__ == "__main__":
    main()
