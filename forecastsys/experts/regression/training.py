"""Fits one zone's structural regressions, then the corrections and error sizes that rest on them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from forecastsys.arrays import Arrays, Floats, Ints, nest, unnest
from forecastsys.experts.base import View, is_stale
from forecastsys.experts.regression import boosting, direct, empirical, further, lags, levels, terms, variants
from forecastsys.experts.regression.filters import earlier
from forecastsys.experts.regression.ridge import ByTimeOfDay, TimeOfDayRidge, huber_weights
from forecastsys.experts.regression.stations import station_mix

SLOPE_TEMPERATURES = np.arange(-40.0, 51.0, 2.0)
_HALF_LIFE_HOURS = 4 * terms.YEAR_HOURS
_STRUCTURE_SMOOTHING = 30
_RECURSION_SMOOTHING = 2
_RECURSION_PENALTY = 3
_CURVE_PENALTY = 0.005
_OUTSIDE_SEASON = 0.15
"""The weight of the hours outside a specialist's season: they teach it what its own are too few for."""
_MOST_STEPS = 3
_DRIFT_DAYS, _DRIFT_ROUNDS = 7, 2


@dataclass(frozen=True)
class _Data:
    """One zone's history. Arrays are grouped by time of day unless they are said to be series."""

    view: View
    series: terms.Inputs
    by_time: ByTimeOfDay
    terms: Floats
    """(per_day, terms, days)."""
    weights: Floats
    """(per_day, days): 0 where there is no load, and less for older hours."""
    penalty: Floats
    """(structures, terms)."""

    def grouped(self, series: Floats) -> Floats:
        """From (outputs, steps), with NaN for 0, to (per_day, days, outputs)."""
        return np.nan_to_num(np.moveaxis(self.by_time.group(series[:, None])[:, 0], 0, -1))

    def predict(self, x: Floats, coefficients: Floats) -> Floats:
        """The series (outputs, steps)."""
        return self.by_time.ungroup((x.mT @ coefficients)[None])[:, 0]


def fit_zone(view: View, previous: Arrays | None, horizon: int, boosted: bool) -> Arrays:
    load = view.load[0]
    k = view.per_hour
    hours = int(np.isfinite(load).sum()) // k
    kept = previous if previous and not is_stale(int(previous["chosen_at"]) // k, view.issue // k, hours) else None
    variables = further.choose(view)
    if kept and list(kept.get("variables", ())) != list(variables["variables"]):
        kept = None
    model = _choose(view, kept) | variables
    data, load, values, structure, ridge = _fit_cleaned(view, model, hours)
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
    if kept and kept["changed_at"] == model["changed_at"] and len(kept["growth"]) >= horizon:
        model |= {"direct": kept["direct"], "growth": kept["growth"]} | nest("trees", unnest("trees", kept))
    else:
        known = np.isfinite(errors[0]).astype(np.float32)
        model["direct"], model["growth"] = direct.fit(
            np.nan_to_num(errors)[:, None], known, data.series, horizon, k, view.start
        )
        if boosted:
            model |= nest("trees", boosting.fit(data.series, view.calendar.step, fitted[variants.LOG], one_step_error))
    return model


def fit_structures(view: View) -> tuple[Arrays, Floats, Floats]:
    """The structural fits alone: their model, the load they were fitted to, and their values, (structures, steps).

    No lags will correct them, so they must follow the drift of the load as far as they can.
    """
    model = _choose(view, None) | further.choose(view)
    data, load, _, structure, _ = _fit_cleaned(
        view, model, int(np.isfinite(view.load).sum()) // view.per_hour, keep_drift=True
    )
    return model | {"terms": structure}, load, data.predict(data.terms, structure)


def _fit_cleaned(
    view: View, model: Arrays, hours: int, *, keep_drift: bool = False
) -> tuple[_Data, Floats, Floats, Floats, TimeOfDayRidge]:
    """The data, the load at today's level, that load on each scale, and the results of `_fit_structure`.

    It adds "changed_at" and "reference" to `model`.
    """
    data, load, ridge = _without_temporary_changes(_data(view, model, hours), view.load[0])
    load, model["changed_at"] = _rescale_past_levels(data, ridge, load)
    model["reference"] = levels.reference(load, view.per_hour)
    values = levels.to_scale(load[None], model["reference"][None], variants.IS_LOG)[:, 0]
    return data, load, values, *_fit_structure(data, ridge, values, keep_drift)


def _choose(view: View, kept: Arrays | None) -> Arrays:
    """What the terms are made from."""
    model = {"mix": kept["mix"], "chosen_at": kept["chosen_at"]} if kept else {}
    model = model or {"mix": station_mix(view), "chosen_at": np.array(view.issue)}
    temperature = _mixed(view, model["mix"][:1])[0, 0, : view.now]
    last = view.start + int(np.flatnonzero(np.isfinite(view.load[0]))[-1])
    return model | {
        "temperature_range": np.array([temperature.min() - 12, temperature.max() + 12], np.float32),
        "holidays": terms.commonest_holidays(view.calendar.holiday[0, : view.now]),
        "origin": np.array(last + 1),
    }


def _mixed(view: View, mix: Floats) -> Floats:
    return (mix[:, :-1] @ view.temperature[view.stations[0]] + mix[:, -1:])[:, None]


def _data(view: View, model: Arrays, hours: int) -> _Data:
    alone = {name: array[None] for name, array in model.items()}
    series = terms.inputs(view, _mixed(view, model["mix"]), alone, 0, model["variables"].tolist())
    by_time = ByTimeOfDay(view.calendar.step[:, : view.now], view.per_day)
    x, kinds = terms.design(series, by_time)
    age = np.maximum(model["origin"] - view.start - np.arange(view.now), 0)
    weights = by_time.group(np.isfinite(view.load) * 0.5 ** (age / view.per_hour / _HALF_LIFE_HOURS)) * by_time.real
    full, plain = terms.penalties(kinds, hours)
    return _Data(view, series, by_time, np.ascontiguousarray(x[0]), weights[0], np.stack([full, full, plain]))


def _plain_errors(data: _Data, ridge: TimeOfDayRidge, series: Floats) -> Floats:
    """What the plain fit leaves of a series, (steps,)."""
    coefficients = ridge.fit(data.grouped(series[None]), data.penalty[variants.PLAIN], _STRUCTURE_SMOOTHING)
    return series - data.predict(data.terms, coefficients)[0]


def _log(load: Floats, per_hour: int) -> Floats:
    return levels.to_scale(load[None], levels.reference(load, per_hour)[None], np.array([True]))[0, 0]


def _without_temporary_changes(data: _Data, load: Floats) -> tuple[_Data, Floats, TimeOfDayRidge]:
    """The data and load without the spells in which load was switched away or taken on, and their weighted sums."""
    ridge = TimeOfDayRidge(data.terms, data.weights)
    errors = _plain_errors(data, ridge, _log(load, data.view.per_hour))
    spells = levels.temporary_changes(errors, terms.special_days(data.series)[0], data.view.per_hour)
    if not spells.any():
        return data, load, ridge
    left_out = data.grouped(spells[None].astype(float))[..., 0]
    data = replace(data, weights=data.weights * (1 - left_out))
    return data, np.where(spells, np.nan, load), TimeOfDayRidge(data.terms, data.weights)


def _rescale_past_levels(data: _Data, ridge: TimeOfDayRidge, load: Floats) -> tuple[Floats, Floats]:
    """The load with its past rescaled to today's level, and the step of the last such change (0 if none)."""
    changed_at, k = 0, data.view.per_hour
    for _ in range(_MOST_STEPS):
        zero, errors = levels.reference(load, k)[0], _plain_errors(data, ridge, _log(load, k))
        if (column := levels.find_step(errors, 24 * k)) is None:
            break
        # The least-squares step, allowing for the part of it that the terms have soaked up.
        before = np.arange(len(load)) < column
        own = _plain_errors(data, ridge, np.where(np.isnan(load), np.nan, before))
        step = np.nansum(errors * own) / np.nansum(own * own)
        if not levels.is_step(step, errors - step * own, 24 * k):
            break
        load = np.where(before, zero + (load - zero) * np.exp(-step), load)
        changed_at = max(changed_at, data.view.start + column)
    return load, np.array(changed_at)


def _without_drift(data: _Data, ridge: TimeOfDayRidge, targets: Floats) -> tuple[Floats, Floats]:
    """The targets, (per_day, days, structures), less what a fit misses for weeks on end, and that fit's errors.

    Such drift, as in a lockdown, would be put down to the weather of those weeks. The lags follow it instead.
    """
    known = (data.weights > 0)[..., None]
    drift: Floats = np.zeros(1)
    counts = gaussian_filter1d(known.sum(axis=0, dtype=float), _DRIFT_DAYS, axis=0) + 1e-3
    for _ in range(_DRIFT_ROUNDS):
        coefficients = ridge.fit(targets - drift, data.penalty[variants.LOG], _STRUCTURE_SMOOTHING)
        errors = (targets - data.terms.mT @ coefficients) * known
        # An outage is no drift.
        most = 4 * np.abs(errors).sum(axis=(0, 1)) / known.sum()
        drift = gaussian_filter1d(np.clip(errors, -most, most).sum(axis=0), _DRIFT_DAYS, axis=0) / counts
    return targets - drift, errors - drift


def _fit_structure(
    data: _Data, ridge: TimeOfDayRidge, values: Floats, keep_drift: bool
) -> tuple[Floats, TimeOfDayRidge]:
    """Coefficients (per_day, terms, structures), and the robust sums that they came from."""
    targets = data.grouped(values)
    if keep_drift:
        errors = targets - data.terms.mT @ ridge.fit(targets, data.penalty[variants.LOG], _STRUCTURE_SMOOTHING)
    else:
        targets, errors = _without_drift(data, ridge, targets)
    robust = huber_weights(errors[..., variants.LOG], data.weights > 0)
    # The few special days are all that their terms can learn from, however far they lie from the first fit.
    robust[data.grouped(terms.special_days(data.series).astype(float))[..., 0] > 0] = 1
    ridge = TimeOfDayRidge(data.terms, data.weights * robust)
    full = ridge.fit(targets[..., : variants.PLAIN], data.penalty[variants.LOG], _STRUCTURE_SMOOTHING)
    plain = ridge.fit(targets[..., variants.PLAIN :], data.penalty[variants.PLAIN], _STRUCTURE_SMOOTHING)
    return np.concatenate([full, plain], axis=-1), ridge


def _fit_recursions(data: _Data, fitted: Floats, errors: Floats, origin: Ints) -> tuple[Arrays, Floats]:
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

    x = np.concatenate([features[0], data.terms], axis=1)
    whole = TimeOfDayRidge(x, weights)
    season = data.grouped(variants.in_season(data.view.calendar[:, : data.view.now], origin[None] // k))[..., 0]
    seasonal = whole.stressing(season, _OUTSIDE_SEASON)
    found = {}
    for structure, (target, penalty) in enumerate(zip(targets, penalties, strict=True)):
        for recursion in (each for each in variants.RECURSIONS if each.structure == structure):
            ridge = seasonal if recursion.seasonal else whole
            if structure:
                ridge.replace_first(features[structure])
            found[recursion] = ridge.fit(target, penalty, _RECURSION_SMOOTHING)
            found[recursion][:, 0] += lags.PERSISTENCE ** (1 / k)
        if not structure:
            one_step_error = np.where(usable, errors[:1] - data.predict(x, found[variants.RECURSIONS[0]]), np.nan)[0]
    parts = np.split(np.concatenate([found[each] for each in variants.RECURSIONS], axis=-1), [own, own + curve], axis=1)
    return dict(zip(("lags", "curve", "terms"), parts, strict=True)), one_step_error


def _lagged(data: _Data, fitted: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """A recursion's own features, (per_day, features, days), and its target: the error less what persists."""
    k = data.view.per_hour
    own, curve = lags.error_features(np.nan_to_num(errors), k), lags.curve_features(fitted, 0, k)
    curve[:, : lags.LAGS.max() * k] = 0
    features = data.by_time.group(np.concatenate([own, curve])[:, None])[:, 0].swapaxes(0, 1)
    return features, data.grouped(errors - lags.PERSISTENCE ** (1 / k) * own[:1])


def _fit_error_size(data: _Data, ridge: TimeOfDayRidge, errors: Floats, one_step_error: Floats) -> Floats:
    """Coefficients (per_day, terms, 2) for the log of the relative size of errors, a step and a day ahead."""
    sizes = np.abs([one_step_error, errors[variants.LOG] - 0.4 * earlier(errors[variants.LOG], data.view.per_day)])
    logs = np.zeros(sizes.shape)
    for size, log in zip(sizes, logs, strict=True):
        if (seen := np.isfinite(size)).any():
            log[seen] = np.log(size[seen] / (size[seen].mean() + 1e-9) + 0.5)
            log[seen] = 1.5 * (log[seen] - log[seen].mean())
    return ridge.fit(data.grouped(logs), np.maximum(100 * data.penalty[variants.LOG], 10), 10)


def _slopes(data: _Data, fitted: Floats) -> Floats:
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
