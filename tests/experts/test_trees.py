from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor

from forecastsys.engine.backtest import backtest
from forecastsys.experts import trees
from tests.simulated import START, simulated_records, small_grid


@pytest.fixture
def data():
    x = np.random.default_rng(0).normal(size=(600, 4)).astype(np.float32).round(1)
    return x, 50 + x[:, 0] * x[:, 1] + np.sin(3 * x[:, 2])


def test_flat_boosted_trees_predict_as_scikit_learn_does(data):
    model = HistGradientBoostingRegressor(max_iter=15, random_state=0).fit(*data)
    flat = trees.from_boosting(model, data[0])
    assert trees.leaves(flat, data[0], flat["roots"]).sum(axis=1) == pytest.approx(model.predict(data[0]), rel=1e-6)


def test_a_joined_forest_predicts_as_scikit_learn_does(data):
    model = RandomForestRegressor(5, random_state=0).fit(*data)
    flat = trees.join([trees.from_sklearn(tree) for tree in model.estimators_])
    assert trees.leaves(flat, data[0], flat["roots"]).mean(axis=1) == pytest.approx(model.predict(data[0]), rel=1e-6)


@pytest.mark.parametrize("change", ["renamed", "reinterpreted"])
def test_boosted_trees_that_a_new_scikit_learn_keeps_otherwise_are_not_used(data, change):
    model = HistGradientBoostingRegressor(max_iter=15, random_state=0).fit(*data)
    private = {"_predictors": model._predictors[1:], "_baseline_prediction": model._baseline_prediction}
    newer = SimpleNamespace(predict=model.predict, **(private if change == "reinterpreted" else {}))
    assert trees.from_boosting(newer, data[0]) is None


def test_without_its_trees_the_boosted_expert_repeats_its_recursion_and_says_so(monkeypatch, caplog):
    monkeypatch.setattr(trees, "from_boosting", lambda *_: None)
    (issue,) = backtest(simulated_records(small_grid(horizon_hours=3), 4), range(START + 90, START + 91))
    loss = issue.diagnostics.mean_loss
    np.testing.assert_allclose(*(loss[..., issue.experts.index(name)] for name in ("boosted", "recursive-log")))
    assert (
        np.isfinite(loss[..., issue.experts.index("boosted")]).all() and "boosted trees cannot be read" in caplog.text
    )
