"""Whether a zone has learnt from values that were corrected or excluded since, as its model's header tells."""

import numpy as np

from forecastsys.arrays import Arrays
from forecastsys.axis import Step
from forecastsys.engine.inputs.corrections import MATERIAL
from forecastsys.engine.records import TickInput
from forecastsys.grid.model import Grid

PAUSE_HOURS = 6
"""Between two healings of a zone, so that a stream of corrections does not keep it in training."""
_KEYS = ("corrected", "excluded", "healed_at")


def needs_healing(grid: Grid, zone: str, model: Arrays, corrected: int) -> bool:
    """`corrected` is the zone's present total of `Corrections`."""
    # A model of an earlier release has no record of exclusions, but its signature covers them.
    is_changed = str(model["zone"]) != grid.zone_signatures[zone]
    if is_changed and int(model.get("excluded", 0)) != grid.exclusion_sums[zone]:
        return True
    return abs(corrected - int(model.get("corrected", 0))) >= MATERIAL


def may_heal(model: Arrays, past: TickInput) -> bool:
    return "healed_at" not in model or past.issue >= int(model["healed_at"]) + PAUSE_HOURS * past.axis.per_hour


def header_after_warm_up(grid: Grid, zone: str, corrected: int, healed_at: Step | None) -> Arrays:
    values = (corrected, grid.exclusion_sums[zone], healed_at)
    return {key: np.array(value) for key, value in zip(_KEYS, values, strict=True) if value is not None}


def header_after_refit(previous: Arrays) -> Arrays:
    """A refit leaves weights and calibration as they are, so small corrections go on adding up."""
    return {key: previous[key] for key in _KEYS if key in previous}
