"""The experiment of V'yugin and Trunov (2023): 21 experts fitted on GEFCom2014 to 2010, and every hour of 2011."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.tracks import read_track
from forecastsys.aggregation.exponential import ExponentialWeights
from forecastsys.aggregation.pooling import AA, WA
from forecastsys.aggregation.steps import Steps
from forecastsys.conformal.split import conformal_quantiles
from forecastsys.experts.competence import Competence, seasonal_areas
from forecastsys.experts.cubic import fit_cubic, held_out, predict_cubic
from forecastsys.experts.gmm import GaussianMixture
from forecastsys.grid.calendar import Calendars
from forecastsys.grid.tables.areas import Areas

LOAD_BOUND = 350
FIXED_SHARE = 0.001
KINDS = ("GMM", "CP", "CP+")
POOLINGS = {"WA": WA, "AA": AA}


def run(data: Path, out: Path) -> None:
    records, scored = read_track(data / "gefcom2014")
    start, stop = records.load_steps.start, min(scored.start + 8760, records.load_steps.stop)
    load, temperature = records.load_between(start, stop)[0], records.temperature_between(start, stop).mean(axis=0)
    calendar = Calendars(list(records.grid.zones.values())).between(start, stop)
    known = np.isfinite(load + temperature)
    is_test = (np.arange(start, stop) >= scored.start)[known]
    competence = Competence(seasonal_areas(Areas()))(calendar)[0, known]
    load, temperature, day = load[known], temperature[known], calendar.day[0, known]

    tau = np.random.default_rng(0).random(is_test.sum())
    by_expert = [_expert(temperature, load, day, inside, is_test, tau) for inside in competence.T == 1]
    quantiles = np.clip(np.stack(by_expert, axis=2), 0, LOAD_BOUND)
    competence, load = competence[is_test], load[is_test]
    losses = np.array([Steps.from_quantiles(hour).crps(actual) for hour, actual in zip(quantiles, load, strict=True)])
    games = {name: _play(pooling, quantiles, losses, competence, load) for name, pooling in POOLINGS.items()}

    print(f"Conformal experts on GEFCom2014, {len(load)} hours: mean CRPS in MW")
    print("| experts | WA | AA | WA with competence | AA with competence |\n|---|---|---|---|---|")
    for kind, name in enumerate(KINDS):
        means = [games[rule][0][:, use, kind].mean() for use in (0, 1) for rule in POOLINGS]
        print(f"| {name} | " + " | ".join(f"{mean:.2f}" for mean in means) + " |")
    loss, bound = games["AA"]
    regret = np.cumsum(competence * (loss[:, 1, 1, None] - losses[:, 1]), axis=0)
    print(f"AA over CP: the highest discounted regret is {regret.max():.0f} MW, and the last bound {bound[1, 1]:.0f}")
    _draw(games, losses, regret, out / "conformal-aa.png")


def _expert(temperature, load, day, inside, is_test, tau):
    """(test hours, kinds, 99): the quantiles of one area's three experts."""
    past = np.flatnonzero(inside & ~is_test)
    held = held_out(day[past])
    point = predict_cubic(fit_cubic(temperature[past[~held]], load[past[~held]]), temperature)
    errors = (load - point).astype(np.float32)
    first, later = errors[past[held]], errors[inside & is_test]
    grown = np.concatenate([first, later])
    sizes = len(first) + np.cumsum(inside[is_test]) - inside[is_test]

    degrees, position = np.unique(temperature[is_test].round(1), return_inverse=True)
    gmm = GaussianMixture.fit(temperature[past], load[past]).quantiles(degrees)[position]
    cp = conformal_quantiles(first[None], tau)
    cp_plus = np.array([conformal_quantiles(grown[:size], t) for size, t in zip(sizes, tau, strict=True)])
    return np.stack([gmm, point[is_test, None] + cp, point[is_test, None] + cp_plus], axis=1).astype(np.float32)


def _play(pooling, quantiles, losses, competence, load):
    """The aggregate's losses, (hours, without and with competence, kinds), and the last regret bounds."""
    shape, experts = (2, len(KINDS)), competence.shape[1]
    rule = ExponentialWeights(experts, shape, rate=pooling.rate, width=LOAD_BOUND, fixed_share=FIXED_SHARE)
    loss = np.empty((len(load), *shape))
    for hour, actual in enumerate(load):
        levels = np.stack([np.ones(experts), competence[hour]])[:, None]
        steps = Steps.from_quantiles(np.stack([quantiles[hour]] * 2))
        loss[hour] = pooling.steps(steps, rule.shares(levels)).crps(actual)
        rule.update(losses[hour], levels, loss[hour])
    return loss, rule.regret_bound()


def _draw(games, losses, regret, path):
    def running(values):
        return (np.cumsum(values, axis=0).T / np.arange(1, len(values) + 1)).T

    figure = Figure(figsize=(12, 3.6), layout="constrained")
    experts, kinds, regrets = figure.subplots(1, 3)
    experts.plot(running(losses[:, 1, 1:]), color="0.85", linewidth=0.6)
    experts.plot(running(losses[:, 1, 0]), color="0.3", label="always on")
    for (rule, (loss, _)), style in zip(games.items(), ("--", "-"), strict=True):
        experts.plot(running(loss[:, 0, 1]), style, color="C3", label=rule)
        experts.plot(running(loss[:, 1, 1]), style, color="C1", label=f"{rule}, competence")
        for kind, name in enumerate(KINDS):
            kinds.plot(running(loss[:, 1, kind]), style, color=f"C{kind}", linewidth=1, label=f"{rule}, {name}")
    regrets.plot(regret, linewidth=0.8)
    experts.set(title="CP experts and their aggregates", ylabel="mean CRPS so far, MW", ylim=(5, 30))
    kinds.set(title="With competence", ylabel="mean CRPS so far, MW", ylim=(7, 10.5))
    regrets.set(title="AA against each CP expert", ylabel="discounted regret, MW")
    for axes in (experts, kinds, regrets):
        axes.set_xlabel("hour of 2011")
    experts.legend(fontsize="small", loc="upper right")
    kinds.legend(fontsize="small", ncols=2, loc="lower right")
    figure.savefig(path, dpi=80)
