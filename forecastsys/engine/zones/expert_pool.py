"""All the experts of some zones, asked at once. One that fails falls asleep and spoils no other."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecastsys.arrays import LEVELS, Arrays, Bools, Ints, unnest
from forecastsys.engine.catalog import FAMILIES, families
from forecastsys.engine.models import awaits_fit
from forecastsys.experts.base import Empirical, Family, Opinions, Panel, View
from forecastsys.grid.settings import Settings

log = logging.getLogger(__name__)

_BY_ZONE = {"sensitivity": 0.0, "spread": np.nan, "further_error": 0.0, "solar": np.nan}
"""The fields of `Opinions` that are (zones, leads), and their value where no family gives one."""


@dataclass(frozen=True)
class _FamilyPanel:
    """A family's panel for some of the zones, and its columns among the experts."""

    name: str
    family: Family
    rows: Ints
    columns: slice
    panel: Panel | None


class ExpertPool:
    """It lays the models out for all the zones together, and reads them again only if a family fails."""

    def __init__(self, settings: Settings, models: Sequence[Arrays]) -> None:
        self.models = models
        self._panels: list[_FamilyPanel] = []
        self._unfitted = {name: np.array([awaits_fit(m, name) for m in models]) for name in settings.experts}
        self.names: tuple[str, ...] = ()
        for name, family in families(settings).items():
            rows = np.flatnonzero([bool(unnest(name, model)) for model in models])
            columns = slice(len(self.names), len(self.names) + len(family.names))
            self._panels.append(_family_panel(name, family, models, rows, columns))
            self.names += tuple(family.names)

    def __getstate__(self) -> dict[str, object]:
        """`models` must be set again."""
        return {name: value for name, value in vars(self).items() if name != "models"}

    @property
    def can_be_pickled(self) -> bool:
        """Plug-ins do not promise that."""
        return all(member.name in FAMILIES for member in self._panels)

    def ask(self, view: View) -> tuple[Opinions, dict[str, Bools]]:
        """The opinions, and for each family the zones, (zones,), for which it gave none."""
        zones = len(view.load)
        shape = (zones, view.horizon, len(self.names))
        point, competence, quantiles = np.full(shape, np.nan), np.zeros(shape), None
        by_zone: Arrays = {}
        failed, empirical = {member.name: ~self._unfitted[member.name] for member in self._panels}, None
        for member in self._panels:
            for rows, part in _answers(member, self.models, view):
                failed[member.name][rows] = ~np.isfinite(part.point).any(axis=(1, 2))
                point[rows, :, member.columns], competence[rows, :, member.columns] = part.point, part.competence
                if part.quantiles is not None:
                    quantiles = np.full((*shape, len(LEVELS)), np.nan) if quantiles is None else quantiles
                    quantiles[rows, :, member.columns] = part.quantiles
                for name, blank_value in _BY_ZONE.items():
                    if (array := getattr(part, name)) is not None:
                        by_zone.setdefault(name, np.full(shape[:2], blank_value))[rows] = array
                if part.empirical is not None:
                    blank = np.full((*shape[:2], len(LEVELS)), np.nan, np.float32)
                    empirical = empirical or Empirical(member.columns.start + part.empirical.expert, blank)
                    empirical.quantiles[rows] = part.empirical.quantiles
        return Opinions(point, competence, quantiles, empirical=empirical, **by_zone), failed


def checked_opinions(family: Family, panel: Panel, view: View) -> Opinions:
    """The panel's opinions. Raises a ValueError that says what is wrong with their form."""
    opinions, cells = panel.predict(view), (len(view.load), view.horizon)
    each = (*cells, len(family.names))
    shapes = {"point": each, "competence": each, "quantiles": (*each, len(LEVELS))} | dict.fromkeys(_BY_ZONE, cells)
    for name, shape in shapes.items():
        array = getattr(opinions, name)
        if (array is not None or name in ("point", "competence")) and not _fits(np.shape(array), shape, name):
            raise ValueError(f"its {name} has the shape {np.shape(array)}, not {shape}")
    if not np.all((opinions.competence >= 0) & (opinions.competence <= 1) | np.isnan(opinions.point)):
        raise ValueError("its competence is not between 0 and 1")
    return opinions


def _fits(given: tuple[int, ...], wanted: tuple[int, ...], name: str) -> bool:
    """Points must be whole, since a wrong shape that happens to broadcast would pass for a forecast."""
    if name in ("point", "quantiles"):
        return given == wanted
    return len(given) <= len(wanted) and all(a in (1, b) for a, b in zip(given[::-1], wanted[::-1], strict=False))


def _family_panel(name: str, family: Family, models: Sequence[Arrays], rows: Ints, columns: slice) -> _FamilyPanel:
    try:
        panel = family.panel([unnest(name, models[row]) for row in rows]) if len(rows) else None
    except Exception as error:
        log.warning("the models of %s could not be loaded: %r", name, error)
        panel = None
    return _FamilyPanel(name, family, rows, columns, panel)


def _answers(member: _FamilyPanel, models: Sequence[Arrays], view: View) -> list[tuple[Ints, Opinions]]:
    """The panel's answer; if it fails, those of its halves, until the zones at fault stand alone."""
    if member.panel is not None:
        try:
            whole = len(member.rows) == len(view.load)
            return [
                (
                    member.rows,
                    checked_opinions(member.family, member.panel, view if whole else view.of_zones(member.rows)),
                )
            ]
        except Exception as error:
            if len(member.rows) == 1:
                log.warning("%s failed to forecast a zone: %r", member.name, error)
    if len(member.rows) <= 1:
        return []
    halves = [
        _family_panel(member.name, member.family, models, rows, member.columns)
        for rows in np.array_split(member.rows, 2)
    ]
    return [answer for half in halves for answer in _answers(half, models, view)]
