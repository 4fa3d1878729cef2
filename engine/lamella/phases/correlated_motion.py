"""What makes the peaks of G(r) sharper or broader than independent atoms would, and what makes them fade."""

from dataclasses import dataclass

import numpy as np

from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Freedom, Quantity, Stage, Values
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope
from lamella.phases.schema import CorrelatedSection

_LEAST_SHARE = 0.05


@dataclass(frozen=True)
class Resolution:
    """The instrument's effect on G(r), in Å⁻¹."""

    qdamp: Dual
    qbroad: Dual

    def fading(self, r: np.ndarray) -> Dual:
        return dual.exp(self.qdamp**2 * (-0.5 * r * r))


SHARP = Resolution(Dual(0.0), Dual(0.0))


@dataclass(frozen=True)
class Correlation:
    """Neighbours move together: a distance has (1 − δ₁/r − δ₂/r² + Qbroad²r²) times the usual variance."""

    delta1: Quantity
    delta2: Quantity

    @classmethod
    def build(cls, section: CorrelatedSection, scope: Scope) -> "Correlation":
        asked = scope.registry.real_space and section.delta1 is None
        second = ParameterRole(Stage.STRUCTURE, Freedom.AUTOMATIC if asked else Freedom.FIXED, 0.0, 20.0)
        first = scope.number("delta1", section.delta1, ParameterRole(low=0.0, high=5.0), 0.0)
        return cls(first, scope.number("delta2", section.delta2, second, 0.0))

    def share(self, values: Values, r: np.ndarray, resolution: Resolution) -> Dual | None:
        """That factor, or None where it is 1."""
        terms = self.delta1(values), self.delta2(values), resolution.qbroad
        if not any(one.columns or float(one) for one in terms):
            return None
        r = np.maximum(np.abs(r), 0.5)
        return dual.maximum(1 - terms[0] / r - terms[1] / r**2, _LEAST_SHARE) + terms[2] ** 2 * r**2
