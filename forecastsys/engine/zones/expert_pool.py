"""All the experts of some zones, asked at once. One that fails falls asleep and spoils no other."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import LEVELS, Arrays, Bools, Ints, unnest
from forecastsys.engine.catalog import families
from forecastsys.experts.base import Family, Opinions, Panel, View
from forecastsys.grid.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _FamilyPanel:
    """A family's panel for some of the zones, and its columns among the experts."""

    family: Family
    models: list[Arrays]
    rows: Ints
    columns: slice
    panel: Panel | None


class ExpertPool:
    def __init__(self, settings: Settings, models: Sequence[Arrays]) -> None:
        self._panels: list[_FamilyPanel] = []
        self.names: tuple[str, ...] = ()
        for name, family in families(settings).items():
            own = [unnest(name, model) for model in models]
            columns = slice(len(self.names), len(self.names) + len(family.names))
            self._panels.append(_family_panel(family, own, np.flatnonzero([bool(model) for model in own]), columns))
            self.names += family.names

    def ask(self, view: View) -> tuple[Opinions, Bools]:
        """The opinions, and for each zone whether some family failed to give any."""
        zones = len(view.load)
        shape = (zones, view.horizon, len(self.names))
        point, competence, quantiles = np.full(shape, np.nan), np.zeros(shape), None
        sensitivity, spread = np.zeros(shape[:2]), np.full(shape[:2], np.nan)
        answers = np.zeros(zones, int)
        for member in self._panels:
            for rows, part in _answers(member, view):
                answers[rows] += 1
                point[rows, :, member.columns], competence[rows, :, member.columns] = part.point, part.competence
                if part.quantiles is not None:
                    quantiles = np.full((*shape, len(LEVELS)), np.nan) if quantiles is None else quantiles
                    quantiles[rows, :, member.columns] = part.quantiles
                if part.sensitivity is not None:
                    sensitivity[rows] = part.sensitivity
                if part.spread is not None:
                    spread[rows] = part.spread
        return Opinions(point, competence, quantiles, sensitivity, spread), answers < len(self._panels)


def _family_panel(family: Family, models: list[Arrays], rows: Ints, columns: slice) -> _FamilyPanel:
    try:
        panel = family.panel([models[row] for row in rows]) if len(rows) else None
    except Exception as error:
        log.warning("the models of %s could not be loaded: %r", type(family).__name__, error)
        panel = None
    return _FamilyPanel(family, models, rows, columns, panel)


def _answers(member: _FamilyPanel, view: View) -> list[tuple[Ints, Opinions]]:
    """The panel's answer; if it fails, those of its halves, until the zones at fault stand alone."""
    if member.panel is not None:
        try:
            whole = len(member.rows) == len(view.load)
            return [(member.rows, member.panel.predict(view if whole else view.of_zones(member.rows)))]
        except Exception as error:
            if len(member.rows) == 1:
                log.warning("%s failed to forecast a zone: %r", type(member.family).__name__, error)
    if len(member.rows) <= 1:
        return []
    halves = [
        _family_panel(member.family, member.models, rows, member.columns) for rows in np.array_split(member.rows, 2)
    ]
    return [answer for half in halves for answer in _answers(half, view)]
