"""The conformal paper's experts: in each area, load as a cubic in temperature."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from forecastsys.arrays import Arrays, Bools, Floats, Ints
from forecastsys.conformal.split import thinned
from forecastsys.experts.base import Opinions, View
from forecastsys.experts.competence import seasonal_areas
from forecastsys.experts.specialists import Specialists, mean_temperature, stacked
from forecastsys.grid.settings import Settings

_YEARS = 6
_STORED_ERRORS = 2048
_REACH = 1.2
"""A cubic runs wild outside its data, so it is held level beyond this many half-ranges from their middle."""


def fit_cubic(temperature: Floats, load: Floats) -> Floats:
    """(6,): the middle and half-range of the temperatures, then four coefficients on that scale."""
    middle, half_range = (temperature.max() + temperature.min()) / 2, max(np.ptp(temperature) / 2, 0.5)
    powers = polynomial.polyvander((temperature - middle) / half_range, 3)
    coefficients = np.linalg.lstsq(powers, load - load.mean(), rcond=1e-3)[0]
    return np.array([middle, half_range, coefficients[0] + load.mean(), *coefficients[1:]])


def predict_cubic(cubics: Floats, temperature: Floats) -> Floats:
    """The load of `cubics`, (..., 6), at temperatures that broadcast against (...)."""
    middle, half_range, *coefficients = np.moveaxis(cubics, -1, 0)
    scaled = np.clip((temperature - middle) / half_range, -_REACH, _REACH)
    return polynomial.polyval(scaled, np.array(coefficients), tensor=False)


def held_out(day: Ints) -> Bools:
    """The calibration part of an area's hours: every third day, whole, as the hours of one day are much alike."""
    return np.unique(day, return_inverse=True)[1] % 3 == 1


class Cubic:
    """The "cubic" family. For a zone with no station each expert is the mean load of its area."""

    def __init__(self, settings: Settings) -> None:
        self._specialists = Specialists("cubic", seasonal_areas(settings.areas), settings)
        self.names = self._specialists.names

    def fit(self, view: View, previous: Arrays | None) -> Arrays:
        temperature = mean_temperature(view)
        cubics = np.full((len(self.names), 6), np.nan)
        errors = np.full((len(self.names), _STORED_ERRORS), np.nan, dtype=np.float32)
        for expert, inside in enumerate(self._specialists.training_hours(view, temperature, _YEARS)):
            hours = np.flatnonzero(inside)
            if len(hours):
                x, y, held = (
                    np.nan_to_num(temperature[0, hours]),
                    view.load[0, hours],
                    held_out(view.calendar.day[0, hours]),
                )
                cubics[expert] = fit_cubic(x[~held], y[~held])
                kept = thinned(y[held] - predict_cubic(cubics[expert], x[held]), _STORED_ERRORS)
                errors[expert, : len(kept)] = kept
        return {"cubics": cubics, "errors": errors}

    def panel(self, models: Sequence[Arrays]) -> "_Panel":
        return _Panel(self._specialists, **stacked(models, "cubics"))


@dataclass(frozen=True)
class _Panel:
    specialists: Specialists
    cubics: Floats

    def predict(self, view: View) -> Opinions:
        temperature = mean_temperature(view)
        point = predict_cubic(self.cubics[:, None], np.nan_to_num(temperature[:, view.targets, None]))
        return Opinions(point, self.specialists.competence(view, temperature))
