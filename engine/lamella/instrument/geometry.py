"""How the sample's shape and place shift the peaks of a 2θ scan and change their intensity. θ is in radians."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lamella.instrument.absorption import cylinder_by_angle
from lamella.instrument.schema import InstrumentSection
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Freedom, Quantity, Stage, Values
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope

_DISPLACEMENT = ParameterRole(Stage.POSITION, Freedom.OPTIONAL, -50.0, 50.0)
_ONLY_IN = {
    "incidence": ("fixed-incidence",),
    "displacement_across": ("debye-scherrer",),
    "transparency": ("bragg-brentano", "fixed-incidence"),
}


@dataclass(frozen=True)
class Geometry:
    kind: str
    radius: float
    incidence: float
    """In radians."""
    displacement: Quantity
    across: Quantity | None
    absorption: Quantity | None
    transparency: Quantity | None
    variable_slit: bool

    def shift(self, values: Values, theta: Dual) -> Dual:
        """In radians of 2θ."""
        along, across = self.displacement(values), self.across(values) if self.across else Dual(0.0)
        if not (along.columns or along.value or across.columns or across.value):
            return Dual(0.0)
        if self.kind == "bragg-brentano":
            return along * (-2 / self.radius) * dual.cos(theta)
        if self.kind == "transmission":
            return along * (2 / self.radius) * dual.sin(theta)
        if self.kind == "fixed-incidence":
            return along * (-1 / (self.radius * math.sin(self.incidence))) * dual.sin(2 * theta)
        return (along * dual.sin(2 * theta) - across * dual.cos(2 * theta)) / self.radius

    def depth(self, values: Values, theta: Dual) -> Dual | None:
        """The mean shift to lower 2θ, in radians, of rays that scatter below the surface of a thick plate."""
        if self.transparency is None:
            return None
        spread = self.transparency(values) / self.radius * dual.sin(2 * theta)
        return (
            spread / 2 if self.kind == "bragg-brentano" else spread / (1 + math.sin(self.incidence) / self._exit(theta))
        )

    def _exit(self, theta: Dual) -> Dual:
        return dual.maximum(dual.sin(2 * theta - self.incidence), 1e-9)

    def transmission(self, values: Values, theta: Dual) -> Dual:
        """The intensity over that from a thick plate in Bragg-Brentano geometry, or from a transparent sample."""
        factor = dual.sin(theta) if self.variable_slit else Dual(1.0)
        strength = self.absorption(values) if self.absorption else None
        if self.kind == "fixed-incidence":
            leaving, entering = self._exit(theta), math.sin(self.incidence)
            factor = 2 * leaving / (leaving + entering)
            return factor if strength is None else factor * (1 - dual.exp(-strength * (1 / entering + 1 / leaving)))
        if self.kind == "transmission":
            return (1 if strength is None else dual.exp(-strength / dual.cos(theta))) / dual.cos(theta)
        if strength is None:
            return factor
        if self.kind == "debye-scherrer":
            return cylinder_by_angle(strength, theta)
        return factor * (1 - dual.exp(-2 * strength / dual.sin(theta)))

    def tilt(self, theta: np.ndarray) -> np.ndarray:
        """The angle between the scattering vector and the sample's axis of texture."""
        if self.kind == "fixed-incidence":
            return theta - self.incidence
        return np.full(theta.shape, 0.0 if self.kind == "bragg-brentano" else math.pi / 2)


def build_geometry(section: InstrumentSection, scope: Scope, kind: str) -> Geometry:
    for key, kinds in _ONLY_IN.items():
        if getattr(section, key) is not None and kind not in kinds:
            raise scope.error(f"`{key}` belongs to the geometry {' or '.join(kinds)}, not {kind}", key)
    if kind == "fixed-incidence" and section.incidence is None:
        raise scope.error("the geometry fixed-incidence needs `incidence`, the beam's angle to the surface", "geometry")
    if section.slit == "variable" and kind != "bragg-brentano":
        raise scope.error(
            "a variable slit is corrected for only in the geometry bragg-brentano; write `slit: fixed`", "slit"
        )

    def optional(key: str, role: ParameterRole, default: float) -> Quantity | None:
        return None if getattr(section, key) is None else scope.number(key, getattr(section, key), role, default)

    return Geometry(
        kind,
        section.radius or 240.0,
        math.radians(section.incidence or 0.0),
        scope.number("displacement", section.displacement, replace(_DISPLACEMENT, rivals=scope.name), 0.0),
        scope.number("displacement_across", section.displacement_across, _DISPLACEMENT, 0.0)
        if kind == "debye-scherrer"
        else None,
        optional("absorption", ParameterRole(low=0.0, high=50.0), 0.5),
        optional("transparency", ParameterRole(Stage.WIDTH, low=0.0, high=5.0), 0.02),
        section.slit == "variable",
    )
