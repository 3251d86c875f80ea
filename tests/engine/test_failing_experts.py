"""A family that misbehaves is refused or put to sleep, by name, and spoils no other."""

from types import SimpleNamespace

import numpy as np
import pytest

from forecastsys.engine.engine import Engine
from forecastsys.engine.models import Models
from forecastsys.engine.training.fitting import fit
from forecastsys.experts.base import Opinions
from forecastsys.experts.cubic import Cubic
from tests.simulated import START, simulated_records, small_grid

GRID = small_grid(horizon_hours=6, experts=["regression", "cubic"])
NOW = START + 24 * 20
FAULTS = {
    "none of its forecasts is a number": lambda ones: Opinions(ones * np.nan, ones),
    "its point has the shape": lambda ones: Opinions(ones[..., :1], ones),
    "its competence has the shape": lambda ones: Opinions(ones, ones[:, 1:]),
    "its spread has the shape": lambda ones: Opinions(ones, ones, spread=ones),
    "its competence is not between 0 and 1": lambda ones: Opinions(ones, -ones),
}


@pytest.fixture(scope="module")
def fitted():
    records = simulated_records(GRID, 22)
    return records, fit(GRID, records, NOW, Models()).models


def spoil(monkeypatch, fault):
    def panel(family, _):
        return SimpleNamespace(
            predict=lambda view: FAULTS[fault](np.ones((len(view.load), view.horizon, len(family.names))))
        )

    monkeypatch.setattr(Cubic, "panel", panel)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_refit_that_one_family_fails_is_reported_and_keeps_its_old_model(fitted, fault, monkeypatch):
    records, models = fitted
    spoil(monkeypatch, fault)
    again = fit(GRID, records, NOW + 24, models, ["north"])
    assert "cubic: " in again.refused["north"] and fault in again.refused["north"]
    old, new = models.zones["north"], again.models.zones["north"]
    assert new["regression/origin"] == NOW + 24
    assert all(new[key] is array for key, array in old.items() if key.startswith("cubic/"))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_family_that_answers_wrongly_is_put_to_sleep_and_named(fitted, fault, monkeypatch):
    records, models = fitted
    spoil(monkeypatch, fault)
    issue = Engine(GRID, models, {}).tick(records.past(NOW))
    assert issue.failed_families == ["cubic"] and all("expert-failed" in status for status in issue.status)
    assert issue.mean == pytest.approx(records.load_between(NOW, NOW + 6), rel=0.1)
