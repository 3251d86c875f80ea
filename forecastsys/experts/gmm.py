"""The conformal paper's baselines: in each area, a Gaussian mixture of temperature and load, given the temperature."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from forecastsys.arrays import LEVELS, Arrays, Floats
from forecastsys.experts.base import Opinions, View
from forecastsys.experts.competence import seasonal_areas
from forecastsys.experts.specialists import Specialists, mean_temperature, stacked
from forecastsys.grid.settings import Settings

_YEARS = 6
_COMPONENTS = 2
_MOST_HOURS = 5000
_TABLE_ROWS = 48


@dataclass(frozen=True)
class GaussianMixture:
    """A joint distribution of (temperature, load)."""

    weights: Floats
    """(components,)."""
    means: Floats
    """(components, 2)."""
    covariances: Floats
    """(components, 2, 2)."""

    @classmethod
    def fit(cls, temperature: Floats, load: Floats, components: int = _COMPONENTS, seed: int = 0) -> "GaussianMixture":
        """By EM, on a sample of the hours if there are many."""
        from sklearn import exceptions, mixture  # slow to import, and a tick does not need it

        pairs = np.random.default_rng(seed).permutation(np.column_stack([temperature, load]))[:_MOST_HOURS]
        middle = pairs.mean(axis=0)
        scale = np.maximum(pairs.std(axis=0), 1e-9 * (1 + np.abs(middle)))
        fitted = mixture.GaussianMixture(components, reg_covar=1e-4, random_state=seed % 2**32)
        with warnings.catch_warnings():
            # Constant load has fewer clusters than components, and a fit that stops early is still a mixture.
            warnings.simplefilter("ignore", exceptions.ConvergenceWarning)
            fitted.fit((pairs - middle) / scale)
        return cls(fitted.weights_, middle + scale * fitted.means_, np.outer(scale, scale) * fitted.covariances_)

    def cdf(self, temperature: Floats, load: Floats) -> Floats:
        """P(load or less | temperature), for arrays that broadcast."""
        weights, means, deviations = self._given(temperature)
        return np.vecdot(weights, ndtr((np.asarray(load)[..., None] - means) / deviations))

    def quantiles(self, temperature: Floats) -> Floats:
        """(..., 99), by bisection between the components' own quantiles."""
        temperature = np.asarray(temperature)[..., None]
        _, means, deviations = self._given(temperature)
        own = means + deviations * ndtri(LEVELS)[:, None]
        low, high = own.min(axis=-1), own.max(axis=-1)
        for _step in range(20):
            middle = (low + high) / 2
            is_below = self.cdf(temperature, middle) < LEVELS
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return np.sort((low + high) / 2, axis=-1)

    def _given(self, temperature: Floats) -> tuple[Floats, Floats, Floats]:
        """The weights, means and standard deviations of load's components, with the components last."""
        variance, covariance = self.covariances[:, 0, 0], self.covariances[:, 0, 1]
        departure = np.asarray(temperature)[..., None] - self.means[:, 0]
        weights = softmax(np.log(self.weights) - (np.log(variance) + departure**2 / variance) / 2, axis=-1)
        slope = covariance / variance
        return weights, self.means[:, 1] + slope * departure, np.sqrt(self.covariances[:, 1, 1] - slope * covariance)


class Gmm:
    """The "gmm" family. A model is a table of quantiles by temperature, so that a tick only interpolates."""

    def __init__(self, settings: Settings) -> None:
        self._specialists = Specialists("gmm", seasonal_areas(settings.areas), settings)
        self._seed = settings.seed
        self.names = self._specialists.names

    def fit(self, view: View, previous: Arrays | None) -> Arrays:
        temperature = mean_temperature(view)
        ends = np.tile([0.0, 1.0], (len(self.names), 1))
        table = np.full((len(self.names), _TABLE_ROWS, len(LEVELS)), np.nan, dtype=np.float32)
        for expert, inside in enumerate(self._specialists.training_hours(view, temperature, _YEARS)):
            hours = np.flatnonzero(inside)
            if len(hours) >= _COMPONENTS:
                x, y = np.nan_to_num(temperature[0, hours]), view.load[0, hours]
                margin = max(np.ptp(x) / 5, 1e-12)
                ends[expert] = x.min() - margin, x.max() + margin
                mixture = GaussianMixture.fit(x, y, seed=self._seed)
                table[expert] = mixture.quantiles(np.linspace(ends[expert, 0], ends[expert, 1], _TABLE_ROWS))
        return {"ends": ends, "table": table}

    def panel(self, models: Sequence[Arrays]) -> "_Panel":
        return _Panel(self._specialists, **stacked(models, "ends", "table"))


@dataclass(frozen=True)
class _Panel:
    specialists: Specialists
    ends: Floats
    table: Floats

    def predict(self, view: View) -> Opinions:
        temperature = mean_temperature(view)
        low, high = self.ends[:, None, :, 0], self.ends[:, None, :, 1]
        position = np.clip((np.nan_to_num(temperature[:, view.targets, None]) - low) / (high - low), 0, 1)
        position *= _TABLE_ROWS - 1
        row = np.minimum(position.astype(np.intp), _TABLE_ROWS - 2)
        zone, expert = np.arange(len(row))[:, None, None], np.arange(row.shape[-1])
        part = (position - row).astype(np.float32)[..., None]
        quantiles = (1 - part) * self.table[zone, expert, row] + part * self.table[zone, expert, row + 1]
        return Opinions(quantiles.mean(axis=-1, dtype=float), self.specialists.competence(view, temperature), quantiles)
