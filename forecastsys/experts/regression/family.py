"""The "regression" family, and its forecasts for many zones at once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forecastsys.arrays import Arrays, Floats, Ints, unnest
from forecastsys.experts import trees
from forecastsys.experts.base import WINDOW, Empirical, Opinions, View
from forecastsys.experts.regression import (
    boosting,
    direct,
    further,
    lags,
    levels,
    terms,
    variants,
)
from forecastsys.experts.regression.ridge import ByTimeOfDay
from forecastsys.experts.regression.simple.panel import SimpleExperts
from forecastsys.experts.regression.training import SLOPE_TEMPERATURES, fit_zone
from forecastsys.grid.settings import Settings
from forecastsys.grid.tables.variables import RADIATION

_STACKED = ("temperature_range", "holidays", "origin", "changed_at", "reference", "size", "slopes", "curve")
_STRUCTURES = _SHIFTED = len(variants.DIRECT)


class Regression:
    """With "boosting" among the grid's experts it has one more, which adds boosted trees to the first recursion."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._boosted = "boosting" in settings.experts
        recursions = [recursion.name for recursion in variants.RECURSIONS]
        self.names = (
            *variants.DIRECT,
            variants.SHIFTED,
            *recursions,
            *[variants.BOOSTED] * self._boosted,
            *variants.SIMPLE,
        )

    def fit(self, view: View, previous: Arrays | None) -> Arrays:
        return fit_zone(view, previous, max(self._settings.horizon_hours, 48) * view.per_hour, self._boosted)

    def panel(self, models: Sequence[Arrays]) -> "_Panel":
        return _Panel(models, self._settings, self._boosted)


class _Panel:
    def __init__(self, models: Sequence[Arrays], settings: Settings, boosted: bool) -> None:
        self._variables, self._model = further.stacked(models)
        self._model |= {name: np.stack([model[name] for model in models]) for name in _STACKED}
        self._has_solar = np.array([RADIATION in model.get("variables", ()) for model in models])
        self._solar_terms = further.columns(self._variables).get(RADIATION)
        self._per_hour = k = self._model["terms"].shape[1] // 24
        self._reach = lags.REACH * k
        self._mode = settings.competence
        self._recursions = np.array([*range(len(variants.RECURSIONS)), *[0] * boosted])
        # The experts are the direct ones, the one for a new level, and then the recursions.
        self._iterated = [variants.RECURSIONS[index].structure for index in self._recursions]
        self._structures = np.array([*range(_STRUCTURES), variants.LOG, *self._iterated])
        self._seasonal = np.array(
            [False] * (_SHIFTED + 1) + [variants.RECURSIONS[i].seasonal for i in self._recursions]
        )
        self._weights = lags.lag_weights(np.stack([model["lags"] for model in models]).mT[:, :, self._recursions])
        # A model from before "boosting" was added has no trees, and that expert sleeps.
        self._has_trees = np.array(["trees/roots" in model for model in models])
        own_trees = (unnest("trees", model) or trees.constant(boosting.TREES) for model in models)
        self._trees = trees.join(list(own_trees)) if boosted else None
        leads = max(settings.horizon_hours, 48) * k
        # A zone with radiation has one more feature.
        count = max(model["direct"].shape[-1] for model in models)
        self._direct = np.zeros((count, _SHIFTED + 1, len(models), leads), np.float32)
        for row, model in enumerate(models):
            own = direct.up_to(model["direct"], leads, 24 * k)[self._structures[: _SHIFTED + 1]]
            self._direct[: own.shape[-1], :, row] = own.transpose(2, 0, 1)
        self._growth = np.stack([direct.growth_to(model["growth"], leads + WINDOW * k, k) for model in models])
        widest = max(model["mix"].shape[1] for model in models)
        self._mix = np.zeros((len(models), len(models[0]["mix"]), widest))
        for mix, model in zip(self._mix, models, strict=True):
            mix[:, -model["mix"].shape[1] :] = model["mix"]
        self._simple = SimpleExperts(models)

    def predict(self, view: View) -> Opinions:
        model, k, first = self._model, view.per_hour, view.now - self._reach
        series = terms.inputs(view, self._mixed(view), model, first, self._variables)
        step = view.calendar.step[:, first : view.now + view.horizon]
        by_time = ByTimeOfDay(step, view.per_day)
        design = terms.design(series, by_time)[0]
        outputs = by_time.ungroup(design.mT @ model["terms"])
        fitted, drift, error_size = outputs[:_STRUCTURES], outputs[_STRUCTURES:-2], outputs[-2:]

        # Load from before a change of level no longer belongs with the model.
        outdated = view.start + np.arange(first, view.now) < model["changed_at"][:, None]
        load = np.where(outdated, np.nan, view.load[:, first:])
        errors = levels.to_scale(load, model["reference"], variants.IS_LOG) - fitted[..., : self._reach]
        if (passed := levels.past_departures(errors[variants.LOG], model["size"], k)).any():
            errors[:, passed] = load[passed] = np.nan
        shift, changed = levels.recent_shift(errors[variants.LOG], model["size"], k)
        corrections = self._corrections(errors, shift, fitted, drift, series, step)
        values = np.moveaxis(fitted[self._structures, :, self._reach :] + corrections, 0, -1)
        point = levels.to_load(values, model["reference"], variants.IS_LOG[self._structures])
        if (is_off_scale := levels.off_scale(load, model["reference"], k)).any():
            yesterday = load[is_off_scale, -view.per_day :]
            yesterday = np.where(np.isnan(yesterday), np.nanmean(yesterday, axis=1, keepdims=True), yesterday)
            point[is_off_scale, :, _SHIFTED] = yesterday[:, np.arange(view.horizon) % view.per_day]

        competence = self._competence(view, changed)
        if self._trees is not None:
            competence[~self._has_trees, :, -1] = 0
        zero, size = model["reference"].T[..., None]
        level = np.maximum(abs(point[..., 0] + changed * (point[..., _SHIFTED] - point[..., 0]) - zero), 0.05 * size)
        spread = level * self._relative_spread(view.distances, error_size[..., self._reach :])
        slopes = self._slopes_at(series.temperature[1, :, self._reach :])
        awake = self._simple.recent_competence(load, errors, shift, changed, view.per_day)
        level_fit = errors[variants.LEVEL], fitted[variants.LEVEL, :, self._reach :]
        simple, awake, own = self._simple.predict(view, load, *level_fit, awake)
        point, competence = np.concatenate([point, simple], axis=-1), np.concatenate([competence, awake], axis=-1)
        distribution = None if own is None else Empirical(point.shape[-1] - 1, own)
        opinions = Opinions(point, competence, sensitivity=level * slopes, spread=spread, empirical=distribution)
        return replace(opinions, further_error=self._further_error(view), solar=self._solar(design, by_time))

    def _further_error(self, view: View) -> Floats | None:
        if not self._variables:
            return None
        model, steps = self._model, view.calendar.step[:, view.targets]
        errors = np.stack([view.further_error.get(name, np.zeros(steps.shape)) for name in self._variables], axis=1)
        effects = np.take_along_axis(model["gains"], steps[:, None], axis=2) * errors / model["units"][..., None]
        return model["reference"][:, 1:] * np.sqrt(np.nansum(effects**2, axis=1))

    def _solar(self, design: Floats, by_time: ByTimeOfDay) -> Floats | None:
        """What the level fit's radiation terms take off the load."""
        if (part := self._solar_terms) is None:
            return None
        effect = by_time.ungroup(design[:, :, part].mT @ self._model["terms"][:, :, part, [variants.LEVEL]])[0]
        return np.where(self._has_solar[:, None], -effect[:, self._reach :] * self._model["reference"][:, 1:], np.nan)

    def _corrections(
        self, errors: Floats, shift: Floats, fitted: Floats, drift: Floats, series: terms.Inputs, step: Ints
    ) -> Floats:
        """(experts, zones, leads): the structural errors to expect, from the past ones, (structures, zones, reach)."""
        horizon, size = step.shape[1] - self._reach, self._model["size"]
        # An outage says nothing of the same hour tomorrow or next week, so it is kept apart from the lags.
        outage = levels.outage_share(errors[variants.LOG], size)
        ordinary = np.full((*errors.shape[:2], step.shape[1]), np.nan, errors.dtype)
        ordinary[..., : self._reach] = errors * (1 - outage)
        iterated = self._iterate(ordinary, fitted, drift, series, step)
        recent = np.concatenate(
            [
                iterated[:_STRUCTURES, :, : self._reach],
                levels.around(errors[variants.LOG], shift, size, self._per_hour)[None],
            ]
        )
        x = direct.features(recent, series, np.array([self._reach]), horizon, self._per_hour)[..., 0]
        corrections = np.concatenate([(x * self._direct[..., :horizon]).sum(axis=0), iterated[..., self._reach :]])
        shifted = corrections[_SHIFTED] + shift
        if outage[:, -1].any():
            lost = np.nan_to_num(errors[self._structures, :, -1:]) * outage[:, -1:]
            corrections += lost * levels.outage_remaining(outage, horizon, self._per_hour)
        corrections[_SHIFTED] = shifted
        return corrections

    def _mixed(self, view: View) -> Floats:
        """(1 + contrasts, zones, steps)."""
        mixed = np.empty((self._mix.shape[1], len(self._mix), view.temperature.shape[1]))
        for zone, (mix, stations) in enumerate(zip(self._mix, view.stations, strict=True)):
            np.matmul(mix[:, -1 - len(stations) : -1], view.temperature.take(stations, axis=0), out=mixed[:, zone])
        mixed += self._mix[..., -1].T[..., None]
        return mixed

    def _iterate(self, errors: Floats, fitted: Floats, drift: Floats, series: terms.Inputs, step: Ints) -> Floats:
        """(recursions, zones, steps): the errors, with each gap and lead filled by that recursion."""
        first = max(int(np.isnan(errors[0]).any(axis=0).argmax()), int(lags.LAGS.max()) * self._per_hour)
        zones = np.arange(len(step))[:, None]
        curves = lags.curve_features(fitted, first, self._per_hour)[self._iterated[: len(variants.RECURSIONS)]]
        drift[..., :first] = 0
        drift[..., first:] += np.einsum("rzft,ztfr->rzt", curves, self._model["curve"][zones, step[:, first:]])
        drift = drift[self._recursions]
        if self._trees is not None:
            drift[-1, :, self._reach :] += boosting.predict(
                self._trees, series, step, fitted[variants.LOG], self._reach
            )
        filled = lags.iterate(
            errors[self._iterated].swapaxes(0, 1), drift.swapaxes(0, 1), self._weights, step, self._per_hour
        )
        return filled.swapaxes(0, 1)

    def _relative_spread(self, distance: Ints, error_size: Floats) -> Floats:
        """The usual error at the true distance from the newest load, made larger or smaller for the target hour."""
        near = np.exp(-distance / (2.5 * self._per_hour))
        pattern = np.clip(near * error_size[0] + (1 - near) * error_size[1], -1.2, 1.5)
        return np.take_along_axis(self._growth, distance, axis=1) * np.exp(pattern)

    def _slopes_at(self, temperature: Floats) -> Floats:
        nearest = np.searchsorted(SLOPE_TEMPERATURES[:-1] + 1, temperature)
        return np.take_along_axis(self._model["slopes"], nearest, axis=1)

    def _competence(self, view: View, changed: Floats) -> Floats:
        season = variants.in_season(view.calendar[:, view.targets], self._model["origin"] // view.per_hour)
        competence = np.where(self._seasonal, season[..., None], 1.0)
        # After a change of level, the others would pull the forecast back to the old one.
        competence[..., np.arange(len(self._seasonal)) != _SHIFTED] *= (1 - changed)[..., None]
        if self._mode == "smooth":
            return competence
        return np.ones_like(competence) if self._mode == "off" else (competence == 1).astype(float)
