"""Direct corrections: for each lead, a regression of the structural error on the latest ones."""

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.experts.regression.lags import REACH
from forecastsys.experts.regression.terms import Inputs


def _fading(memory: float, count: int) -> Floats:
    """Weights that add up to 1, newest first."""
    weights = memory ** np.arange(count)
    return (weights / weights.sum()).astype(np.float32)


_DAYS = REACH // 24 - 1
_FADING = _fading(0.85, _DAYS)
_TODAY, _THIS_WEEK = _fading(0.93, REACH)[::-1].copy(), _fading(0.99, REACH)[::-1].copy()
_MOST_ISSUES = 1800
_PLAIN_FEATURES = 13


def features(errors: Floats, series: Inputs, issues: Ints, horizon: int) -> Floats:
    """(features, models, zones, leads, issues) from `errors`, (models, zones, hours), read before each issue only."""
    leads = np.arange(horizon)[:, None]
    last, target = issues[None] - 1, issues + leads
    back = target - 24 * (leads // 24 + 1)
    days = back[..., None] - 24 * np.arange(_DAYS)

    def at(array: Floats, columns: Ints) -> Floats:
        return array.take(columns, axis=-1)

    window = last[..., None] + np.arange(1 - REACH, 1)
    recent, same_hour = at(errors, window), at(errors, days)
    newest, today = recent[..., -1], np.vecdot(recent, _TODAY)
    latest = [newest, recent[..., -2], recent[..., -3], today, np.vecdot(recent, _THIS_WEEK)]
    # The errors at the newest hour's time on earlier days tell what is new in it from what recurs.
    same_hour_before = at(errors, last[..., None] - 24 * np.arange(1, _DAYS + 1))
    latest += [same_hour_before[..., 0], np.vecdot(same_hour_before, _FADING)]
    daily = [same_hour[..., 0], same_hour[..., 1], np.vecdot(same_hour, _FADING), at(errors, target - 168)]
    daily += [at(errors, np.minimum(back + 1, last)), at(errors, back - 1)]

    # An error says more about a day that is like its own.
    _, now, day, _ = series.temperature
    colder = at(now, days) - at(now, target)[..., None]
    alike = at(series.rest, days) == at(series.rest, target)[..., None]
    kernels = [np.exp(-((colder / 3) ** 2)) * _FADING, alike * _FADING]
    similar = [np.vecdot(kernel, same_hour) / (kernel.sum(axis=-1) + 0.1) for kernel in kernels]
    changes = [colder[..., 0], at(day, target) - at(day, last), at(now, target) - at(now, last)]
    pairs = zip((daily[0], today, newest), changes, strict=True)
    similar += [daily[0] * ~alike[..., 0], *(error * np.minimum(abs(change) / 5, 1) for error, change in pairs)]

    # The response to temperature drifts, with the season's humidity and as people put their heating on.
    for degrees in (np.maximum(now - 18, 0) / 10, np.maximum(13 - now, 0) / 10):
        departure = at(degrees, window)
        usual = np.vecdot(departure, _THIS_WEEK)
        departure -= usual[..., None]
        slope = np.vecdot(recent, departure * _THIS_WEEK) / (np.vecdot(departure**2, _THIS_WEEK) + 0.02)
        similar.append(slope * (at(degrees, target) - usual))
    return np.stack(np.broadcast_arrays(*latest, *daily, *similar))


def fit(errors: Floats, known: Floats, series: Inputs, horizon: int) -> tuple[Floats, Floats]:
    """One zone's coefficients, (models, leads, features), and the first model's mean absolute error at each lead.

    `errors` is (models, 1, hours), and 0 where `known`, (hours,), is 0.
    """
    # Steps that share no factor with 24 reach every hour of the day.
    step = next(step for step in (11, 7, 5, 1) if step == 1 or len(known) > step * _MOST_ISSUES / 2)
    issues = np.arange(len(known) - horizon, REACH, -step)[:_MOST_ISSUES]
    x = np.moveaxis(features(errors, series, issues, horizon)[:, :, 0], 0, 2)
    target = issues + np.arange(horizon)[:, None]
    used = (known[target] * known[issues - 1])[:, None]
    size = (np.abs(errors).sum(axis=-1) / known.sum() + 1e-6)[..., None, None]

    # With little to go on, the newest error just fades.
    prior = np.zeros((horizon, 1, x.shape[2]), np.float32)
    fading = 0.9 ** np.arange(1, horizon + 1)
    prior[:, 0, 0], prior[:, 0, 3] = fading, 0.6 * (1 - fading)
    rest = errors[:, 0, target][:, :, None] - prior @ x
    penalty = np.diag(np.where(np.arange(x.shape[2]) < _PLAIN_FEATURES, 2.0, 30.0)) * size**2
    weights = used
    for _ in range(2):
        weighted = x * weights
        change = np.linalg.solve(weighted @ x.mT + penalty, weighted @ rest.mT).astype(np.float32).mT
        miss = np.abs(rest - change @ x) + 1e-9
        usual = (miss * used).sum(axis=-1, keepdims=True) / np.maximum(used.sum(axis=-1, keepdims=True), 1)
        weights = used * np.minimum(1, 1.5 * usual / miss)
    # A fit to a few days explains them too well, so a typical growth counts for some of the evidence.
    evidence = used.sum(axis=(1, 2)) * step / 24
    typical = 0.08 - 0.06 * np.exp(-np.arange(horizon) / 6)
    growth = (evidence * usual[0, :, 0, 0] * (1 + 50 / (evidence + 50)) + 2 * typical) / (evidence + 2)
    return (prior + change)[:, :, 0], np.maximum.accumulate(growth)


def up_to(coefficients: Floats, horizon: int) -> Floats:
    """Coefficients for `horizon` leads. Until the refit after a horizon has grown, the last day's serve again."""
    leads, fitted = np.arange(horizon), coefficients.shape[1]
    return coefficients[:, np.where(leads < fitted, leads, fitted - 24 + (leads - fitted) % 24)]


def growth_to(growth: Floats, hours: int) -> Floats:
    """The error's size at each of `hours` distances. Past the fitted leads it grows by another half at most."""
    beyond = np.arange(1, max(hours - len(growth), 0) + 1)
    return np.concatenate([growth, growth[-1] * (1.5 - 0.5 * np.exp(-beyond / 120))])[:hours]
