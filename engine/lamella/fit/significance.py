"""Whether a better fit is worth its further parameters."""

import math
from typing import Any, Protocol

from scipy.special import fdtrc

SIGNIFICANCE = 0.05
_TINY = 1e-300


class Rival(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def chi_squared(self) -> float: ...

    @property
    def parameters(self) -> int: ...


def hamilton(chi2_simple: float, n_simple: int, chi2_rich: float, n_rich: int, points: int) -> dict[str, float]:
    """Hamilton's test (Acta Cryst. 18 (1965) 502) of a model against a richer one that contains it.

    χ² is the weighted sum of squares, or anything in proportion such as Rwp²; n counts refined parameters.
    `p_value` is the chance of so large a gain if the simple model is true and the errors are independent.
    """
    added, left = n_rich - n_simple, points - n_rich
    if added < 1 or left < 1:
        raise ValueError("the richer model needs more parameters than the simple one, and fewer than there are points")
    f = min(max(chi2_simple - chi2_rich, 0.0) / added / (max(chi2_rich, _TINY) / left), 1 / _TINY)
    return {"f": f, "p_value": float(fdtrc(added, left, f))}


def hamilton_entry(simple: Rival, rich: Rival, points: int, independent: int, tried: int = 1) -> dict[str, Any]:
    """For a result. The cautious test counts only the `independent` points, and has Bonferroni's factor where the
    richer model is the best of several `tried`."""
    fits = (simple.chi_squared, simple.parameters, rich.chi_squared, rich.parameters)
    cautious = min(tried * hamilton(*fits, max(independent, rich.parameters + 1))["p_value"], 1.0)
    return {
        "simple": simple.name,
        "rich": rich.name,
        "added": rich.parameters - simple.parameters,
        **hamilton(*fits, max(points, rich.parameters + 1)),
        "cautious_p_value": cautious,
        "significant": cautious < SIGNIFICANCE,
    }


def bic(chi2: float, parameters: int, points: int) -> float:
    """The Bayesian information criterion when the scale of the noise is unknown. Lower is better."""
    return points * math.log(max(chi2, _TINY) / points) + parameters * math.log(points)


def parameter_price(variance: float, points: int) -> float:
    """The fall in χ² that one further parameter must bring by BIC, where the noise's `variance` (GOF²) is known."""
    return variance * math.log(points)
