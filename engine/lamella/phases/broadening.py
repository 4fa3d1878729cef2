"""Isotropic size and strain broadening, common to all phases."""

import math
from dataclasses import dataclass, replace

from lamella.model.parameters import Freedom, Quantity, Stage, Values
from lamella.model.registry import Role
from lamella.model.scope import Scope
from lamella.numerics.dual import Dual
from lamella.phases.schema import BroadeningSection

LARGEST_SIZE = 1e6
_SIZE = Role(Stage.WIDTH, low=3.0, high=math.inf, reciprocal=True)
_STRAIN = Role(Stage.WIDTH, low=0.0, high=0.2)
# FWHM over integral breadth
_LORENTZ_SHAPE = 2 / math.pi
_GAUSS_SHAPE = math.sqrt(4 * math.log(2) / math.pi)


@dataclass(frozen=True)
class Broadening:
    size: Quantity | None
    size_gauss: Quantity | None
    strain: Quantity | None
    strain_gauss: Quantity | None

    @classmethod
    def build(cls, section: BroadeningSection, scope: Scope, own_widths: bool) -> "Broadening":
        """With `own_widths` the phase is one of several, and the automatic plan may give it a size and a strain."""
        scope = scope.child("broadening")

        def term(key: str, role: Role, default: float, optional: bool = False) -> Quantity | None:
            number = getattr(section, key)
            if number is None and not optional:
                return None
            if number is None:
                return scope.number(key, None, replace(role, freedom=Freedom.OPTIONAL), default)
            return scope.number(key, number, role, default)

        return cls(
            term("size", _SIZE, LARGEST_SIZE if section.size is None else 1000.0, own_widths),
            term("size_gauss", _SIZE, 1000.0),
            term("strain", _STRAIN, 0.0, own_widths),
            term("strain_gauss", _STRAIN, 1e-3),
        )

    def widths(self, values: Values, d_star: Dual) -> tuple[Dual | None, Dual | None]:
        """The squared Gaussian FWHM and the Lorentzian FWHM, in d*."""
        gauss, lorentz = [], []
        if self.size_gauss:
            gauss.append((_GAUSS_SHAPE / self.size_gauss(values)) ** 2)
        if self.strain_gauss:
            gauss.append((self.strain_gauss(values) * d_star) ** 2)
        if self.size:
            lorentz.append(_LORENTZ_SHAPE / self.size(values))
        if self.strain:
            lorentz.append(self.strain(values) * d_star)
        return (sum(gauss[1:], gauss[0]) if gauss else None), (sum(lorentz[1:], lorentz[0]) if lorentz else None)
