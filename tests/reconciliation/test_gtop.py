import numpy as np
import piqp
import pytest
from scipy import sparse
from scipy.linalg import null_space, orth
from scipy.optimize import minimize

from forecastsys.errors import ForecastsysError
from forecastsys.reconciliation.constraints import Constraints
from forecastsys.reconciliation.divergences import (
    Euclidean,
    Homogeneous,
    ItakuraSaito,
    KullbackLeibler,
    Mahalanobis,
    NonHomogeneous,
)
from forecastsys.reconciliation.errors import InfeasibleBoundsError, OutsideDomainError
from forecastsys.reconciliation.gtop import gtop
from tests.reconciliation import shapes

# Each with its generator f, written out again so that the tests do not lean on the code's own formulas.
SEPARABLE = {
    "euclidean": (Euclidean(), lambda u: u**2),
    "kl": (KullbackLeibler(), lambda u: u * np.log(u) - u),
    "itakura-saito": (ItakuraSaito(), lambda u: -np.log(u)),
    "homogeneous-1.5": (Homogeneous(1.5), lambda u: u**1.5),
    "homogeneous-3": (Homogeneous(3), lambda u: u**3),
    "non-homogeneous": (NonHomogeneous(0.05), lambda u: 2 * np.exp(0.05 * u) / 0.05**2),
    "non-homogeneous-negative": (NonHomogeneous(-0.1), lambda u: 2 * np.exp(-0.1 * u) / 0.1**2),
}
EVERY = [*SEPARABLE, "mahalanobis"]


def problem(seed, shape=None):
    """Bounds close enough around a coherent outcome for many to bind, and noisy forecasts of it."""
    rng = np.random.default_rng(seed)
    zones, splits = shape or shapes.any_shape(rng)
    actual = shapes.coherent(rng, zones, splits)
    lower = actual * np.where(rng.random(zones) < 0.5, rng.uniform(0.7, 1, zones), 0.01)
    upper = np.where(rng.random(zones) < 0.4, actual * rng.uniform(1, 1.3, zones), np.inf)
    constraints = Constraints(shapes.matrix(zones, splits), lower, upper)
    return rng, constraints, actual, actual * rng.lognormal(0, 0.4, zones)


def covariance(rng, size):
    factors = rng.normal(size=(3, len(size))) * size
    return factors.T @ factors + np.diag(size**2)


def divergence_of(name, rng, size):
    """The divergence, its weights, and its whole value."""
    if name == "mahalanobis":
        divergence = Mahalanobis.of(covariance(rng, size))
        return divergence, 1.0, divergence
    divergence, weights = SEPARABLE[name][0], rng.lognormal(0, 1, len(size))
    return divergence, weights, lambda u, v: (weights * divergence(u, v)).sum(axis=-1)


def by_piqp(precision, base, constraints):
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_rel = 1e-11
    solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = 1e-11
    sums, zeros = sparse.csc_matrix(constraints.matrix), np.zeros(constraints.sums)
    bounds = {"x_l": constraints.lower.copy(), "x_u": constraints.upper.copy()}
    solver.setup(sparse.csc_matrix(precision), -precision @ base, sums, zeros, **bounds)
    assert solver.solve() == piqp.PIQP_SOLVED
    return solver.result.x.copy()


def assert_feasible(x, constraints):
    assert np.abs(constraints.matrix @ x).max() <= 1e-9 * np.abs(x).max()
    assert (x >= constraints.lower).all()
    assert (x <= constraints.upper).all()


@pytest.mark.parametrize("name", SEPARABLE)
def test_a_divergence_is_that_of_its_generator(name):
    divergence, f = SEPARABLE[name]
    u, v = np.random.default_rng(0).uniform(0.5, 9, (2, 50))
    slope = f(v + 1e-20j).imag / 1e-20
    np.testing.assert_allclose(divergence(u, v), f(u) - f(v) - (u - v) * slope, rtol=1e-7, atol=1e-10)


def test_mahalanobis_is_half_the_form_of_the_inverse_covariance():
    rng = np.random.default_rng(0)
    u, v = rng.uniform(1, 9, (2, 6))
    full = covariance(rng, u)
    assert Mahalanobis.of(full)(u, v) == pytest.approx((u - v) @ np.linalg.solve(full, u - v) / 2)


@pytest.mark.parametrize("name", EVERY)
def test_no_coherent_outcome_within_bounds_makes_the_reconciled_forecast_worse(name):
    bound = 0
    for seed in range(15):
        rng, constraints, actual, base = problem(seed)
        divergence, weights, total = divergence_of(name, rng, actual)
        x = gtop(base, constraints, divergence, weights)
        assert_feasible(x, constraints)
        bound += ((x == constraints.lower) | (x == constraints.upper)).any()
        outcomes = np.vstack([actual, gtop(actual * rng.lognormal(0, 1, (10, len(actual))), constraints)])
        assert (total(outcomes, x) <= total(outcomes, base) * (1 + 1e-7) - total(x, base) + 1e-9).all()
    assert bound >= 8


@pytest.mark.parametrize("name", EVERY)
def test_a_general_solver_finds_the_same_projection(name):
    for seed in range(100, 104):
        rng, constraints, actual, base = problem(seed)
        divergence, weights, total = divergence_of(name, rng, actual)
        independent = orth(constraints.matrix.toarray().T).T
        found = minimize(
            lambda u, total=total, base=base, actual=actual: total(u, base) / total(actual, base),
            actual,
            method="SLSQP",
            bounds=np.column_stack([constraints.lower, constraints.upper]),
            constraints={"type": "eq", "fun": independent.dot, "jac": lambda u, rows=independent: rows},
            options={"ftol": 1e-13, "maxiter": 500},
        )
        x = gtop(base, constraints, divergence, weights)
        np.testing.assert_allclose(x, found.x, rtol=5e-3)
        assert total(x, base) == pytest.approx(total(found.x, base), rel=1e-6)


@pytest.mark.parametrize(
    "shape",
    [
        shapes.flat(1),
        shapes.flat(20),
        shapes.crossed(3, 2),
        shapes.crossed(20, 9),
        shapes.tree(np.random.default_rng(0), 150),
    ],
    ids=["only-child", "flat", "crossed", "large-crossed", "sparse-tree"],
)
def test_quadratic_projections_agree_with_piqp(shape):
    rng, constraints, actual, _ = problem(1, shape)
    bases, weights = actual * rng.lognormal(0, 0.4, (3, len(actual))), rng.lognormal(0, 1, (3, len(actual))) / actual
    full = covariance(rng, actual)
    weighted, correlated = gtop(bases, constraints, weights=weights), gtop(bases, constraints, Mahalanobis.of(full))
    for row, base in enumerate(bases):
        for x, precision in ((weighted[row], np.diag(weights[row])), (correlated[row], np.linalg.inv(full))):
            other = by_piqp(precision, base, constraints)
            assert_feasible(x, constraints)
            # An interior-point method stops just short of a bound, so the distances agree better than the points.
            np.testing.assert_allclose(x, other, rtol=2e-4)
            assert (x - base) @ precision @ (x - base) <= (other - base) @ precision @ (other - base) * (1 + 1e-9)


@pytest.mark.parametrize("rank", [1, 12])
def test_without_bounds_it_is_the_minimum_trace_estimate(rank):
    rng = np.random.default_rng(2)
    sums = shapes.matrix(*shapes.crossed(3, 4))
    variance, factors = rng.uniform(1, 2, 20), rng.normal(size=(rank, 20))
    base, basis = rng.normal(size=(5, 20)), null_space(sums)
    precision = np.linalg.inv(np.diag(variance) + factors.T @ factors)
    expected = basis @ np.linalg.solve(basis.T @ precision @ basis, basis.T @ precision @ base.T)
    np.testing.assert_allclose(gtop(base, Constraints(sums), Mahalanobis(variance, factors)), expected.T, atol=1e-9)


def test_a_zone_with_no_forecast_is_free_within_its_bounds():
    for seed in range(8):
        rng, constraints, actual, base = problem(seed)
        known = np.arange(len(base)) != rng.integers(len(base))
        full = covariance(rng, actual)
        precision = np.zeros_like(full)
        precision[np.ix_(known, known)] = np.linalg.inv(full[np.ix_(known, known)])
        x = gtop(np.where(known, base, np.nan), constraints, Mahalanobis.of(full))
        np.testing.assert_allclose(x, np.where(known, by_piqp(precision, base, constraints), np.nan), rtol=1e-4)


@pytest.mark.parametrize("name", SEPARABLE)
def test_a_free_child_takes_up_the_gap_unless_that_would_make_it_negative(name):
    constraints = Constraints([[1, -1, -1, -1]], lower=0)
    x = gtop([[10, 3, 4, np.nan], [5, 3, 4, np.nan], [8, 3, 4, 2]], constraints, SEPARABLE[name][0])
    np.testing.assert_allclose(x[0], [10, 3, 4, np.nan], rtol=1e-7)
    np.testing.assert_allclose(x[1, :3], gtop([5, 3, 4], Constraints([[1, -1, -1]]), SEPARABLE[name][0]), rtol=1e-7)
    assert_feasible(x[2], constraints)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_does_not_matter(unit):
    _, constraints, _, base = problem(3, shapes.crossed(3, 3))
    scaled = Constraints(constraints.matrix, constraints.lower * unit, constraints.upper * unit)
    for divergence in (Euclidean(), KullbackLeibler(), ItakuraSaito(), Homogeneous(3)):
        expected = gtop(base, constraints, divergence)
        np.testing.assert_allclose(gtop(base * unit, scaled, divergence) / unit, expected, rtol=1e-7)


def test_a_whole_branch_can_rest_on_its_bounds():
    zones, splits = shapes.crossed(6, 5)
    rng = np.random.default_rng(4)
    base = shapes.coherent(rng, zones, splits)
    base[[*splits[0][1], splits[0][0]]] = -5
    constraints = Constraints(shapes.matrix(zones, splits), lower=0)
    x = gtop(base, constraints)
    np.testing.assert_allclose(x[splits[0][1]], 0, atol=1e-9)
    np.testing.assert_allclose(x, by_piqp(np.eye(zones), base, constraints), atol=1e-6)


def test_with_no_sums_it_only_clips():
    np.testing.assert_array_equal(gtop([-1, 0.5, 3], Constraints(np.zeros((0, 3)), 0, 1)), [0, 0.5, 1])


@pytest.mark.parametrize("name", EVERY)
def test_bounds_that_nothing_coherent_meets_are_named(name):
    divergence = divergence_of(name, np.random.default_rng(0), np.ones(3))[0]
    with pytest.raises(InfeasibleBoundsError, match="widen the bounds"):
        gtop([5, 3, 3], Constraints([[1, -1, -1]], [0, 3, 3], [5, 9, 9]), divergence)


@pytest.mark.parametrize(
    ("divergence", "base"),
    [(KullbackLeibler(), 0), (ItakuraSaito(), -1), (NonHomogeneous(1), 1e4), (Euclidean(), np.inf)],
)
def test_a_forecast_outside_the_domain_is_named(divergence, base):
    with pytest.raises(OutsideDomainError):
        gtop([5, 3, base], Constraints([[1, -1, -1]]), divergence)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Homogeneous(1), "a above 1"),
        (lambda: NonHomogeneous(0), "another a"),
        (lambda: Mahalanobis.of(np.ones((2, 2))), "positive definite"),
        (lambda: Constraints([[1, -1]], 2, 1), "lower bound"),
        (lambda: gtop([1, 2], Constraints([[1, -1]]), weights=[1, 0]), "weight"),
        (lambda: gtop([1, 2, 3], Constraints([[1, -1]])), "2 zones last"),
    ],
)
def test_invalid_arguments_are_refused(call, message):
    with pytest.raises(ForecastsysError, match=message):
        call()
