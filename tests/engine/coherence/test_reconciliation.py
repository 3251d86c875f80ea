import numpy as np
import pytest
from pydantic import ValidationError

from forecastsys.engine.coherence.reconciliation import FALLBACK, MEMORY, UNRECONCILED, Reconciliation
from forecastsys.errors import ForecastsysError
from forecastsys.grid.hierarchy import Hierarchy
from forecastsys.grid.model import Grid
from forecastsys.grid.validation import check_grid
from forecastsys.reconciliation import divergences

START, LEADS = 480_000, 8
TYPICAL = np.array([60.0, 10, 20, 30])[:, None] * np.ones(LEADS)
DIVERGENCES = ["euclidean", "mahalanobis", "kl", "itakura-saito", "homogeneous", "non-homogeneous"]
METHODS = [
    *({"reconciler": name} for name in ("shrunk", "gtop", "bottom-up", "top-down", "regression")),
    *(
        {"reconciler": "mgtop", "divergence": divergence, "zone_weights": weights}
        for divergence in DIVERGENCES
        for weights in ("fixed", "inverse-error", "inverse-rmse", "cross-validated")
    ),
]
each_method = pytest.mark.parametrize("forecast", METHODS, ids=lambda method: "-".join(method.values()))


def grid_of(forecast, **changes):
    zones = {"total": {"children": ["a", "b", "c"]}, "a": {}, "b": {}, "c": {}}
    zones = {
        name: {"timezone": "UTC", "min": 0} | zones.get(name, {}) | changes.get(name, {}) for name in zones | changes
    }
    return Grid.model_validate({"forecast": forecast | {"horizon_hours": LEADS}, "zones": zones})


def reconciliation(forecast, **changes):
    grid = grid_of(forecast, **changes)
    return Reconciliation(
        Hierarchy.of(grid), grid.forecast, np.array([zone.weight for zone in grid.all_zones.values()])
    )


def issue_and_settle(learner, hours, errors, scale=1.0):
    """Issues and settles; returns the squared errors of the base and the reconciled means."""
    losses = []
    for hour in hours:
        base = TYPICAL + errors()
        mean, _, memo = learner.issue(hour, base, scale * np.ones_like(base))
        learner.learn(hour, memo, TYPICAL)
        losses.append([np.mean((base - TYPICAL) ** 2), np.mean((mean - TYPICAL) ** 2)])
    return np.array(losses)


def noise(seed):
    rng = np.random.default_rng(seed)
    return lambda: rng.normal(size=(4, 1)) + rng.normal()


@each_method
def test_means_and_paths_add_up_and_a_restart_changes_nothing(forecast):
    learner, restarted = reconciliation(forecast), reconciliation(forecast)
    issue_and_settle(learner, range(START, START + 30, 5), noise(0))
    for name, array in learner.state.items():
        assert len(array) == 4
        restarted.state[name][:] = array
    base, scale = TYPICAL + noise(1)(), TYPICAL / 20
    mean, status, _ = learner.issue(START + 40, base, scale)
    assert status == [""] * 4
    np.testing.assert_allclose(mean[0], mean[1:].sum(axis=0))
    np.testing.assert_array_equal(restarted.issue(START + 40, base, scale)[0], mean)

    again = reconciliation(forecast)
    for name, array in learner.state.items():
        again.state[name][:] = array
    paths = TYPICAL + 12 * np.random.default_rng(2).normal(size=(20, 4, LEADS))
    coherent = learner.project(paths.copy())
    assert coherent.min() == 0
    np.testing.assert_allclose(coherent[:, 0], coherent[:, 1:].sum(axis=1))
    np.testing.assert_array_equal(again.project(paths), coherent)


@each_method
def test_a_zone_with_no_forecast_breaks_nothing_and_an_unknown_load_is_not_learnt_from(forecast):
    learner = reconciliation(forecast)
    issue_and_settle(learner, range(START, START + 3), noise(0))
    base, scale = TYPICAL + noise(1)(), np.ones_like(TYPICAL)
    base[2] = scale[2] = np.nan
    mean, status, memo = learner.issue(START + 3, base, scale)
    np.testing.assert_allclose(mean, base, rtol=1e-6)
    assert status == [""] * 4
    np.testing.assert_allclose(learner.project(base[None].copy())[0], base, rtol=1e-6)
    before = {name: array.copy() for name, array in learner.state.items()}
    learner.learn(START + 3, memo, np.full_like(base, np.nan))
    np.testing.assert_equal(learner.state, before)


def loss_of(learner, forecast, base):
    """D(outcomes, means) at the first lead of the last issue, over the zones that have a forecast."""
    known, precision = np.isfinite(base), learner.state["precision"][:, 0]
    name = forecast.get("divergence", "mahalanobis" if forecast["reconciler"] == "shrunk" else "euclidean")
    if name == "mahalanobis":
        parts = learner._correlation()
        correlation = np.diag(parts.variance[0]) + parts.factors[0].T @ parts.factors[0]
        inverse = np.linalg.inv((correlation / np.sqrt(np.outer(precision, precision)))[known][:, known])
        return lambda y, x: np.einsum("ni,ij,nj->n", (y - x)[:, known], inverse, (y - x)[:, known]) / 2
    divergence = {
        "euclidean": divergences.Euclidean(),
        "kl": divergences.KullbackLeibler(),
        "itakura-saito": divergences.ItakuraSaito(),
        "homogeneous": divergences.Homogeneous(),
        "non-homogeneous": divergences.NonHomogeneous(1 / np.nanmax(base)),
    }[name]
    weights = precision[known] / divergence.curvature(base[known])
    return lambda y, x: divergence(y[:, known], x[known]) @ weights


@pytest.mark.parametrize(
    "forecast",
    [method for method in METHODS if method["reconciler"] not in ("bottom-up", "top-down")],
    ids=lambda method: "-".join(method.values()),
)
@pytest.mark.parametrize(
    ("base", "at_bound"),
    [([55, 10, 20, 30], False), ([80, 11.9, 20, 30], True), ([25, 10, np.nan, 30], True)],
    ids=["free", "bound", "missing"],
)
def test_the_loss_falls_by_at_least_the_gain_for_every_coherent_outcome(forecast, base, at_bound):
    learner, base = reconciliation(forecast, a={"max": 12}), np.array(base, float)
    issue_and_settle(learner, range(START, START + 4), noise(0))
    mean = learner.issue(START + 4, base[:, None] * np.ones(LEADS), np.sqrt(TYPICAL))[0][:, 0]
    children = np.random.default_rng(0).uniform(0.01, [12, 40, 60], (2000, 3))
    outcomes, loss = np.column_stack([children.sum(axis=1), children]), loss_of(learner, forecast, base)
    gains = (loss(outcomes, base) - loss(outcomes, mean)) / learner.gain[0]

    assert learner.gain.shape == (LEADS,)
    assert gains.min() >= 1 - 1e-4
    # Some outcome comes close to it, and away from the bounds every outcome gains just that.
    assert gains.min() < 1.1 if at_bound else gains.max() < 1 + 1e-4


@pytest.mark.parametrize(
    "forecast", [{"reconciler": name} for name in ("bottom-up", "top-down", "none")], ids=lambda f: f["reconciler"]
)
def test_a_rule_with_no_guarantee_has_no_gain(forecast):
    learner = reconciliation(forecast)
    learner.issue(START, TYPICAL + 1, TYPICAL)
    np.testing.assert_array_equal(learner.gain, np.full(LEADS, np.nan))


def test_the_gain_is_in_the_divergences_unit_and_is_not_kept_through_a_fallback():
    learner = reconciliation({"reconciler": "gtop"})
    learner.issue(START, TYPICAL + np.outer([4, 0, 0, 0], np.arange(LEADS)), TYPICAL)
    np.testing.assert_allclose(learner.gain, 4 * np.arange(LEADS) ** 2, atol=1e-9)

    learner = reconciliation({"reconciler": "gtop", "divergence": "kl"})
    learner.issue(START, TYPICAL + 1, TYPICAL)
    assert (learner.gain > 0).all()
    assert learner.issue(START + 1, TYPICAL - 10, TYPICAL)[1] == [FALLBACK] * 4
    assert np.isnan(learner.gain).all()


def test_the_correlation_is_learnt_used_and_forgotten():
    rng = np.random.default_rng(0)

    def errors():
        return rng.normal() * np.array([[1], [-1], [0], [0]]) + 0.1 * rng.normal(size=(4, 1))

    learner = reconciliation({"reconciler": "shrunk"})
    correlated = issue_and_settle(learner, range(START, START + 300), errors, np.array([[1], [1], [0.5], [0.5]]))[100:]
    plain = issue_and_settle(
        reconciliation({"reconciler": "mgtop"}), range(START, START + 200), errors, np.array([[1], [1], [0.5], [0.5]])
    )
    assert correlated[:, 1].mean() < 0.8 * plain[:, 1].mean()

    base, later = TYPICAL + errors(), START + 300 + MEMORY
    fresh = reconciliation({"reconciler": "mgtop"}).issue(later, base, TYPICAL)[0]
    np.testing.assert_allclose(learner.issue(later, base, TYPICAL)[0], fresh)


def test_a_zone_settled_late_ends_in_the_same_state():
    prompt, late = reconciliation({}), reconciliation({})
    memos = {
        hour: {"mean": TYPICAL + noise(hour)(), "scale": np.ones_like(TYPICAL)} for hour in range(START, START + 5)
    }
    slow = (np.arange(4) == 2)[:, None]
    for hour, memo in memos.items():
        prompt.learn(hour, memo, TYPICAL)
        late.learn(hour, memo, np.where(slow, np.nan, TYPICAL))
    for hour, memo in reversed(memos.items()):
        late.learn(hour, memo, np.where(slow, TYPICAL, np.nan))
    np.testing.assert_equal(late.state, prompt.state)


def test_cross_validation_learns_to_downweight_a_total_whose_scale_understates_its_error():
    rng = np.random.default_rng(0)

    def errors():
        return rng.normal(size=(4, 1)) * [[8], [0.5], [0.5], [0.5]]

    hours = range(START, START + 60)
    validated = issue_and_settle(
        reconciliation({"reconciler": "mgtop", "zone_weights": "cross-validated"}), hours, errors
    )
    assert (
        validated[10:, 1].mean()
        < 0.1 * issue_and_settle(reconciliation({"reconciler": "mgtop"}), hours, errors)[:, 1].mean()
    )


def test_a_zone_with_more_weight_moves_less():
    base = TYPICAL + np.array([[7], [0], [0], [0]])
    learner = reconciliation({"reconciler": "mgtop", "zone_weights": "fixed"}, a={"weight": 2})
    np.testing.assert_allclose((learner.issue(START, base, TYPICAL)[0] - base)[:, 0], [-2, 1, 2, 2])


@pytest.mark.parametrize(("weights", "moves"), [("inverse-error", [-20, 5, 5, 5]), ("inverse-rmse", [-14, 7, 7, 7])])
def test_a_zone_moves_in_proportion_to_its_squared_error_or_to_its_error(weights, moves):
    base, scale = TYPICAL + np.array([[35], [0], [0], [0]]), np.array([[2], [1], [1], [1]]) * np.ones(LEADS)
    learner = reconciliation({"reconciler": "mgtop", "zone_weights": weights})
    np.testing.assert_allclose((learner.issue(START, base, scale)[0] - base)[:, 0], moves)


def test_top_down_uses_past_proportions_and_the_forecasts_until_it_has_them():
    learner, base = reconciliation({"reconciler": "top-down"}), np.array([[120.0], [1], [1], [1]]) * np.ones(LEADS)
    issue_and_settle(learner, [START], noise(0))
    mean = learner.issue(START + 24, base, TYPICAL)[0]
    np.testing.assert_allclose(mean[:, :2].T, [[120, 20, 40, 60], [120, 40, 40, 40]])


def test_constant_zones_stay_where_they_are():
    base, scale = TYPICAL + np.array([[3], [-10], [0], [0]]), np.array([[1], [0], [1e-12], [1]]) * np.ones(LEADS)
    mean, status, _ = reconciliation({}).issue(START, base, scale)
    np.testing.assert_allclose(mean[:, 0], [56.5, 0, 20, 36.5], atol=1e-9)
    assert status == [""] * 4


@pytest.mark.parametrize(
    ("forecast", "changes"),
    [
        ({"reconciler": "mgtop", "divergence": "kl"}, {}),
        ({"reconciler": "gtop", "divergence": "itakura-saito"}, {}),
        ({"reconciler": "gtop", "divergence": "non-homogeneous", "divergence_parameter": 50}, {}),
        ({"reconciler": "bottom-up"}, {"total": {"max": 45}}),
        ({"reconciler": "top-down"}, {"c": {"max": 31}}),
    ],
)
def test_a_method_with_no_answer_falls_back_and_says_so(forecast, changes):
    base = TYPICAL * [[1], [-1], [1], [1]]
    mean, status, _ = reconciliation(forecast, **changes).issue(START, base, TYPICAL)
    assert status == [FALLBACK] * 4
    np.testing.assert_allclose(mean[0], mean[1:].sum(axis=0))
    assert (Hierarchy.of(grid_of(forecast, **changes)).upper >= mean.T).all()
    assert mean.min() >= 0


def test_impossible_bounds_leave_the_means_unreconciled_and_say_so():
    mean, status, _ = reconciliation({}, total={"max": 5}, a={"min": 8}).issue(START, TYPICAL, TYPICAL)
    assert status == [UNRECONCILED] * 4
    np.testing.assert_array_equal(mean[:, 0], [5, 10, 20, 30])


def test_none_only_keeps_the_bounds():
    mean = reconciliation({"reconciler": "none"}).issue(START, TYPICAL - 15, TYPICAL)[0]
    np.testing.assert_array_equal(mean[:, 0], [45, 0, 5, 15])


@pytest.mark.parametrize(
    ("forecast", "reason"),
    [
        ({"divergence": "kl"}, "takes no divergence"),
        ({"reconciler": "gtop", "zone_weights": "fixed"}, "takes no zone_weights"),
        ({"reconciler": "gtop", "divergence_parameter": 2}, "has no parameter"),
        ({"reconciler": "gtop", "divergence": "homogeneous", "divergence_parameter": 1}, "above 1"),
        ({"reconciler": "gtop", "divergence": "non-homogeneous", "divergence_parameter": 0}, "other than 0"),
    ],
)
def test_invalid_settings_are_refused(forecast, reason):
    with pytest.raises(ValidationError, match=reason):
        grid_of(forecast)


TWO_SPLITS = {"total": {"children": [["a", "b", "c"], ["d", "e"]]}, "d": {}, "e": {}}
SAME_BOTTOM = TWO_SPLITS | {"d": {"children": ["a", "b"]}, "e": {"children": ["c"]}}


@pytest.mark.parametrize(
    ("forecast", "changes", "reason"),
    [
        ({"reconciler": "top-down"}, TWO_SPLITS, '"total" has several splits'),
        ({"reconciler": "top-down"}, {"other": {"children": ["a"]}}, '"a" has several parents'),
        ({"reconciler": "bottom-up"}, TWO_SPLITS, "end in the same zones"),
        ({"reconciler": "gtop"}, {"a": {"weight": 2}}, "has a weight"),
        ({"reconciler": "gtop", "divergence": "kl"}, {"a": {"min": -5, "max": 0}}, "never above 0"),
    ],
)
def test_a_reconciler_that_cannot_serve_the_hierarchy_is_refused(forecast, changes, reason):
    with pytest.raises(ForecastsysError, match=reason):
        check_grid(grid_of(forecast, **changes))


def test_bottom_up_serves_splits_that_end_in_the_same_zones():
    check_grid(grid_of({"reconciler": "bottom-up"}, **SAME_BOTTOM))
