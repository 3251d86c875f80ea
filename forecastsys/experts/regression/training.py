"""Fits one zone's whole model: the structural regressions, then the corrections and error sizes that rest on them."""

import numpy as np

from forecastsys.arrays import Arrays, Floats, Ints, nest, unnest
from forecastsys.experts.base import View, is_stale
from forecastsys.experts.regression import boosting, direct, further, lags, levels, variants
from forecastsys.experts.regression.filters import earlier
from forecastsys.experts.regression.ridge import TimeOfDayRidge, huber_weights
from forecastsys.experts.regression.simple import empirical
from forecastsys.experts.regression.structure import History, choose_inputs, fit_cleaned

SLOPE_TEMPERATURES = np.arange(-40.0, 51.0, 2.0)


_RECURSION_SMOOTHING = 2
_RECURSION_PENALTY = 3
_CURVE_PENALTY = 0.005
_OUTSIDE_SEASON = 0.15
"""The weight of the hours outside a specialist's season: they teach it what its own are too few for."""


def fit_zone(view: View, previous: Arrays | None, horizon: int, boosted: bool) -> Arrays:
    load = view.load[0]
    k = view.per_hour
    hours = int(np.isfinite(load).sum()) // k
    kept = previous if previous and not is_stale(int(previous["chosen_at"]) // k, view.issue // k, hours) else None
    variables = further.choose(view)
    if kept and list(kept.get("variables", ())) != list(variables["variables"]):
        kept = None
    model = choose_inputs(view, kept) | variables
    data, load, values, structure, ridge = fit_cleaned(view, model, hours)
    fitted = data.predict(data.terms, structure)
    errors = values - fitted
    sizes = np.abs(errors[:, np.isfinite(load)])
    model["size"] = np.minimum(sizes[variants.LOG], 8 * np.median(sizes[variants.LOG]) + 0.02).mean()[None]
    model["usual_error"] = np.median(sizes[variants.LEVEL])[None]
    model |= nest("empirical", empirical.fit(view, model["reference"][1] * sizes[variants.LEVEL].mean()))
    if (departed := levels.departures(errors[:1], model["size"], k)[0] > 0).mean() < 0.2:
        errors[:, departed] = np.nan
    errors[:, levels.outage_share(errors[variants.LOG], model["size"]) > 0.5] = np.nan
    model["gains"] = further.gains(data.series.variables, data.terms, structure[..., variants.LEVEL])
    model["slopes"] = _slopes(data, fitted[variants.LOG])

    recursions, one_step_error = _fit_recursions(data, fitted, errors, model["origin"])
    model["terms"] = np.concatenate(
        [structure, recursions.pop("terms"), _fit_error_size(data, ridge, errors, one_step_error)], -1
    )
    model |= recursions
    if not np.isfinite(model["terms"]).all():
        raise ValueError("its coefficients are not finite")
    lacks_trees = boosted and "trees/roots" not in (kept or {})
    if kept and kept["changed_at"] == model["changed_at"] and len(kept["growth"]) >= horizon and not lacks_trees:
        model |= {"direct": kept["direct"], "growth": kept["growth"]} | nest("trees", unnest("trees", kept))
    else:
        known = np.isfinite(errors[0]).astype(np.float32)
        model["direct"], model["growth"] = direct.fit(
            np.nan_to_num(errors)[:, None], known, data.series, horizon, k, view.start
        )
        if boosted:
            model |= nest("trees", boosting.fit(data.series, view.calendar.step, fitted[variants.LOG], one_step_error))
    return model


def _fit_recursions(data: History, fitted: Floats, errors: Floats, origin: Ints) -> tuple[Arrays, Floats]:
    """Their coefficients, each (per_day, features, recursions), and the first one's errors a step ahead."""
    k = data.view.per_hour
    own, curve = len(lags.short_lags(k)) + len(lags.BASIS), 1 + len(lags.all_lags(k))
    features, targets = zip(*(_lagged(data, *pair) for pair in zip(fitted, errors, strict=True)), strict=True)
    sizes = np.nanmean(np.abs(errors), axis=1) + 1e-4
    penalties = [
        np.concatenate(
            [np.full(own, 3 * size**2), np.full(curve, _CURVE_PENALTY), np.maximum(_RECURSION_PENALTY * rest, 0.1)]
        )
        for size, rest in zip(sizes, data.penalty, strict=True)
    ]
    known = np.isfinite(errors[:1])
    usable = known & earlier(known, 1) & (earlier(known, 24 * k) | (known.sum() < 14 * 24 * k))
    weights = data.weights * data.grouped(usable)[..., 0]
    rough = TimeOfDayRidge(features[0], weights).fit(targets[0], penalties[0][: own + curve], _RECURSION_SMOOTHING)
    weights *= huber_weights((targets[0] - features[0].mT @ rough)[..., 0], weights > 0)

    whole = data.ridge.lessened(weights)
    season = data.grouped(variants.in_season(data.view.calendar[:, : data.view.now], origin[None] // k))[..., 0]
    seasonal = whole.stressing(season, _OUTSIDE_SEASON)
    found = []
    structures = [each.structure for each in variants.RECURSIONS]
    ridges = [seasonal if each.seasonal else whole for each in variants.RECURSIONS]
    for structure, ridge in zip(
        structures, TimeOfDayRidge.preceded(ridges, [features[s] for s in structures]), strict=True
    ):
        found.append(ridge.fit(targets[structure], penalties[structure], _RECURSION_SMOOTHING))
        found[-1][:, 0] += lags.PERSISTENCE ** (1 / k)
    expected = data.predict(features[0], found[0][:, : own + curve]) + data.predict(
        data.terms, found[0][:, own + curve :]
    )
    one_step_error = np.where(usable, errors[:1] - expected, np.nan)[0]
    parts = np.split(np.concatenate(found, axis=-1), [own, own + curve], axis=1)
    return dict(zip(("lags", "curve", "terms"), parts, strict=True)), one_step_error


def _lagged(data: History, fitted: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """A recursion's own features, (per_day, features, days), and its target: the error less what persists."""
    k = data.view.per_hour
    own, curve = lags.error_features(np.nan_to_num(errors), k), lags.curve_features(fitted, 0, k)
    curve[:, : lags.LAGS.max() * k] = 0
    features = data.by_time.group(np.concatenate([own, curve])[:, None])[:, 0].swapaxes(0, 1)
    return features, data.grouped(errors - lags.PERSISTENCE ** (1 / k) * own[:1])


def _fit_error_size(data: History, ridge: TimeOfDayRidge, errors: Floats, one_step_error: Floats) -> Floats:
    """Coefficients (per_day, terms, 2) for the log of the relative size of errors, a step and a day ahead."""
    sizes = np.abs([one_step_error, errors[variants.LOG] - 0.4 * earlier(errors[variants.LOG], data.view.per_day)])
    logs = np.zeros(sizes.shape)
    for size, log in zip(sizes, logs, strict=True):
        if (seen := np.isfinite(size)).any():
            log[seen] = np.log(size[seen] / (size[seen].mean() + 1e-9) + 0.5)
            log[seen] = 1.5 * (log[seen] - log[seen].mean())
    return ridge.fit(data.grouped(logs), np.maximum(100 * data.penalty[variants.LOG], 10), 10)


def _slopes(data: History, fitted: Floats) -> Floats:
    """|d log load / dT| at each of SLOPE_TEMPERATURES, from a curve through the fit's daily means."""
    days, per_day = len(fitted) // data.view.per_day, data.view.per_day
    t, y = (
        series[-per_day * days :].reshape(days, per_day).mean(axis=1)
        for series in (data.series.temperature[1, 0], fitted)
    )

    def hinges(degrees: Floats) -> Floats:
        bends = [np.logaddexp(0, (knot - degrees) / 2) for knot in (5, 14)]
        return np.stack([*bends, *(np.logaddexp(0, (degrees - knot) / 2) for knot in (17, 24))], axis=-1)

    x = hinges(t) - hinges(t).mean(axis=0)
    curve = np.linalg.solve(x.T @ x + np.eye(4), x.T @ y)
    return np.abs((hinges(SLOPE_TEMPERATURES + 2) - hinges(SLOPE_TEMPERATURES - 2)) @ curve) / 4
