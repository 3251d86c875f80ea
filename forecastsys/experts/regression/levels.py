"""The scales on which load is modelled, lasting changes of its level, and outages."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from forecastsys.arrays import Bools, Floats, Ints

_SPAN_DAYS = 14
_LEAST_DAYS = 5
"""A shorter change may be an outage or a holiday."""
_LEAST_STEP = 0.2
_LEAST_SPREADS = 7
_LEAST_DEPARTURE, _DEPARTURE_SIZES = 0.17, 4
_MOST_DEPARTURES = 2
"""More of them in ten days are a pattern."""
_ALONG_HOURS = np.array([[0, 0, 0], [1, 1, 1], [0, 0, 0]])
_LEAST_OUTAGE = 0.18
_LEAST_RELATIVE, _MOST_RELATIVE = 0.02, 100


def reference(load: Floats) -> Floats:
    """(zero, size) such that (load − zero) / size is about 1, and has a logarithm for a net or solar load too."""
    low, high = np.nanquantile(load, [0.01, 0.99])
    # A net load that has only just turned negative is too new to move the quantile.
    if (recent := np.quantile(load[np.isfinite(load)][-72:], 0.05)) < 0:
        low = min(low, recent)
    zero = min(0.0, low - 0.2 * (high - low)) if high > low else min(0.0, 2 * low)
    size = np.nanmean(load) - zero
    return np.array([zero, size] if size > 0 else [zero - 1e-6, 1e-6])


def to_scale(load: Floats, references: Floats, is_log: Floats) -> Floats:
    """(models, zones, hours) from (zones, hours): the logarithm of the relative load, or its departure from 1."""
    relative = ((load - references[:, :1]) / references[:, 1:]).astype(np.float32)
    return np.where(is_log[:, None, None], np.log(np.maximum(relative, np.float32(_LEAST_RELATIVE))), relative - 1)


def to_load(values: Floats, references: Floats, is_log: Floats) -> Floats:
    """The inverse of `to_scale`, for (zones, leads, experts)."""
    relative = np.where(is_log, np.exp(np.clip(values, -10, 10)), values + 1)
    return references[:, :1, None] + references[:, 1:, None] * relative


def off_scale(load: Floats, references: Floats) -> Bools:
    """(zones,): whether much of the last day's load, (zones, hours), lies where the log scale cannot follow it."""
    relative = (load[:, -24:] - references[:, :1]) / references[:, 1:]
    return ((relative < _LEAST_RELATIVE) | (relative > _MOST_RELATIVE)).sum(axis=1) >= 12


def find_step(errors: Floats) -> int | None:
    """The column at which a structural fit's errors, on the log scale, seem to step to a new level and stay there.

    `errors` is (hours,), with NaN for gaps. The fit has soaked up part of any step, so `is_step` has the last word.
    """
    known, days = _daily_means(errors)
    if len(days) < _SPAN_DAYS + _LEAST_DAYS + 2:
        return None
    medians = np.median(sliding_window_view(days, _SPAN_DAYS), axis=1)
    after = np.array(
        [*medians[_SPAN_DAYS:], *(np.median(days[-n:]) for n in range(_SPAN_DAYS - 1, _LEAST_DAYS - 1, -1))]
    )
    after = after[-(len(days) - _SPAN_DAYS - _LEAST_DAYS + 1) :]
    steps = after - medians[: len(after)]
    day = int(np.argmax(np.abs(steps)))
    if abs(steps[day]) < _LEAST_STEP / 2:
        return None
    # The hour that best parts the two levels.
    near = known[24 * day : 24 * (day + 2 * _SPAN_DAYS)]
    leaning = np.abs(errors[near] - medians[day]) - np.abs(errors[near] - after[day])
    split = int(np.argmin(np.cumsum(leaning))) + 1
    return int(near[split]) if len(near) - split >= 24 * _LEAST_DAYS else None


def is_step(step: float, errors_without: Floats) -> bool:
    """Whether a step in log load stands out from the errors, (hours,), that are left once it is taken out."""
    _, days = _daily_means(errors_without)
    return abs(step) >= max(_LEAST_STEP, _LEAST_SPREADS * float(np.median(np.abs(days[2:] - days[:-2]))))


def _daily_means(errors: Floats) -> tuple[Ints, Floats]:
    """The known columns, and the mean of each 24 of them."""
    known = np.flatnonzero(np.isfinite(errors))
    known = known[len(known) % 24 :]
    return known, errors[known].reshape(-1, 24).mean(axis=1)


def temporary_changes(errors: Floats, special: Bools) -> Bools:
    """(hours,): spells of days to weeks at another level, after which the old level came back.

    One that begins or ends in the `special` hours, those around holidays, is for the calendar terms to learn.
    """
    spells = departures(errors[None], 1.2 * np.nanmedian(np.abs(errors))[None, None])[0]
    found = np.zeros(len(errors), bool)
    for (spell,) in ndimage.find_objects(spells):
        before, after = (side[np.isfinite(side)][:48] for side in (errors[: spell.start][::-1], errors[spell.stop :]))
        if min(len(before), len(after)) < 6 or special[[spell.start, spell.stop - 1]].any():
            continue
        old, new, inside = np.median(before), np.median(after), np.nanmedian(errors[spell])
        found[spell] = spell.stop - spell.start >= 30 and abs(new - old) < 0.4 * abs(inside - (old + new) / 2)
    # In a zone that does this all the time, it is the load.
    return found if found.mean() < 0.2 else np.zeros_like(found)


def recent_shift(errors: Floats, size: Floats) -> tuple[Floats, Floats]:
    """The level of the latest errors, and how sure it is, from 0 to 1, that the load has left its model for good.

    `errors` is (zones, hours) with NaN for gaps, and `size`, like both results, is (zones, 1).
    """
    newest = np.argsort(np.isnan(errors[:, ::-1]), axis=1, kind="stable")[:, :36]
    known = np.nan_to_num(np.take_along_axis(errors[:, ::-1], newest, axis=1))
    medians = np.median(known.reshape(-1, 3, 12), axis=-1)
    lasting = np.maximum(np.maximum(medians.min(axis=1), -medians.max(axis=1)), 0)[:, None]
    # Load that is coming back after an outage is far from the model too, but not at a steady distance.
    steady = lasting / (np.abs(medians).max(axis=1, keepdims=True) + 1e-9)
    sure = np.clip(lasting / np.maximum(4 * size, 0.12) - 1, 0, 1) * np.clip(5 * (steady - 0.6), 0, 1)
    whole = np.median(known[:, :24], axis=1, keepdims=True)
    return medians[:, :1] + sure * (whole - medians[:, :1]), sure


def departures(errors: Floats, size: Floats) -> Ints:
    """Numbers each spell of half a day or more in which log errors, (zones, hours), stay far to one side; else 0."""
    far = np.maximum(_DEPARTURE_SIZES * size, _LEAST_DEPARTURE)
    inside = np.zeros(errors.shape, bool)
    for side in (errors, -errors):
        if (is_far := side > far).sum(axis=1).max() >= 10:
            # A spell spreads from its core for as long as the errors stay on that side, also across gaps.
            core = ndimage.convolve1d(is_far.astype(np.int8), np.ones(13, np.int8), mode="constant") >= 10
            inside |= ndimage.binary_propagation(core & is_far, _ALONG_HOURS, ~(side < far / 2))
    return ndimage.label(inside, _ALONG_HOURS)[0] if inside.any() else inside.astype(int)


def past_departures(errors: Floats, size: Floats) -> Bools:
    """(zones, hours): spells that are over, as when load was switched away and back. They are no guide to tomorrow."""
    spells = departures(errors, size)
    inside = spells > 0
    count = (np.diff(spells, axis=1, prepend=0) > 0).sum(axis=1, keepdims=True)
    return inside & ~inside[:, -3:].any(axis=1, keepdims=True) & (count <= _MOST_DEPARTURES)


def outage_share(errors: Floats, size: Floats) -> Floats:
    """How much of each log error, from 0 to 1, to put down to an outage: all of it, if load fell far short."""
    return np.nan_to_num(np.clip(2 * (-errors / np.maximum(6 * size, _LEAST_OUTAGE) - 1), 0, 1)).astype(np.float32)


def outage_remaining(share: Floats, horizon: int) -> Floats:
    """(zones, leads): how much of an outage under way is left. The longer it has lasted, the slower it ends."""
    lasted = 4 + np.minimum.accumulate(share[:, ::-1] > 0, axis=1).sum(axis=1, keepdims=True)
    return lasted / (lasted + np.arange(1, horizon + 1))


def around(errors: Floats, shift: Floats, size: Floats) -> Floats:
    """The errors less `shift`, with those before the last hours held near it, as if the level had always been so."""
    centred = np.nan_to_num(errors - shift)
    centred[:, :-3] = np.where(np.abs(centred[:, :-3]) > 6 * size, 0, np.clip(centred[:, :-3], -3 * size, 3 * size))
    return centred
