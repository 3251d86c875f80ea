"""Judges a station's weather runs, each as a whole and by what was known when it came. The checks here are for °C."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from forecastsys.arrays import Bools, Floats, Ints
from forecastsys.quality.flags import Codes, Flag
from forecastsys.quality.recent_history import DAY
from forecastsys.quality.temperature import COLDEST, HOTTEST, SHARPEST_FRONT, SPIKE_HOURS, in_kelvin
from forecastsys.revisions import Revisions

LOOKBACK_HOURS = 14 * DAY
"""How far before its first hour the check of a run looks."""
_SAME_RUN = 60_000_000
"""Microseconds within which values that SQL adds one at a time are taken for one run."""
_LARGE_STEP = 10.0
"""°C by which no forecast leaps and comes back, or leaps to a value that then stands still."""


RunCheck = Callable[[Floats, Ints, Floats, Floats], Codes]
"""The flags of a run's values, from their places in the newest sound forecasts and readings, and from those two."""


def flag_runs(new: Revisions, others: Revisions, readings: Revisions, check: RunCheck | None = None) -> Codes:
    """A `Flag` for each `new` value, given the station's sound `others` and its `readings`. The default is for °C.

    The readings are sorted by hour and revision, and NaN where flagged.
    """
    first = int(new.hour.min()) - LOOKBACK_HOURS
    forecast = np.full(int(new.hour.max()) + 1 - first, np.nan)
    others = others[(others.hour >= first) & (others.hour < first + len(forecast))]
    others, seen = others[np.argsort(others.known_at, kind="stable")], 0
    codes = np.zeros(len(new), np.uint8)
    for rows in _runs(new):
        run = new[rows]
        earlier = slice(seen, seen := int(others.known_at.searchsorted(run.known_at[0])))
        forecast[others.hour[earlier] - first] = others.value[earlier]
        start, stop = int(run.hour[0]) - LOOKBACK_HOURS, int(run.hour[-1]) + 1
        observed = _as_known(readings, start, stop, int(run.known_at[0]))
        codes[rows] = (check or _check_run)(
            run.value, run.hour - start, forecast[start - first : stop - first], observed
        )
        sound = run[codes[rows] == Flag.SOUND]
        forecast[sound.hour - first] = sound.value
    return codes


def _as_known(rows: Revisions, start: int, stop: int, known_by: int) -> Floats:
    """(hours,): the last of the sorted `rows` for each hour of [start, stop), of those known by then."""
    values, near = np.full(stop - start, np.nan), slice(*rows.hour.searchsorted([start, stop]))
    known = rows.known_at[near] <= known_by
    values[rows.hour[near][known] - start] = rows.value[near][known]
    return values


def _runs(rows: Revisions) -> Iterator[Ints]:
    """The rows of each run by hour, the oldest run first."""
    order = np.lexsort((rows.hour, rows.known_at))
    pause = np.diff(rows.known_at[order])
    alone = np.append(True, pause > 0) & np.append(pause > 0, True)
    goes_on = alone[:-1] & alone[1:] & (pause < _SAME_RUN) & (np.diff(rows.hour[order]) > 0)
    yield from np.split(order, np.flatnonzero((pause > 0) & ~goes_on) + 1)


def _check_run(values: Floats, at: Ints, forecast: Floats, observed: Floats) -> Codes:
    """`at` has the place of each value in `forecast` and `observed`, which begin LOOKBACK_HOURS before the run."""
    codes = np.full(len(values), Flag.OUT_OF_BOUNDS, np.uint8)
    codes[in_kelvin(values)] = Flag.WRONG_UNIT
    past = observed if np.isfinite(observed).sum() >= DAY else np.where(np.isnan(observed), forecast, observed)
    usual = _usual(past, at)
    readable = (values >= COLDEST) & (values <= 1.8 * HOTTEST + 32)
    if readable.any() and _is_fahrenheit(values[readable], forecast[at][readable], usual[readable], past):
        codes[readable] = Flag.WRONG_UNIT
        return codes
    rows = np.flatnonzero(readable & (values <= HOTTEST))
    expected = np.where(np.isnan(forecast[at]), usual, forecast[at])
    for flag, check in ((Flag.STUCK, _placeholders), (Flag.SPIKE, _spikes), (Flag.SPIKE, _other_levels)):
        if len(rows):
            faulty = check(values[rows], at[rows], expected[rows])
            codes[rows[faulty]], rows = flag, rows[~faulty]
    codes[rows] = Flag.SOUND
    return codes


def _usual(past: Floats, at: Ints) -> Floats:
    """The mean of the last three days of `past` at the time of day of each of `at`; NaN if it has no value."""
    last = np.flatnonzero(np.isfinite(past))[-3 * DAY :]
    if not len(last):
        return np.full(len(at), np.nan)
    total, count = np.bincount(last % DAY, past[last], DAY), np.bincount(last % DAY, minlength=DAY)
    return np.where(count > 0, total / np.maximum(count, 1), past[last].mean())[at % DAY]


def _is_fahrenheit(values: Floats, forecast: Floats, usual: Floats, past: Floats) -> bool:
    """Whether the run is too hot for °C, or lies above what was expected by about as much as Fahrenheit would."""

    def is_raised(expected: Floats, share: float) -> bool:
        known = np.isfinite(expected)
        if not known.any():
            return False
        rise, offset = np.median((values - expected)[known]), 32 + 0.8 * np.median(expected[known])
        return bool(rise > share * offset and rise > _LARGE_STEP)

    if len(values) >= DAY // 2 and np.ptp(values) == 0:
        return False  # A placeholder, whatever its size.
    if (values > HOTTEST).mean() > 0.5:
        return True
    if not is_raised(usual, 0.5):
        return False
    # A thaw can be as large as the offset is in deep frost. But it does not come unannounced, or beat all recent days.
    return is_raised(forecast, 0.6) or (is_raised(usual, 0.7) and bool(np.median(values) > np.nanmax(past)))


def _placeholders(values: Floats, at: Ints, expected: Floats) -> Bools:
    """One value for over a day, or for some hours where it is out of place. A real forecast can be flat for a day."""
    steps = np.abs(np.diff(values))
    stretch = np.append(0, np.cumsum(steps > 0))
    length = np.bincount(stretch)
    leaps = steps[steps > 0] > _LARGE_STEP / 2
    abrupt = np.append(leaps, False) | np.append(False, leaps)
    zero = np.bincount(stretch, values != 0) == 0
    allowed = np.where(abrupt | zero, _LARGE_STEP / 2, _LARGE_STEP)
    far = np.bincount(stretch, np.abs(values - expected) > allowed[stretch]) > length / 2
    all_zero = zero & (length == len(values)) & (length >= DAY // 2)
    stuck = (length > DAY) | all_zero | (far & (length >= np.where(abrupt | zero, 6, DAY // 2)))
    return stuck[stretch]


def _spikes(values: Floats, at: Ints, expected: Floats) -> Bools:
    """Up to SPIKE_HOURS far from the hours on both sides."""
    window = 2 * SPIKE_HOURS + 1
    if len(values) < window or np.median(np.diff(at)) > 1:
        return np.zeros(len(values), bool)
    far = np.abs(values - median_filter(values, window, mode="mirror")) > _LARGE_STEP
    # Across a gap, values that stand side by side are not neighbours in time.
    padded = np.pad(at, SPIKE_HOURS, mode="edge")
    return far & (padded[window - 1 :] - padded[: 1 - window] < 2 * window)


def _other_levels(values: Floats, at: Ints, expected: Floats) -> Bools:
    """Where leaps beyond any front cut a run in parts: those that do not join up with the most plausible one."""
    cuts = np.flatnonzero((np.abs(np.diff(values)) > SHARPEST_FRONT) & (np.diff(at) <= SPIKE_HOURS)) + 1
    faulty = np.zeros(len(values), bool)
    if not len(cuts):
        return faulty
    parts = [slice(*ends) for ends in pairwise([0, *cuts, len(values)])]
    distance = np.nan_to_num(np.abs(values - expected))
    best = values[min(parts, key=lambda part: (distance[part].mean(), part.start - part.stop))]
    for part in parts:
        faulty[part] = not best.min() - _LARGE_STEP <= np.median(values[part]) <= best.max() + _LARGE_STEP
    return faulty
