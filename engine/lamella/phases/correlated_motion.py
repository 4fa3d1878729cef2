"""What makes the peaks of G(r) sharper or broader than independent atoms would, and what makes them fade."""

from dataclasses import dataclass

import numpy as np

from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Freedom, Quantity, Stage, Values
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope
from lamella.phases.schema import CorrelatedSection

_LEAST_VARIANCE_FACTOR = 0.05
"""1 − δ₁/r − δ₂/r² turns negative at short distances. A judgement: this floor leaves such a peak some width."""
_SHORTEST_DISTANCE = 0.5
"""In Å. Shorter than any bond, so it only keeps the nodes around r = 0 from dividing."""


@dataclass(frozen=True)
class Resolution:
    """The instrument's effect on G(r), in Å⁻¹."""

    qdamp: Dual
    qbroad: Dual

    def envelope(self, r: np.ndarray) -> Dual:
        """exp(−(Qdamp·r)²/2)."""
        return dual.exp(self.qdamp**2 * (-0.5 * r * r))


SHARP = Resolution(Dual(0.0), Dual(0.0))


@dataclass(frozen=True)
class Correlation:
    """Neighbours move together: a distance has (1 − δ₁/r − δ₂/r² + Qbroad²r²) times the usual variance."""

    delta1: Quantity
    delta2: Quantity

    @classmethod
    def build(cls, section: CorrelatedSection, scope: Scope) -> "Correlation":
        """The two terms act much alike, so a fit to G(r) frees δ₂ unasked only if δ₁ is not given."""
        frees_delta2 = scope.registry.real_space and section.delta1 is None
        freedom = Freedom.AUTOMATIC if frees_delta2 else Freedom.FIXED
        delta1 = scope.number("delta1", section.delta1, ParameterRole(low=0.0, high=5.0), 0.0)
        delta2 = scope.number("delta2", section.delta2, ParameterRole(Stage.STRUCTURE, freedom, 0.0, 20.0), 0.0)
        return cls(delta1, delta2)

    def variance_factor(self, values: Values, r: np.ndarray, resolution: Resolution) -> Dual | None:
        """None where it is 1 at every r and no term is refined."""
        delta1 = self.delta1(values)
        delta2 = self.delta2(values)
        if not any(term.columns or float(term) for term in (delta1, delta2, resolution.qbroad)):
            return None
        r = np.maximum(np.abs(r), _SHORTEST_DISTANCE)
        sharpening = dual.maximum(1 - delta1 / r - delta2 / r**2, _LEAST_VARIANCE_FACTOR)
        return sharpening + resolution.qbroad**2 * r**2
