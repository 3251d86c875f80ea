"""The experiment of Popkov, Popkov and Dubnov (2020) on GEFCom2014, 3 to 6 July 2006.

As in the paper, each day is scaled by its own extremes. That uses the future, which the service never does.
"""

from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import permutations
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.tracks import read_track
from forecastsys.arrays import Floats
from forecastsys.experts.entropy.balances import UnsolvableBalancesError
from forecastsys.experts.entropy.ensemble import delta
from forecastsys.experts.entropy.models import LoadModel, TemperatureModel
from forecastsys.hours import to_hour

FIRST = to_hour(datetime(2006, 7, 3, 5, tzinfo=UTC))
PATHS = 10_000
NOISE = 0.1
LOAD_INTERVALS = {"a": (0.05, 0.15), "b": (0.5, 1.0)}
TEMPERATURE_INTERVALS = {"c": (0.75, 0.85), "oscillator": (2.1, -1.1)}
PAIRS = list(permutations(range(3), 2))
PAPER = {
    "self, load": [0.0703, 0.0523, 0.1038],
    "self, temperature": [0.1004, 0.0582, 0.0942],
    "cross, load": [0.0495, 0.1052, 0.0858, 0.1428, 0.0569, 0.0364],
    "cross, temperature": [0.1051, 0.1079, 0.1506, 0.1185, 0.1315, 0.0676],
    "cross, load from modelled temperature": [0.1437, 0.2659, 0.1756, 0.2322, 0.3475, 0.1655],
    "three days ahead": [0.1509, 0.2515, 0.2133],
}


@dataclass(frozen=True)
class Day:
    """Two hours of the day before, then the day's 24, scaled so that the day runs from 0 to 1."""

    load: Floats
    temperature: Floats


def run(data: Path, out: Path) -> None:
    records, _ = read_track(data / "gefcom2014")
    spans = [(FIRST + 24 * day - 2, FIRST + 24 * day + 24) for day in range(4)]
    days = [Day(_scaled(records.load_between(*s)[0]), _scaled(records.temperature_between(*s).mean(0))) for s in spans]
    print("Entropy-randomised forecasting on GEFCom2014, July 2006")
    fits = {
        "paper's intervals, noise widened": [_fit_widened(day, 3 + index) for index, day in enumerate(days[:3])],
        "intervals from the data": [
            (LoadModel.fit(day.load[1:], day.temperature[2:]), TemperatureModel.fit(day.temperature))
            for day in days[:3]
        ],
    }
    figure = Figure(figsize=(12, 9), layout="constrained")
    columns = {"paper": PAPER}
    for (name, models), axes in zip(fits.items(), figure.subplots(3, 2).T, strict=True):
        columns[name] = _tests(models, days, axes)
        axes[0].set_title(name)
        axes[0].legend(fontsize="small")
    columns["a copy of the training day"] = _copies(days)

    print("| δ | " + " | ".join(columns) + " |\n|---|" + "---|" * len(columns))
    for test in PAPER:
        shown = [[np.mean(c[test])] if test.startswith("cross") else c[test] for c in columns.values()]
        print(f"| {test} | " + " | ".join(", ".join(f"{value:.4f}" for value in cell) for cell in shown) + " |")
    figure.savefig(out / "entropy.png", dpi=80)


def _scaled(values):
    return (values - values[2:].min()) / np.ptp(values[2:])


def _fit_widened(day, date):
    """The paper's models, with 5% more noise than the balances need wherever its own is too little."""

    def widened(name, fit):
        try:
            return fit((-NOISE, NOISE))
        except UnsolvableBalancesError as error:
            needed = NOISE * error.widening
            print(f"{date} July, {name}: no solution with noise of ±{NOISE}; it needs ±{needed:.2f}")
            return fit((-1.05 * needed, 1.05 * needed))

    return (
        widened("load", lambda n: LoadModel.fit(day.load[1:], day.temperature[2:], noise=n, **LOAD_INTERVALS)),
        widened("temperature", lambda n: TemperatureModel.fit(day.temperature, noise=n, **TEMPERATURE_INTERVALS)),
    )


def _tests(models, days, axes):
    """δ in the order of `PAPER`. A cross test runs one day's densities from another day's start."""
    rng = np.random.default_rng(0)

    def air(trained, history, steps=24):
        return models[trained][1].ensemble(history, steps, PATHS, rng)

    def load(trained, tested, temperature):
        return models[trained][0].ensemble(days[tested].load[1], temperature, PATHS, rng)

    def three(trained, tested):
        day = days[tested]
        modelled = air(trained, day.temperature[:2])
        return load(trained, tested, day.temperature[2:]), modelled, load(trained, tested, modelled.paths)

    def errors(tested, ensembles):
        actuals = days[tested].load, days[tested].temperature, days[tested].load
        return [delta(ensemble.mean, actual[2:]) for ensemble, actual in zip(ensembles, actuals, strict=True)]

    own = [three(day, day) for day in range(3)]
    self_tests = np.transpose([errors(day, own[day]) for day in range(3)])[:2]
    cross_tests = np.transpose([errors(tested, three(trained, tested)) for trained, tested in PAIRS])
    ahead = models[0][0].ensemble(days[0].load[-1], air(0, days[0].temperature, 72).paths, PATHS, rng)
    later = [day.load[2:] for day in days[1:]]
    _draw(axes[0], "load, 3 July (self test)", own[0][0], days[0].load[2:])
    _draw(axes[1], "temperature, 3 July (self test)", own[0][1], days[0].temperature[2:])
    _draw(axes[2], "load, 4 to 6 July (forecast)", ahead, np.concatenate(later))
    forecast = list(map(delta, ahead.mean.reshape(3, 24), later))
    return dict(zip(PAPER, [*self_tests, *cross_tests, forecast], strict=True))


def _copies(days):
    load = [delta(days[trained].load[2:], days[tested].load[2:]) for trained, tested in PAIRS]
    air = [delta(days[trained].temperature[2:], days[tested].temperature[2:]) for trained, tested in PAIRS]
    ahead = [delta(days[0].load[2:], day.load[2:]) for day in days[1:]]
    return dict(zip(PAPER, [[0] * 3, [0] * 3, load, air, load, ahead], strict=True))


def _draw(axes, label, ensemble, actual):
    hours = np.arange(1, len(actual) + 1)
    low, high = ensemble.mean - ensemble.spread, ensemble.mean + ensemble.spread
    axes.fill_between(hours, low, high, alpha=0.25, label="± standard deviation")
    axes.plot(hours, ensemble.mean, label="mean")
    axes.plot(hours, ensemble.median, "--", label="median")
    axes.plot(hours, actual, "k.", label="actual")
    axes.set(xlabel="hour", ylabel=label)
