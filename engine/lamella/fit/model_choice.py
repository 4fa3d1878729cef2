"""Whether a better fit is worth its further parameters. Every search and comparison asks here.

χ² is the weighted sum of squares over N points, and k counts a model's refined parameters.
"""

import math
from typing import Protocol

import numpy as np
import scipy

from lamella.numerics.records import record

DECISIVE_BIC = 6.0
"""BIC is −2·ln of a model's probability, so a difference of 6 stands for odds of e³, or 20 to 1."""
SIGNIFICANCE = 0.05
"""The customary level, and the same 1 in 20."""
_TINY = 1e-300
"""Only keeps a perfect fit from dividing by zero."""


class Rival(Protocol):
    """A fit that is weighed against others of the same data."""

    @property
    def name(self) -> str: ...

    @property
    def chi_squared(self) -> float: ...

    @property
    def parameters(self) -> int: ...


@record
class FRatio:
    f: float
    p_value: float
    """The chance of so large a gain if the simple model is true and the errors are independent."""


@record
class _NestedPair:
    simple: str
    rich: str
    added: int
    """How many more parameters the rich model has."""


@record
class HamiltonTest(FRatio, _NestedPair):
    """Hamilton's test of a simple model against a rich one that contains it."""

    cautious_p_value: float
    """Counts only the independent points, and allows for the number of rich models that were tried."""
    significant: bool
    """By the cautious value."""


def bic(chi_squared: float, parameters: int, points: int) -> float:
    """The Bayesian information criterion when the noise's scale is unknown: N·ln(χ²/N) + k·ln N. Lower is better."""
    return points * math.log(max(chi_squared, _TINY) / points) + parameters * math.log(points)


def parameter_price(variance: float, points: int) -> float:
    """The fall in χ² that one further parameter must bring by BIC, where the noise's `variance` (GOF²) is known."""
    return variance * math.log(points)


def independent_points(misfit: np.ndarray) -> int:
    """What N weighted residuals are worth when each has the correlation ρ with its neighbour: N·(1 − ρ)/(1 + ρ).

    That many independent points give a mean as precise as do N of a first-order autoregression.
    """
    points = len(misfit)
    correlation = float(misfit[1:] @ misfit[:-1]) / (float(misfit @ misfit) or 1.0)
    if correlation < 2 / np.sqrt(points):  # within two standard deviations of what noise alone gives
        return points
    return max(round(points * (1 - correlation) / (1 + correlation)), 2)


def hamilton(chi2_simple: float, n_simple: int, chi2_rich: float, n_rich: int, points: int) -> FRatio:
    """Hamilton's test (Acta Cryst. 18 (1965) 502) of a model against a richer one that contains it.

    F is the gain in χ² for each added parameter, over the rich model's χ² for each degree of freedom.
    Anything in proportion to χ², such as Rwp², serves as well.
    """
    added = n_rich - n_simple
    freedom = points - n_rich
    if added < 1 or freedom < 1:
        raise ValueError("the richer model needs more parameters than the simple one, and fewer than there are points")
    gain = max(chi2_simple - chi2_rich, 0.0) / added
    noise = max(chi2_rich, _TINY) / freedom
    f = min(gain / noise, 1 / _TINY)
    return FRatio(f=f, p_value=float(scipy.special.fdtrc(added, freedom, f)))


def hamilton_test(simple: Rival, rich: Rival, points: int, independent: int, tried: int = 1) -> HamiltonTest:
    """The cautious value has Bonferroni's factor, where the rich model is the best of several that were `tried`."""

    def ratio_over(count: int) -> FRatio:
        enough = max(count, rich.parameters + 1)
        return hamilton(simple.chi_squared, simple.parameters, rich.chi_squared, rich.parameters, enough)

    ratio = ratio_over(points)
    cautious = min(tried * ratio_over(independent).p_value, 1.0)
    return HamiltonTest(
        simple=simple.name,
        rich=rich.name,
        added=rich.parameters - simple.parameters,
        f=ratio.f,
        p_value=ratio.p_value,
        cautious_p_value=cautious,
        significant=cautious < SIGNIFICANCE,
    )


def correlated_variance(misfit: np.ndarray, points: int) -> float:
    """What one needless parameter takes from χ²: χ² over the N·(1 − ρ)/(1 + ρ) independent points.

    `misfit` holds weighted residuals, of which `points` are fitted. Unlike `independent_points` it allows for any
    positive ρ, up to 0.95: a judgement, that no more than about forty neighbours err together.
    """
    correlation = np.clip(misfit[1:] @ misfit[:-1] / (misfit @ misfit), 0, 0.95)
    return float(misfit @ misfit / points * (1 + correlation) / (1 - correlation))


def chance_gain(variance: float, tried: int) -> float:
    """The fall in χ² that the best of so many needless models may bring from noise alone.

    The largest of n squared normal deviates is about 2·ln n, and 9 more is a margin of three esds.
    """
    return variance * (9 + 2 * math.log(tried))
