import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor

from forecastsys.experts import trees


@pytest.fixture
def data():
    x = np.random.default_rng(0).normal(size=(600, 4)).astype(np.float32).round(1)
    return x, 50 + x[:, 0] * x[:, 1] + np.sin(3 * x[:, 2])


def test_flat_boosted_trees_predict_as_scikit_learn_does(data):
    model = HistGradientBoostingRegressor(max_iter=15, random_state=0).fit(*data)
    flat = trees.from_boosting(model)
    assert trees.leaves(flat, data[0], flat["roots"]).sum(axis=1) == pytest.approx(model.predict(data[0]), rel=1e-6)


def test_a_joined_forest_predicts_as_scikit_learn_does(data):
    model = RandomForestRegressor(5, random_state=0).fit(*data)
    flat = trees.join([trees.from_sklearn(tree) for tree in model.estimators_])
    assert trees.leaves(flat, data[0], flat["roots"]).mean(axis=1) == pytest.approx(model.predict(data[0]), rel=1e-6)
