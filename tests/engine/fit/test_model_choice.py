import numpy as np
import pytest
from scipy import signal, stats

from lamella.fit.model_choice import FRatio, bic, hamilton, independent_points, parameter_price


@pytest.mark.parametrize(
    ("simple", "rich", "points", "f", "proven"),
    [((14.043, 26), (6.752, 28), 33, 8.314, True), ((6.752, 28), (6.004, 102), 444, 1.224, False)],
)
def test_hamilton_gives_table_2_2_of_lewis_2018(simple, rich, points, f, proven):
    ratio = hamilton(simple[0] ** 2, simple[1], rich[0] ** 2, rich[1], points)
    assert ratio.f == pytest.approx(f, abs=1e-3)
    assert (ratio.p_value < 0.05) == proven


def test_p_values_are_uniform_when_the_simple_model_is_true():
    x = np.linspace(-1, 1, 12)
    noise = np.random.default_rng(1).normal(size=(12, 2000))
    line, cubic = (np.polyfit(x, noise, degree, full=True)[1] for degree in (1, 3))
    chances = [hamilton(a, 2, b, 4, 12).p_value for a, b in zip(line, cubic, strict=True)]
    assert stats.kstest(chances, "uniform").pvalue > 0.01


def test_bic_differences_are_those_of_the_gaussian_likelihood():
    first, second = np.random.default_rng(2).normal(size=(2, 50))
    deviance = [-2 * stats.norm.logpdf(sample, scale=np.sqrt(np.mean(sample**2))).sum() for sample in (first, second)]
    expected = deviance[0] - deviance[1] + 2 * np.log(50)
    assert bic(first @ first, 5, 50) - bic(second @ second, 3, 50) == pytest.approx(expected)


def test_a_richer_model_that_fits_worse_proves_nothing():
    assert hamilton(10, 2, 11, 3, 100) == FRatio(f=0, p_value=1)


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.8])
def test_the_independent_points_give_the_true_scatter_of_a_mean(correlation):
    draws = signal.lfilter([1], [1, -correlation], np.random.default_rng(3).normal(size=(2000, 1000)))
    worth = draws.var() / draws.mean(axis=1).var()
    assert np.median([independent_points(misfit) for misfit in draws]) == pytest.approx(worth, rel=0.1)


def test_a_parameter_that_gains_its_price_leaves_bic_as_it_was():
    chi_squared = 4.0e5
    points = 100_000
    richer = chi_squared - parameter_price(chi_squared / points, points)
    assert bic(richer, 11, points) == pytest.approx(bic(chi_squared, 10, points), abs=0.01)
