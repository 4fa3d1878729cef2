"""How the width and shape of a peak depend on 2θ. Widths are FWHM in degrees."""

import math
from dataclasses import dataclass

import numpy as np

from lamella.instrument.pseudo_voigt import from_voigt, to_voigt
from lamella.instrument.schema import InstrumentSection, PseudoVoigtSection, TchzSection
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Freedom, Quantity, Stage, Values
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope


@dataclass(frozen=True)
class Caglioti:
    """FWHM² = u tan²θ + v tanθ + w + z/cos²θ, clipped at `floor`²."""

    u: Quantity
    v: Quantity
    w: Quantity
    z: Quantity
    floor: float

    def unclipped(self, values: Values, tangent: Dual) -> Dual:
        z = self.z(values)
        return ((self.u(values) + z) * tangent + self.v(values)) * tangent + (self.w(values) + z)

    def __call__(self, values: Values, tangent: Dual) -> Dual:
        return dual.maximum(self.unclipped(values, tangent), self.floor**2)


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
    instrument: InstrumentSection, scope: Scope, two_theta: np.ndarray, step: float, typical_width: float
) -> Profile | None:
    """None stands for no broadening. `typical_width` starts a profile that the user has not described."""
    section = instrument.profile
    if not isinstance(section, TchzSection | PseudoVoigtSection):
        return None
    scope = scope.child("profile")
    guess = 0.0 if any(getattr(section, key, None) is not None for key in "uvwzxy") else typical_width

    def term(
        key: str, freedom: Freedom, default: float = 0.0, low: float = -math.inf, high: float = math.inf
    ) -> Quantity:
        number = getattr(section, key, None)
        freedom = Freedom.AUTOMATIC if number and freedom is Freedom.OPTIONAL else freedom
        return scope.number(
            key,
            number,
            ParameterRole(Stage.WIDTH, Freedom.FIXED if instrument.calibrated else freedom, low, high),
            default,
        )

    w = term("w", Freedom.AUTOMATIC, (0.8 * guess if isinstance(section, TchzSection) else guess) ** 2)
    # z is a combination of u and w, so only the user may free it.
    caglioti = Caglioti(
        term("u", Freedom.OPTIONAL), term("v", Freedom.OPTIONAL), w, term("z", Freedom.FIXED), min(step, 0.02) / 20
    )
    angles = np.linspace(max(two_theta[0], 0.0), min(two_theta[-1], 178.0), 25)
    tangents = Dual(np.tan(np.radians(angles) / 2))
    at_start = caglioti.unclipped(scope.registry.start(), tangents).value
    if at_start.min() < 0:
        scope.warn(
            f"The profile's u, v and w give a negative squared width near 2θ = {angles[at_start.argmin()]:.0f}°."
        )
    # A peak much narrower than a step can hide between the points, which is a false minimum.
    scope.registry.constraints.append(lambda values: caglioti.unclipped(values, tangents) - (step / 3) ** 2)
    if isinstance(section, PseudoVoigtSection):
        return FixedMixture(caglioti, term("eta", Freedom.AUTOMATIC, 0.5, 0.0, 1.0))
    middle = math.radians(float(np.median(angles))) / 2
    return Tchz(
        caglioti,
        term("x", Freedom.AUTOMATIC, low=0.0),
        term("y", Freedom.AUTOMATIC, 0.35 * guess * math.cos(middle), 0.0),
    )
