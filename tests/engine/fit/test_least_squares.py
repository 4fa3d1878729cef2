import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

from lamella.fit.least_squares import Quadratic, Region, minimise
from lamella.fit.statistics import Covariance


def region(size, low=-np.inf, high=np.inf, constraints=None):
    none = np.empty(0), np.empty((0, size))
    return Region(np.full(size, low), np.full(size, high), np.full(size, np.inf), constraints or (lambda x: none))


@given(st.integers(0, 10_000))
def test_bounded_linear_problems_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(30, 6)) * 10.0 ** random.uniform(-2, 2, 6)
    target = random.normal(size=30) * 5
    found = minimise(
        lambda x: Quadratic.of(matrix @ x - target, matrix.T), np.zeros(6), region(6, -0.3, 0.5), 1e-12, 50
    )
    assert found.converged
    assert found.x == pytest.approx(scipy.optimize.lsq_linear(matrix, target, (-0.3, 0.5), "bvls").x, abs=1e-4)


def test_a_sum_constraint_holds_at_the_minimum():
    limit = region(2, 0, 1, lambda x: (np.array([1 - x.sum()]), -np.ones((1, 2))))
    found = minimise(lambda x: Quadratic.of(x - [0.9, 0.5], np.eye(2)), np.array([0.1, 0.1]), limit, 1e-12, 50)
    assert found.x == pytest.approx([0.7, 0.3], abs=1e-6)


def test_values_and_esds_of_a_nonlinear_fit_agree_with_scipy():
    t = np.linspace(0, 800, 40)
    y = 240 * (1 - np.exp(-5.5e-3 * t)) + np.random.default_rng(3).normal(0, 2, 40)

    def evaluate(x):
        decay = np.exp(-x[1] * t)
        return Quadratic.of(x[0] * (1 - decay) - y, np.array([1 - decay, x[0] * t * decay]))

    found = minimise(evaluate, np.array([500, 1e-4]), region(2), 1e-12, 200)
    values, covariance = scipy.optimize.curve_fit(lambda t, a, b: a * (1 - np.exp(-b * t)), t, y, [240, 5e-3])
    ours = Covariance.of(found.quadratic.normal, np.sqrt(found.quadratic.chi_squared / 38), np.zeros(2, dtype=bool))
    assert found.x == pytest.approx(values, rel=1e-6)
    assert ours.matrix == pytest.approx(covariance, rel=1e-4)


def test_a_wrong_derivative_ends_unconverged_at_the_best_point():
    found = minimise(lambda x: Quadratic.of(x - 3, -np.eye(1)), np.ones(1), region(1), 1e-14, 50)
    assert not found.converged
    assert found.x == [1]
