"""One series of weather, from readings at any times to UTC hours, and the signs that a table was misread."""

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.feeds.files.quantity import Quantity
from forecastsys.feeds.files.time.clocks import HOUR
from forecastsys.feeds.files.time.dates import DAY
from forecastsys.feeds.files.values.intervals import StepError, StepSeries, coarse_rows, group
from forecastsys.grid.tables.variables import BUILT_IN, TEMPERATURE

_QUARTER = HOUR // 4
_ENOUGH_VALUES = 24


def mean_readings(instant: Ints, value: Floats) -> StepSeries:
    """The mean of whatever readings an hour has. `instant` rises and `value` is finite."""
    hour = instant // HOUR
    starts, counts = group(hour)
    lengths = frozenset({HOUR if counts.max() == 1 else 0})
    return StepSeries(hour[starts], np.add.reduceat(value, starts) / counts, lengths)


def seconds_off_the_hour(instant: Ints, ends: bool) -> int:
    """How far hourly stamps lie from the hours of UTC, as on India's clock; 0 for any other stamps."""
    past = (instant + ends) % HOUR
    return int(past[0]) if len(past) > 1 and past[0] % _QUARTER == 0 and (past == past[0]).all() else 0


def share_between_hours(instant: Ints, value: Floats, ends: bool, offset: int) -> StepSeries:
    """Hourly means that start `offset` seconds into a UTC hour. Each counts for two hours, by its overlap with them."""
    first = (instant + ends - HOUR * ends) // HOUR
    hour, position = np.unique(np.concatenate([first, first + 1]), return_inverse=True)
    overlap = np.repeat([HOUR - offset, offset], len(first))
    covered, total = np.bincount(position, overlap), np.bincount(position, overlap * np.tile(value, 2))
    kept = 2 * covered >= HOUR
    return StepSeries(hour[kept], total[kept] / covered[kept])


def interval_seconds(instant: Ints) -> int:
    """The one length of the intervals over which energy was added up."""
    gaps = np.diff(instant)
    if not len(gaps := gaps[gaps < DAY]):
        return HOUR
    shortest = int(gaps.min())
    if shortest > HOUR or 2 * np.sum(gaps == shortest) < len(gaps) or coarse_rows(instant, shortest).sum() >= 24:
        raise StepError(
            "its values are sums over intervals, but its stamps show no single interval of up to an hour; "
            "give --period-minutes, or split the file where its step changes"
        )
    return shortest


def misreading(values: Floats, quantity: Quantity, is_unit_assumed: bool) -> str | None:
    """Why a table's hours cannot be what they were taken for. A faulty sensor's few odd values only get flagged."""
    variable = BUILT_IN.get(quantity.name)
    if not variable or variable.min is None or variable.max is None:
        return None
    # Sensors of radiation read a little below 0 at night, and those of humidity a little above 100 in fog.
    slack = 0 if quantity.name == TEMPERATURE else 0.05 * variable.max
    impossible = values[(values < variable.min - slack) | (values > variable.max + slack)]
    if 5 * len(impossible) > len(values) and len(np.unique(impossible)) >= 5:
        what, advice = (
            ("air", "--scale 0.1 for tenths of a degree, --unit F or K")
            if quantity.name == TEMPERATURE
            else (quantity.name, "their --unit, --scale 0.1 for tenths")
        )
        return (
            f"{len(impossible):,} of {len(values):,} hours are impossible for {what}, such as {impossible[0]:g} "
            f"{variable.unit}; give {advice}, another --column, or --scale 1 to keep them"
        )
    if not is_unit_assumed or variable.unit != "%" or not len(values):
        return None
    # A clear day has a cloud cover of a few percent, but no air is that dry.
    is_enough = len(values) >= _ENOUGH_VALUES or quantity.name == "humidity"
    if is_enough and 0 < values.max() <= 1 and (values % 1).any():
        return "no value is above 1, so they may be fractions; give --unit fraction, or --unit %"
    if is_enough and quantity.name == "cloud" and values.max() in (8, 9, 10):
        return f"no value is above {values.max():g}, so they may be oktas; give --unit oktas, tenths or %"
    return None
