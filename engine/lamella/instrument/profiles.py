"""How the width and shape of a peak depend on 2θ. Widths are FWHM in degrees."""

import math
from dataclasses import dataclass

import numpy as np

from lamella.instrument.pseudo_voigt import from_voigt, to_voigt
from lamella.instrument.schema import ProfileSection, PseudoVoigtSection, TchzSection
from lamella.model.parameters import Freedom, Quantity, Stage, Values
from lamella.model.registry import Role
from lamella.model.scope import Scope
from lamella.numerics import dual
from lamella.numerics.dual import Dual

_FREE = Role(Stage.WIDTH, Freedom.AUTOMATIC)
_OPTIONAL = Role(Stage.WIDTH, Freedom.OPTIONAL)
_LORENTZ = Role(Stage.WIDTH, Freedom.AUTOMATIC, low=0.0)


@dataclass(frozen=True)
class Caglioti:
    """FWHM² = u tan²θ + v tanθ + w + z/cos²θ, held above `floor`² by a constraint, and clipped a little below that."""

    u: Quantity
    v: Quantity
    w: Quantity
    z: Quantity
    floor: float

    def unclipped(self, values: Values, tangent: Dual) -> Dual:
        z = self.z(values)
        return ((self.u(values) + z) * tangent + self.v(values)) * tangent + (self.w(values) + z)

    def __call__(self, values: Values, tangent: Dual) -> Dual:
        return dual.maximum(self.unclipped(values, tangent), self.floor**2 / 4)


@dataclass(frozen=True)
class Tchz:
    gauss_squared: Caglioti
    x: Quantity
    y: Quantity

    def shape(self, values: Values, theta: Dual, gauss_squared: Dual | None, lorentz: Dual | None) -> tuple[Dual, Dual]:
        """FWHM and η at Bragg angles θ in radians, after convolution with the sample's widths."""
        tangent = dual.tan(theta)
        own_gauss = self.gauss_squared(values, tangent)
        own_lorentz = self.x(values) * tangent + self.y(values) / dual.cos(theta)
        return from_voigt(
            dual.sqrt(own_gauss if gauss_squared is None else own_gauss + gauss_squared),
            own_lorentz if lorentz is None else own_lorentz + lorentz,
        )


@dataclass(frozen=True)
class FixedMixture:
    fwhm_squared: Caglioti
    eta: Quantity

    def shape(self, values: Values, theta: Dual, gauss_squared: Dual | None, lorentz: Dual | None) -> tuple[Dual, Dual]:
        fwhm = dual.sqrt(self.fwhm_squared(values, dual.tan(theta)))
        eta = self.eta(values).broadcast(len(theta))
        if gauss_squared is None and lorentz is None:
            return fwhm, eta
        own_gauss, own_lorentz = to_voigt(fwhm, eta)
        own_gauss = own_gauss + (1e-3 * self.fwhm_squared.floor) ** 2
        before = from_voigt(dual.sqrt(own_gauss), own_lorentz)
        after = from_voigt(
            dual.sqrt(own_gauss if gauss_squared is None else own_gauss + gauss_squared),
            own_lorentz if lorentz is None else own_lorentz + lorentz,
        )
        # Taking the change, not the result, cancels the error of the round trip for a sharp sample.
        return fwhm + (after[0] - before[0]), eta + (after[1] - before[1])


Profile = Tchz | FixedMixture


def build_profile(
    section: ProfileSection, scope: Scope, two_theta: np.ndarray, step: float, typical_width: float
) -> Profile | None:
    """None stands for no broadening. `typical_width` starts a profile that the user has not described."""
    if not isinstance(section, TchzSection | PseudoVoigtSection):
        return None
    scope = scope.child("profile")
    described = any(getattr(section, key, None) is not None for key in "uvwzxy")
    guess = 0.0 if described else typical_width
    is_tchz = isinstance(section, TchzSection)
    caglioti = Caglioti(
        scope.number("u", section.u, _FREE if section.u is not None else _OPTIONAL, 0.0),
        scope.number("v", section.v, _FREE if section.v is not None else _OPTIONAL, 0.0),
        scope.number("w", section.w, _FREE, (0.8 * guess if is_tchz else guess) ** 2),
        # z is a combination of u and w, so only the user may free it.
        scope.number("z", getattr(section, "z", None), Role(Stage.WIDTH), 0.0),
        min(step, 0.02) / 10,
    )
    angles = np.linspace(max(two_theta[0], 0.0), min(two_theta[-1], 178.0), 25)
    tangents = Dual(np.tan(np.radians(angles) / 2))
    at_start = caglioti.unclipped(scope.registry.start(), tangents).value
    if at_start.min() < 0:
        scope.warn(
            f"The profile's u, v and w give a negative squared width near 2θ = {angles[at_start.argmin()]:.0f}°."
        )
    scope.registry.constraints.append(lambda values: caglioti.unclipped(values, tangents) - caglioti.floor**2)
    if isinstance(section, PseudoVoigtSection):
        eta = scope.number("eta", section.eta, Role(Stage.WIDTH, Freedom.AUTOMATIC, 0.0, 1.0), 0.5)
        return FixedMixture(caglioti, eta)
    middle = math.radians(float(np.median(angles))) / 2
    x = scope.number("x", section.x, _LORENTZ, 0.0)
    return Tchz(caglioti, x, scope.number("y", section.y, _LORENTZ, 0.35 * guess * math.cos(middle)))
