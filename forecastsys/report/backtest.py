"""A backtest's results as a report."""

import numpy as np
import pandas as pd

from forecastsys.grid.model import Grid
from forecastsys.report.content import PAST_HOURS, PIT_BINS, Report, earlier_offsets

_WEEK = pd.Timedelta(days=7)


def backtest_report(
    grid: Grid,
    forecasts: pd.DataFrame,
    load: pd.DataFrame,
    temperature: pd.DataFrame,
    weights: pd.DataFrame | None = None,
) -> Report:
    """Scores over all `forecasts`, and the last issue beside what followed it.

    `forecasts` has zone, issued_at, target_at, lead_hours, mean, base_mean, q05, q25, q50, q75, q95, crps and pit,
    and may have status and weather. `load` starts a week before them, for the naive forecast. The rest is as in
    `Report`.
    """
    first, last = forecasts["issued_at"].min(), forecasts["issued_at"].max()
    recent = forecasts["target_at"].between(last - pd.Timedelta(hours=PAST_HOURS), last, inclusive="left")
    far_ahead = (forecasts["target_at"] - forecasts["issued_at"]).between(*earlier_offsets(grid), inclusive="left")
    scored = forecasts.loc[forecasts["crps"].notna(), ["zone", "lead_hours", "target_at", "crps", "pit"]]
    bins = np.minimum((scored["pit"] * PIT_BINS).astype(int), PIT_BINS - 1)
    return Report(
        grid,
        "Backtest",
        live=False,
        forecasts=forecasts[forecasts["issued_at"] == last],
        load=load,
        temperature=temperature,
        earlier=forecasts[recent & far_ahead],
        scored=(first, last) if len(scored) else None,
        scores=_scores(scored, load),
        pit=scored.assign(bin=bins).groupby(["zone", "bin"]).size().reset_index(name="count"),
        weights=pd.DataFrame() if weights is None else weights,
    )


def _scores(scored: pd.DataFrame, load: pd.DataFrame) -> pd.DataFrame:
    # Position −1, which stands for a step or zone that `load` lacks, reads the padding.
    values = np.pad(load.to_numpy(float), (0, 1), constant_values=np.nan)
    zones = load.columns.get_indexer(pd.Index(scored["zone"]))
    targets = pd.DatetimeIndex(scored["target_at"])
    actual, week_before = (values[load.index.get_indexer(times), zones] for times in (targets, targets - _WEEK))
    groups = scored.assign(load=np.abs(actual), naive_error=np.abs(actual - week_before)).groupby(
        ["zone", "lead_hours"]
    )
    return groups[["crps", "naive_error", "load"]].mean().assign(count=groups.size()).reset_index()
