import numpy as np
import pytest
from scipy import integrate, stats
from scipy.optimize import minimize

from forecastsys.arrays import LEVELS
from forecastsys.errors import ForecastsysError
from forecastsys.experts.entropy.balances import UnsolvableBalancesError
from forecastsys.experts.entropy.density import TruncatedExponential
from forecastsys.experts.entropy.ensemble import Ensemble, delta
from forecastsys.experts.entropy.models import LoadModel, TemperatureModel
from forecastsys.experts.entropy.regression import fit_regression

RATES = [-40, -1.5, -1e-3, 0, 1e-9, 0.006, 0.007, 2, 60]
FEEDBACK = np.array([[[0.5, 0.1], [-0.2, 0.0]], [[0.3, 0.2], [0.0, 0.1]]])
GAINS = np.array([[1.0, 0.0, -0.5], [0.2, 0.7, 0.0]])


def density(rate):
    return TruncatedExponential(np.array(-1.0), np.array(2.0), np.array(float(rate)))


def integral(rate, f=lambda x: 1, upper=2):
    def raw(g, to):
        return integrate.quad(lambda x: g(x) * np.exp(-rate * x - 2 * abs(rate)), -1, to, epsabs=0, epsrel=1e-11)[0]

    return raw(f, upper) / raw(lambda x: 1, 2)


def simulate(seed, steps):
    """Two outputs of order two with three inputs."""
    rng = np.random.default_rng(seed)
    inputs, x = rng.normal(size=(steps, 3)), np.zeros((steps + 2, 2))
    for n in range(steps):
        x[n + 2] = FEEDBACK[:, 0] @ x[n + 1] + FEEDBACK[:, 1] @ x[n] + GAINS @ inputs[n] + rng.uniform(-0.1, 0.1, 2)
    return x, inputs


def balanced(model, x, inputs):
    feedback = model.feedback.mean
    past = x[1:-1] @ feedback[:, 0].T + x[:-2] @ feedback[:, 1].T
    return past + inputs @ model.gains.mean.T + model.drive.mean + model.noise.mean


@pytest.mark.parametrize("rate", RATES)
def test_moments_match_numerical_integration(rate):
    mean, variance = density(rate).moments()
    assert mean == pytest.approx(integral(rate, lambda x: x + 5) - 5, abs=1e-9)
    assert variance == pytest.approx(integral(rate, lambda x: (x - mean) ** 2), rel=1e-7)


@pytest.mark.parametrize("rate", RATES)
def test_samples_match_their_density(rate):
    samples = density(rate).sample(np.random.default_rng(1), 400)
    assert stats.kstest(samples, np.vectorize(lambda x: integral(rate, upper=x))).pvalue > 0.01
    assert integral(rate, upper=density(rate).quantile(0.3)) == pytest.approx(0.3)


@pytest.mark.parametrize("rate", [-1e9, 1e9])
def test_extreme_rates_stay_on_the_interval(rate):
    np.testing.assert_allclose(density(rate).quantile([0, 0.5, 1]), [-1, -1 if rate > 0 else 2, 2], atol=1e-8)


@pytest.mark.parametrize(
    "intervals",
    [
        {},
        {"phases": np.arange(60) % 6},
        {"feedback": (-1, 1), "gains": (-2, 2), "noise": (-0.101, 0.101)},
        {"feedback": (FEEDBACK - 0.05, FEEDBACK + 0.3), "gains": (GAINS, GAINS), "drive": (-0.1, 0), "noise": (0, 0.1)},
    ],
)
def test_the_balances_are_met(intervals):
    for seed in range(5):
        x, inputs = simulate(seed, 60)
        model = fit_regression(x, inputs, 2, **intervals)
        np.testing.assert_allclose(balanced(model, x, inputs), x[2:], atol=1e-8)
        np.testing.assert_allclose(model.feedback.mean, FEEDBACK, atol=0.1)
        np.testing.assert_allclose(model.gains.mean, GAINS, atol=0.1)


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # The reference solver, in older SciPy.
def test_no_other_densities_that_meet_the_balances_have_more_entropy():
    """The primal problem on a grid of values, by a general solver that knows nothing of exponentials."""
    x, cells = np.array([1.0, 0.9, 0.2]), (np.arange(25) + 0.5) / 25
    values = np.stack([cells, 0.8 * cells - 0.4, 0.8 * cells - 0.4])

    def gaps(p):
        means = (p.reshape(3, -1) * values).sum(axis=1)
        return np.append(p.reshape(3, -1).sum(axis=1) - 1, means[0] * x[:-1] + means[1:] - x[1:])

    found = minimize(
        lambda p: (p @ np.log(p), 1 + np.log(p)),
        np.full(75, 0.04),
        jac=True,
        bounds=[(1e-9, 1)] * 75,
        constraints={"type": "eq", "fun": gaps},
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 300},
    )
    model = fit_regression(x, feedback=(0, 1), noise=(-0.4, 0.4))
    shapes = np.exp(-np.append(model.feedback.rate, model.noise.rate)[:, None] * values)
    np.testing.assert_allclose(found.x.reshape(3, -1), shapes / shapes.sum(axis=1, keepdims=True), atol=4e-3)


def test_unsolvable_balances_are_detected_and_the_noise_that_they_need_is_right():
    x, inputs = simulate(0, 60)
    with pytest.raises(UnsolvableBalancesError, match="times as wide") as caught:
        fit_regression(x[1:, 0], inputs, feedback=(0, 0.1), noise=(-0.01, 0.01))
    needed = 0.01 * caught.value.widening
    fit_regression(x[1:, 0], inputs, feedback=(0, 0.1), noise=(-1.001 * needed, 1.001 * needed))
    with pytest.raises(UnsolvableBalancesError):
        fit_regression(x[1:, 0], inputs, feedback=(0, 0.1), noise=(-0.999 * needed, 0.999 * needed))


def test_a_gap_has_no_balance_so_its_noise_is_uniform():
    x, inputs = simulate(0, 60)
    x[30, 0] = np.nan
    model = fit_regression(x, inputs, 2)
    errors = balanced(model, x, inputs) - x[2:]
    assert np.nanmax(np.abs(errors)) < 1e-8
    np.testing.assert_array_equal(model.drive.rate == 0, np.isnan(errors))


def test_an_ensemble_follows_the_process_that_made_the_data():
    x, inputs = simulate(0, 572)
    model, rng = fit_regression(x[:502], inputs[:500], 2), np.random.default_rng(0)
    ensemble = model.ensemble(x[:502], inputs[500:], 500, rng, rng.integers(500, size=(500, 72)))
    assert ensemble.paths.shape == (500, 72, 2)
    assert delta(ensemble.mean, x[502:]) < 0.005
    assert 0.7 < ((ensemble.median - x[502:]) / ensemble.spread).std() < 1.1


def test_drive_feeds_back_and_measurement_noise_does_not():
    x, rng = np.zeros(50), np.random.default_rng(0)
    for kind, variance in (("drive", 1 / 3 / (1 - 0.8**2)), ("noise", 1 / 3)):
        model = fit_regression(x, feedback=(0.8, 0.8), **{kind: (-1, 1)})
        paths = model.ensemble([0], np.empty((40, 0)), 2000, rng).paths
        assert paths[:, 20:].var() == pytest.approx(variance, rel=0.05)


def test_the_papers_oscillator_swings_at_its_frequency():
    c, hours = 1 / (1 + np.tan(2 * np.pi / 24) ** 2), np.arange(26)
    model = TemperatureModel.fit(10 + np.cos(2 * np.pi * hours / 24), c=(c, c), noise=(-0.2, 0.2))
    wave = c ** (np.arange(74) / 2) * np.cos(2 * np.pi * np.arange(74) / 24)
    ensemble = model.ensemble(10 + wave[:2], 72, 4000, np.random.default_rng(0))
    np.testing.assert_allclose(ensemble.mean - np.tile(model.regression.noise.mean[:, 0], 3), 10 + wave[2:], atol=0.01)


def test_the_load_model_takes_an_ensemble_of_temperatures():
    model = LoadModel.fit(np.ones(25), np.ones(24), a=(0.5, 0.5), b=(0.5, 0.5), noise=(-1e-9, 1e-9))
    paths = model.ensemble(2, [[0, 0], [4, 0]], 2, np.random.default_rng(0)).paths
    np.testing.assert_allclose(paths, [[1, 0.5], [3, 1.5]], atol=1e-8)


def test_quantiles_and_delta():
    paths = np.random.default_rng(0).normal(size=(40, 3))
    np.testing.assert_allclose(Ensemble(paths).quantiles, np.quantile(paths, LEVELS, axis=0, method="weibull").T)
    assert (delta([1, 2], [1, 2]), delta([0, 0], [1, 2]), delta([1, 1], [3, 1]), delta([0], [0])) == (0, 1, 1 / 3, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inputs": np.ones(5)}, "steps before the inputs"),
        ({"feedback": (1, 0)}, "lower one first"),
        ({"noise": (np.zeros(3), 1)}, "does not fit"),
        ({"noise": (0, 0)}, "no noise"),
        ({"inputs": np.full(4, np.nan)}, "more data"),
        ({"phases": [0, 1]}, "phase for each"),
    ],
)
def test_invalid_arguments_are_refused(arguments, message):
    with pytest.raises(ForecastsysError, match=message):
        fit_regression(np.arange(5.0), **arguments)
