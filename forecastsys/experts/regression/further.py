"""The terms of the variables beyond temperature: radiation, wind, humidity, cloud and those that a user declares."""

from collections.abc import Iterator, Sequence

import numpy as np

from forecastsys.arrays import Arrays, Floats
from forecastsys.experts.base import CLEAR_SKY, View
from forecastsys.experts.regression.filters import earlier, smoothed
from forecastsys.grid.tables.variables import RADIATION

ROWS = 6
"""The series that `inputs` gives for each variable."""
_BRIGHT = 500.0
"""W/m²."""
_MOST_DEVIATIONS = 5


def choose(history: View) -> Arrays:
    """The "variables" that one zone has, and the "centres" and "units" that put each on a scale of about 1."""
    known = np.isfinite(history.load[0])
    series = {name: values[0, : history.now][known] for name, values in sorted(history.further.items())}
    series = {
        name: values
        for name, values in series.items()
        if name != CLEAR_SKY and np.ptp(values) > 1e-9 * abs(values).max()
    }
    scales = [(0.0, _BRIGHT) if name == RADIATION else (x.mean(), 2 * x.std()) for name, x in series.items()]
    centres, units = np.array(scales).reshape(-1, 2).T
    return {"variables": np.array(list(series), dtype=str), "centres": centres, "units": units}


def inputs(view: View, names: Sequence[str], model: Arrays) -> Floats:
    """(variables, ROWS, zones, steps) as float32. The model's "centres" and "units" are (zones, variables).

    The rows are the value, its means over the last hours and over the last half day, its change from an hour before
    and to an hour after, and one more: clear-sky radiation, or else the value's excess over its usual range.
    """
    k, rows = view.per_hour, np.zeros((len(names), ROWS, *view.calendar.hour.shape), np.float32)
    for index, (own, name) in enumerate(zip(rows, names, strict=True)):
        if name in view.further:
            centre, unit = model["centres"][:, index], model["units"][:, index]
            scaled = np.nan_to_num((view.further[name] - centre[:, None]) / unit[:, None])
            x = own[0] = np.clip(scaled, 0 if name == RADIATION else -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
            own[1:5] = smoothed(x, 0.6, k), smoothed(x, 0.93, k), earlier(x, k) - x, earlier(x, -k) - x
            own[5] = np.nan_to_num(view.further[CLEAR_SKY]) / _BRIGHT if name == RADIATION else np.maximum(x - 0.3, 0)
    return rows


def design(
    name: str, rows: Floats, degrees: Floats, year: Floats, trend: Floats, rest: Floats
) -> Iterator[tuple[str, Floats]]:
    """One variable's terms by kind, from its `inputs`. `degrees` is cooling and heating, now and over half a day."""
    value, hours, day, before, after, last = rows
    if name != RADIATION:
        yield "variable", np.stack([value, hours, last])
        # Humid heat and wind chill.
        yield "variable-by-weather", np.stack([*(value * degrees[:2]), *(day * degrees[2:]), day, after, value * rest])
        return
    clearness = np.minimum(value / (last + 0.04), 1.2)
    # Panels are added all the time, so their effect has a trend of its own, and a part that is only recent.
    yield "solar", np.stack([value, before, after])
    yield "solar-growth", np.stack([value * trend, value * np.exp(3 * np.minimum(trend, 0))])
    yield "solar-fine", np.stack([value * (1 - clearness), np.sqrt(value), value * rest, *(value * year)])
    # Sunshine also warms buildings, and heat makes panels less efficient.
    yield "solar-fine", np.stack([hours, *(hours * degrees[:2]), *(day * degrees[2:])])


def columns(names: Sequence[str]) -> dict[str, slice]:
    """Where each variable's terms lie, counted back from the last of all terms."""
    one, sizes = np.zeros((1, 1)), []
    for name in names:
        sizes.append(
            sum(
                len(block)
                for _, block in design(name, np.zeros((ROWS, 1)), np.zeros((4, 1)), np.zeros((2, 1)), one[0], one[0])
            )
        )
    stops = np.cumsum(sizes, dtype=int) - sum(sizes)
    return {
        name: slice(stop - size, stop or None) for name, size, stop in zip(names, sizes, stops.tolist(), strict=True)
    }


def stacked(models: Sequence[Arrays]) -> tuple[list[str], Arrays]:
    """The variables of any of these zones, and the zones' arrays laid out for them all. A zone ignores the others'."""
    own: list[list[str]] = [model["variables"].tolist() if "variables" in model else [] for model in models]
    names = sorted(set().union(*own))
    if not names:
        blank = np.empty((len(models), 0))
        return names, {"terms": np.stack([model["terms"] for model in models]), "centres": blank, "units": blank}
    shared = columns(names)
    per_day, count, outputs = models[0]["terms"].shape
    usual = count + next((part.start for part in columns(own[0]).values()), 0)
    terms = np.zeros((len(models), per_day, usual - shared[names[0]].start, outputs), np.float32)
    centres, units = np.zeros((len(models), len(names))), np.ones((len(models), len(names)))
    gains = np.zeros((len(models), len(names), per_day))
    for row, model in enumerate(models):
        terms[row, :, :usual] = model["terms"][:, :usual]
        for index, (name, part) in enumerate(columns(own[row]).items()):
            at = row, names.index(name)
            terms[row, :, shared[name]] = model["terms"][:, part]
            centres[at], units[at], gains[at] = (model[key][index] for key in ("centres", "units", "gains"))
    return names, {"terms": terms, "centres": centres, "units": units, "gains": gains}


def gains(names: Sequence[str], terms: Floats, coefficients: Floats) -> Floats:
    """(variables, per_day): how far a fit moves with each variable, on that one's scale, in the last two months.

    `terms` is (per_day, terms, days) and `coefficients` is (per_day, terms).
    """
    found = np.zeros((len(names), len(terms)))
    for own, part in zip(found, columns(names).values(), strict=True):
        recent = terms[:, part, -61:-1]
        value = recent[:, 0] - recent[:, 0].mean(axis=1, keepdims=True)
        effect = (coefficients[:, None, part] @ recent)[:, 0]
        own[:] = np.abs(np.vecdot(value, effect)) / (np.vecdot(value, value) + 0.01)
    return found
