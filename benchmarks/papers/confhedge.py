"""The experiment of V'yugin and Trunov (2018): GEFCom2012's zone 5 with station 9, one hour ahead."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.ensemble import RandomForestRegressor

from benchmarks.tracks import read_track
from forecastsys.aggregation.confhedge import ConfHedge
from forecastsys.aggregation.rule import blend
from forecastsys.experts.base import View
from forecastsys.experts.competence import Competence, day_type_areas
from forecastsys.experts.forest import Forest
from forecastsys.experts.lags import Lags
from forecastsys.experts.stepwise import Stepwise
from forecastsys.grid.calendar import Calendars
from forecastsys.grid.settings import Settings
from forecastsys.grid.tables.areas import Areas

ZONE, STATION = "z5", "s9"
SPECIALISTS = {"season": Areas(), "month": Areas(seasons="months")}
MODES = {"sleeping": np.floor, "rounded": np.round, "smooth": np.asarray}


def run(data: Path, out: Path) -> None:
    whole, split = _zone(data)
    history = replace(whole, load=whole.load[:, :split])
    known = np.isfinite(whole.load[0])
    hours = split + np.flatnonzero(known[split:] & known[split - 1 : -1])
    rows, actual = Lags(whole, whole.temperature).rows(hours[None] - 1, hours[None]), whole.load[0, hours]

    rival, errors = np.abs(_one_forest(history, rows) - actual), {}
    for period, areas in SPECIALISTS.items():
        settings = Settings(method="confhedge", areas=areas)
        smooth = Competence(day_type_areas(areas), areas)(whole.calendar[:, hours])
        families = [Forest(settings, longest_gap=1), Stepwise(settings, longest_gap=1)]
        forest, stepwise = (family.panel([family.fit(history, None)]).points(rows, smooth)[0] for family in families)
        for name, points in {"forests": [forest], "forests and regressions": [forest, stepwise]}.items():
            competence = np.tile(smooth[0], len(points)) * np.isfinite(np.hstack(points))
            levels = np.stack([mode(competence) for mode in MODES.values()], axis=1)
            errors[f"{name} by {period}"] = _play(np.hstack(points), levels, actual)

    print(f"ConfHedge on GEFCom2012 zone 5, one hour ahead, {len(hours)} hours; mean load {actual.mean():.0f} kW")
    print(f"MAE in kW. One forest: {rival.mean():.1f}")
    print("| specialists | " + " | ".join(MODES) + " |\n|---|---|---|---|")
    for name, error in errors.items():
        print(f"| {name} | " + " | ".join(f"{mean:.1f}" for mean in error.mean(axis=0)) + " |")
    _draw(rival, errors["forests and regressions by season"], out / "confhedge.png")


def _zone(data):
    """A view of the zone to the end of the scored year, and the column at which that year starts."""
    records, scored = read_track(data / "gefcom2012")
    grid, span = records.grid, (records.load_steps.start, scored.stop)
    readings = pd.Series(records.temperature_between(*span)[grid.station_rows[STATION]]).ffill().to_numpy()
    load = records.load_between(*span)[grid.zone_rows[ZONE]]
    calendar = Calendars([grid.zones[ZONE]]).between(*span)
    return View(span[0], 0, load[None], readings[None], [np.array([0])], calendar), scored.start - span[0]


def _one_forest(history, rows):
    """The paper's baseline. It has ten times the trees of one of our experts, each grown on all the history."""

    def features(rows):
        return np.column_stack([rows.features[0], rows.hour[0], rows.weekday[0]])

    hours = np.flatnonzero(np.isfinite(history.load[0]))
    _, examples, response = Lags(history, history.temperature).examples(hours, np.ones_like(hours))
    forest = RandomForestRegressor(100, min_samples_leaf=5, max_features=1 / 3, random_state=0)
    return rows.anchor[0] + rows.scale[0] * forest.fit(features(examples), response).predict(features(rows))


def _play(points, competence, actual):
    """ConfHedge's absolute error, (hours, modes)."""
    rule, forecast = ConfHedge(points.shape[1], (len(MODES),)), np.empty((len(actual), len(MODES)))
    for hour in range(len(actual)):
        forecast[hour] = blend(points[hour], rule.shares(competence[hour]))
        rule.learn(points[hour], competence[hour], forecast[hour], actual[hour])
    return np.abs(forecast - actual[:, None])


def _draw(rival, errors, path):
    totals = {"one forest": rival.cumsum()} | dict(zip(MODES, errors.cumsum(axis=0).T, strict=True))
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    excess, mean = figure.subplots(1, 2)
    for colour, (name, total) in enumerate(totals.items()):
        excess.plot((total - totals["smooth"]) / 1000, color=f"C{colour}", label=name)
        mean.plot(np.arange(168, len(total)), total[168:] / np.arange(169, len(total) + 1), color=f"C{colour}")
    excess.set(title="Total error beyond that with smooth competence", ylabel="MWh", xlabel="hour of the test year")
    mean.set(title="Mean absolute error so far", ylabel="kW", xlabel="hour of the test year")
    excess.legend()
    figure.savefig(path, dpi=80)
