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
class _Seat:
    """A family's panel for some of the zones, and its columns among the experts."""

    family: Family
    models: list[Arrays]
    rows: Ints
    columns: slice
    panel: Panel | None


class Committee:
    def __init__(self, settings: Settings, models: Sequence[Arrays]) -> None:
        self._seats: list[_Seat] = []
        self.names: tuple[str, ...] = ()
        for name, family in families(settings).items():
            own = [unnest(name, model) for model in models]
            columns = slice(len(self.names), len(self.names) + len(family.names))
            self._seats.append(_seat(family, own, np.flatnonzero([bool(model) for model in own]), columns))
            self.names += family.names

    def ask(self, view: View) -> tuple[Opinions, Bools]:
        """The opinions, and for each zone whether some family failed to give any."""
        zones = len(view.load)
        shape = (zones, view.horizon, len(self.names))
        point, competence, quantiles = np.full(shape, np.nan), np.zeros(shape), None
        sensitivity, spread = np.zeros(shape[:2]), np.full(shape[:2], np.nan)
        answers = np.zeros(zones, int)
        for seat in self._seats:
            for rows, part in _answers(seat, view):
                answers[rows] += 1
                point[rows, :, seat.columns], competence[rows, :, seat.columns] = part.point, part.competence
                if part.quantiles is not None:
                    quantiles = np.full((*shape, len(LEVELS)), np.nan) if quantiles is None else quantiles
                    quantiles[rows, :, seat.columns] = part.quantiles
                if part.sensitivity is not None:
                    sensitivity[rows] = part.sensitivity
                if part.spread is not None:
                    spread[rows] = part.spread
        return Opinions(point, competence, quantiles, sensitivity, spread), answers < len(self._seats)


def _seat(family: Family, models: list[Arrays], rows: Ints, columns: slice) -> _Seat:
    try:
        panel = family.panel([models[row] for row in rows]) if len(rows) else None
    except Exception as error:
        log.warning("the models of %s could not be loaded: %r", type(family).__name__, error)
        panel = None
    return _Seat(family, models, rows, columns, panel)


def _answers(seat: _Seat, view: View) -> list[tuple[Ints, Opinions]]:
    """The panel's answer; if it fails, those of its halves, until the zones at fault stand alone."""
    if seat.panel is not None:
        try:
            whole = len(seat.rows) == len(view.load)
            return [(seat.rows, seat.panel.predict(view if whole else view.of_zones(seat.rows)))]
        except Exception as error:
            if len(seat.rows) == 1:
                log.warning("%s failed to forecast a zone: %r", type(seat.family).__name__, error)
    if len(seat.rows) <= 1:
        return []
    halves = [_seat(seat.family, seat.models, rows, seat.columns) for rows in np.array_split(seat.rows, 2)]
    return [answer for half in halves for answer in _answers(half, view)]
