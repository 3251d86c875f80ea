import numpy as np
import pytest
import scoringrules
from scipy import stats

from forecastsys.arrays import LEVELS
from forecastsys.scoring.scores import crps, pinball, pit
from forecastsys.scoring.table import HEADERS, Totals, score_rows


def test_crps_agrees_with_scoringrules_and_nears_the_normal_closed_form():
    rng = np.random.default_rng(0)
    mean, spread, actual = rng.normal(size=200), rng.uniform(0.5, 2, 200), rng.normal(size=200)
    quantiles = stats.norm.ppf(LEVELS, mean[:, None], spread[:, None])
    assert crps(quantiles, actual) == pytest.approx(scoringrules.crps_quantile(actual, quantiles, LEVELS))
    assert crps(quantiles, actual) == pytest.approx(scoringrules.crps_normal(actual, mean, spread), rel=0.03)
    assert pinball(quantiles, actual) == pytest.approx(crps(quantiles, actual) / 2)


@pytest.mark.parametrize(("actual", "expected"), [(0, 0.005), (1, 0.01), (37.25, 0.3725), (99, 0.99), (200, 0.995)])
def test_pit_inverts_the_quantiles(actual, expected):
    assert pit(100 * LEVELS, np.array(actual)) == pytest.approx(expected)


def test_pit_is_the_middle_of_equal_quantiles_and_nan_without_a_load():
    assert pit(np.zeros(99), np.array(0.0)) == 0.5
    assert np.isnan(pit(LEVELS, np.array(np.nan)))


def test_the_table_counts_each_zone_alike_and_skips_unsettled_forecasts():
    totals = Totals.zeros(2, 3)
    actual = np.array([[100.0, 100, np.nan], [10, 10, np.nan]])
    error = np.array([[1.0], [0.4]]) + 0 * actual
    totals.add(actual, error, 2 * error, np.array([[0.5], [0.9]]) + 0 * actual, 8 * error)
    rows = [dict(zip(HEADERS, row, strict=True)) for row in score_rows(totals)]
    assert [(row["leads"], row["forecasts"]) for row in rows] == [("1", "2"), ("2-3", "2")]
    assert [rows[0][name] for name in HEADERS[2:]] == ["0.7000", "2.000", "0.3500", "1.400", "50.0", "100", "75.0"]
