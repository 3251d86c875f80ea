"""The papers' combiners on made-up opinions, and then in the engine."""

import numpy as np
import pytest
import scoringrules
from scipy import stats

from forecastsys.arrays import LEVELS
from forecastsys.engine.catalog import combiner, expert_names
from forecastsys.engine.engine import Engine
from forecastsys.engine.models import Models
from forecastsys.engine.pending import Pending
from forecastsys.engine.training.fitting import fit
from forecastsys.experts.base import Opinions, View
from forecastsys.grid.settings import Settings
from tests.simulated import START, simulated_records, small_grid

LEADS, NORMAL = 6, stats.norm.ppf(LEVELS)
AREAS = {"seasons": [[1, 12]], "day_parts": [[0, 24]]}  # three experts


class Game:
    """One zone. The experts err by 1, 3 and 10, times the square root of the lead."""

    def __init__(self, errors=None, state=None, **keys):
        settings = Settings.model_validate({"method": "conformal-aa", "horizon_hours": LEADS, "areas": AREAS} | keys)
        model = {} if errors is None else {"cubic/errors": errors}
        self.combiner = combiner(settings, expert_names(settings), [model])
        self.pending = Pending(self.combiner, "", 1, LEADS)
        self.pending.restore(0, state or {})
        self.load = 100 + 20 * np.sin(np.arange(2000.0))[None]

    def tick(self, hour, competence=(1, 1, 1), sizes=(1, 3, 10), late=0):
        size = np.sqrt(np.arange(1, LEADS + 1))[None, :, None] * sizes
        point = self.load[:, hour : hour + LEADS, None] + size * np.random.default_rng(hour).normal(size=size.shape)
        quantiles = point[..., None] + size[..., None] * NORMAL
        self.opinions = Opinions(point, np.broadcast_to(np.array(competence, float), point.shape), quantiles)
        seen = self.load[:, hour - 48 : hour].copy()
        seen[:, 48 - late :] = np.nan
        self.pending.settle(hour, seen)
        base, memo = self.combiner.issue(self.opinions, View(hour - 48, LEADS, seen, None, [], None))
        self.pending.remember(hour, memo, np.ones((1, LEADS), bool))
        return base

    def play(self, hours, **keys):
        """Quantiles, (issues, leads, 99), and actuals."""
        quantiles = np.array([self.tick(hour, **keys).quantiles[0] for hour in hours])
        return quantiles, np.array([self.load[0, hour : hour + LEADS] for hour in hours])

    @property
    def diagnostics(self):
        return self.combiner.diagnostics(self.opinions)


@pytest.mark.parametrize(
    "keys",
    [
        {"aggregator": "aa"},
        {"aggregator": "wa"},
        {"aggregator": "confhedge-crps"},
        {"aggregator": "confhedge"},
        {"aggregator": "aa", "experts": ["gmm"]},
    ],
    ids=str,
)
def test_the_best_expert_is_found_within_the_bound_and_errors_grow_with_lead(keys):
    game = Game(**keys)
    quantiles, actual = (array[150:] for array in game.play(range(48, 448)))
    assert (np.diff(quantiles) >= 0).all()
    diagnostics = game.diagnostics
    assert (diagnostics.weight.argmax(axis=-1) == 0).all()
    assert (diagnostics.regret[0, 0] <= diagnostics.regret_bound[0, 0]).all()
    assert np.isnan(diagnostics.regret_bound[0, 1:]).all()
    assert game.combiner.state["rule/overshoot"][0, 0] < 1e-3 * diagnostics.regret_bound[0, 0, 0]
    if "experts" not in keys and keys["aggregator"] == "confhedge":
        assert np.mean((quantiles[..., 4] <= actual) & (actual <= quantiles[..., 94])) == pytest.approx(0.9, abs=0.04)
    widths = (quantiles[..., 74] - quantiles[..., 24]).mean(axis=0)
    assert 1.5 < widths[-1] / widths[0] < 3.2


@pytest.mark.parametrize("keys", [{"errors": np.outer([1, 3, 10], NORMAL)}, {"experts": ["gmm"]}], ids=["cp+", "own"])
def test_the_regret_tracker_holds_the_crps_of_what_was_issued(keys):
    game = Game(**keys)
    quantiles, actual = game.play(range(48, 149))
    issued = scoringrules.crps_quantile(actual[:-1, 0], quantiles[:-1, 0], LEVELS, backend="numpy").mean()
    recorded = game.diagnostics.mean_loss[0, 0] + game.diagnostics.regret[0, 0] / 100
    np.testing.assert_allclose(recorded, issued, rtol=0.03)


def test_cp_keeps_its_set_and_cp_plus_adds_each_hour_of_the_area_once():
    errors = np.tile(NORMAL, (3, 1))
    for calibration, sizes in {"cp": [99, 99, 99], "cp+": [129, 99, 99]}.items():
        game = Game(errors, calibration=calibration)
        game.play(range(48, 70), competence=(1, 0.5, 0), late=5)
        game.play(range(70, 79), competence=(1, 0.5, 0))
        assert game.diagnostics.calibration_size[0, 0].tolist() == sizes
    assert game.diagnostics.calibration_size[0, :, 0].tolist() == [129, 128, 127, 126, 125, 125]


@pytest.mark.parametrize(("calibration", "shift"), [("cp", 50), ("cp+", 0)])
def test_a_new_fit_renews_the_sets_of_cp_alone(calibration, shift):
    errors = np.tile(NORMAL, (3, 1))
    old = Game(errors, calibration=calibration)
    old.play(range(48, 52))
    new = Game(errors + 50, old.pending.save(0), calibration=calibration)
    np.testing.assert_allclose(new.tick(52).mean - old.tick(52).mean, shift, atol=1e-3)


@pytest.mark.parametrize("aggregator", ["aa", "confhedge"])
def test_with_no_errors_yet_there_is_still_a_spread(aggregator):
    base = Game(aggregator=aggregator).tick(48)
    assert not base.samples.any()
    assert (base.quantiles[..., 94] - base.quantiles[..., 4] > 10).all()


def test_an_expert_sleeps_until_it_has_errors_enough():
    errors = np.tile(NORMAL, (3, 1))
    errors[0] = np.nan
    game = Game(errors)
    game.play(range(48, 60), competence=(0.5, 1, 1))
    assert not game.diagnostics.weight[..., 0].any()
    game.play(range(60, 80), competence=(0.5, 1, 1))
    assert game.diagnostics.weight[..., 0].all()


def test_one_extreme_forecast_does_not_slow_the_learning_for_ever():
    game = Game(experts=["gmm"])
    game.tick(48, sizes=(1, 3, 1e4))
    wild = game.combiner.state["rule/width"].copy()
    game.play(range(49, 300))
    assert (game.combiner.state["rule/width"] < wild / 10).all()
    assert (game.diagnostics.regret[0, 0] <= game.diagnostics.regret_bound[0, 0]).all()


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "conformal-aa", "horizon_hours": 168},
        {"method": "conformal-aa", "calibration": "cp", "competence": "off"},
        {"method": "conformal-aa", "experts": ["gmm"], "aggregator": "wa"},
        {"method": "confhedge", "areas": AREAS | {"temperatures": [[-40, 0]]}},
        {"experts": ["stepwise", "cubic"], "aggregator": "confhedge-crps"},
        {"experts": ["stepwise"], "calibration": "cp"},
        {"aggregator": "aa"},
        {"method": "entropy", "experts": ["entropy", "cubic"]},
    ],
    ids=str,
)
def test_a_restarted_engine_issues_the_same_forecasts(keys):
    grid = small_grid({"south": {"stations": [], "timezone": "Australia/Sydney"}}, **{"horizon_hours": 4} | keys)
    records, first = simulated_records(grid, 25), START + 24 * 16
    fitted = fit(grid, records, first, Models())
    assert not fitted.refused
    engine = Engine(grid, fitted.models, {})
    for hour in range(first, first + (2 if "horizon_hours" in keys else 26)):
        engine.tick(records.past(hour, "actual"))
    restarted = Engine(grid, fitted.models, dict(engine.states()))
    for later in (hour + 1, hour + 4):
        issue, again = (one.tick(records.past(later, "actual")) for one in (engine, restarted))
        np.testing.assert_array_equal(issue.quantiles, again.quantiles)
        np.testing.assert_array_equal(issue.diagnostics.regret, again.diagnostics.regret)
        assert np.isfinite(issue.quantiles).all()
        assert not any("failed" in status for status in issue.status)
        np.testing.assert_allclose(issue.diagnostics.weight.sum(axis=-1), 1, rtol=1e-5)
