"""Size and strain broadening. A size D is a volume-weighted column length: an integral breadth of 1/D in d*."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.special

from lamella.crystallography.invariants import Directions
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.parameters.quantities import Freedom, Quantity, Stage, Values
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope
from lamella.phases.anisotropy import Faulting, HarmonicSeries, Stephens
from lamella.phases.crystal.lattice import CrystalLattice
from lamella.phases.description import Microstructure
from lamella.phases.schema import BroadeningSection

LARGEST_SIZE = 1e6
_TERMS = {
    # The role, the value that stands for no broadening, and a start where some is expected.
    "size": (ParameterRole(Stage.WIDTH, low=3.0, power=-1), LARGEST_SIZE, 1500.0),
    "size_gauss": (ParameterRole(Stage.WIDTH, low=3.0, power=-2), LARGEST_SIZE, 1500.0),
    "strain": (ParameterRole(Stage.WIDTH, low=0.0, high=0.2), 0.0, 5e-4),
    "strain_gauss": (ParameterRole(Stage.WIDTH, low=1e-7, high=0.2, power=2), 1e-7, 1e-3),
}
_SIZE_DEGREE, _STRAIN_DEGREE = 6, 4
# FWHM over integral breadth
_LORENTZ_SHAPE = 2 / math.pi
_GAUSS_SHAPE = math.sqrt(4 * math.log(2) / math.pi)
_SURFACE = (25, 49)
"""Points from pole to pole, and around."""


@dataclass(frozen=True)
class Broadening:
    terms: dict[str, Quantity]
    directions: Directions | None
    size_shape: HarmonicSeries | None
    strain_shape: HarmonicSeries | None
    stephens: Stephens | None
    faulting: Faulting | None
    written: frozenset[str]
    """The keys that the model gives."""

    @classmethod
    def build(
        cls, section: BroadeningSection, scope: Scope, lattice: CrystalLattice | None, several: bool, calibrated: bool
    ) -> "Broadening":
        """One of `several` phases may get a size and a strain from the automatic plan; on a `calibrated` instrument
        any phase gets all four terms."""
        scope, terms = scope.child("broadening"), {}
        written = frozenset(key for key, value in section if value is not None)
        shaped = {"size": section.size_harmonics, "strain": section.strain_harmonics}
        # Popa's size is Lorentzian and his strain Gaussian.
        needed = {key for kind, key in (("size", "size"), ("strain", "strain_gauss")) if shaped[kind] is not None}
        for key, (role, none, some) in _TERMS.items():
            number, kind = getattr(section, key), key.partition("_")[0]
            if number is not None and not (calibrated or several or shaped[kind] is not None):
                terms[key] = scope.number(key, number, role, some)
            elif number is not None or (key in needed and getattr(section, kind) is getattr(section, kind + "_gauss")):
                terms[key] = scope.number(key, number, replace(role, freedom=Freedom.AUTOMATIC), some)
            elif (
                scope.registry.automatic
                and (calibrated or (several and key == kind))
                and not (kind == "strain" and section.stephens is not None)
            ):
                terms[key] = scope.number(key, None, replace(role, freedom=Freedom.OPTIONAL), none)
        anisotropic = [
            key
            for key in ("size_harmonics", "strain_harmonics", "stephens", "faulting")
            if getattr(section, key) is not None
        ]
        if lattice is None:
            for key in anisotropic:
                raise scope.error(
                    f"`{key}` needs a phase with a space group; a stack has `mean_thickness` and `width`", key
                )
            return cls(terms, None, None, None, None, None, written)
        directions = lattice.directions(scope.registry.start())

        def series(kind: str, degree: int) -> HarmonicSeries | None:
            given = shaped[kind]
            return (
                None
                if given is None
                else HarmonicSeries.build(
                    given, scope.child(f"{kind}_harmonics", name=kind), directions, degree, Stage.WIDTH
                )
            )

        return cls(
            terms,
            directions,
            series("size", _SIZE_DEGREE),
            series("strain", _STRAIN_DEGREE),
            None if section.stephens is None else Stephens.build(section.stephens, scope.child("stephens"), directions),
            None if section.faulting is None else Faulting.build(section.faulting, scope.child("faulting"), directions),
            written,
        )

    def widths(self, values: Values, d_star: Dual, hkl: np.ndarray | None = None) -> tuple[Dual | None, Dual | None]:
        """The squared Gaussian FWHM and the Lorentzian FWHM, in d*. Without `hkl`, only their isotropic parts."""
        gauss, lorentz, terms = [], [], {key: term(values) for key, term in self.terms.items()}
        longer = self.size_shape(values, hkl) if self.size_shape and hkl is not None else Dual(1.0)
        strained = (
            d_star * dual.sqrt(self.strain_shape(values, hkl)) if self.strain_shape and hkl is not None else d_star
        )
        if "size_gauss" in terms:
            gauss.append((_GAUSS_SHAPE / terms["size_gauss"] / longer) ** 2)
        if "strain_gauss" in terms:
            gauss.append((terms["strain_gauss"] * strained) ** 2)
        if "size" in terms:
            lorentz.append(_LORENTZ_SHAPE / terms["size"] / longer)
        if "strain" in terms:
            lorentz.append(terms["strain"] * strained)
        if self.stephens and hkl is not None:
            width, mixing = self.stephens.width(values, hkl, d_star), self.stephens.mixing(values)
            gauss.append(((1 - mixing) * width) ** 2)
            lorentz.append(mixing * width)
        if self.faulting and hkl is not None:
            lorentz.append(_LORENTZ_SHAPE * self.faulting.breadth(values, hkl))
        return (sum(gauss[1:], gauss[0]) if gauss else None), (sum(lorentz[1:], lorentz[0]) if lorentz else None)

    def describe(self, values: Values, entry: Estimator, absolute: bool) -> Microstructure:
        """Surfaces of size and strain, and if the instrument's own width is known (`absolute`), their means."""
        terms = {key: term(values) for key, term in self.terms.items()}
        found: dict[str, Any] = {}
        breadth = _voigt_breadth(1 / terms.get("size", Dual(np.inf)), 1 / terms.get("size_gauss", Dual(np.inf)))
        if float(breadth) > 4 / LARGEST_SIZE:
            found["volume_weighted_size"] = entry(1 / breadth)
            if float(terms.get("size", np.inf)) < LARGEST_SIZE / 2:
                found["area_weighted_size"] = entry(terms["size"] / 2)
        strain = _voigt_breadth(
            terms.get("strain", Dual(0.0)) / _LORENTZ_SHAPE, terms.get("strain_gauss", Dual(0.0)) / _GAUSS_SHAPE
        )
        if float(strain) > 1e-6:
            found["strain_breadth"] = entry(strain)
        sized, strained = "volume_weighted_size" in found, "strain_breadth" in found
        found = found if absolute else {}
        if self.directions is None:
            return Microstructure(**found)
        down, around = np.meshgrid(
            np.linspace(0, np.pi, _SURFACE[0]), np.linspace(0, 2 * np.pi, _SURFACE[1]), indexing="ij"
        )
        units = np.stack([np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)], axis=-1)
        hkl, plain, surfaces = units.reshape(-1, 3) @ self.directions.axes, values.without_derivatives(), {}
        if self.size_shape and sized:
            surfaces["size"] = self.size_shape(plain, hkl).value / float(breadth)
        if self.strain_shape and strained:
            surfaces["strain"] = np.sqrt(self.strain_shape(plain, hkl).value) * float(strain)
        if self.stephens:
            width, mixing = self.stephens.width(plain, hkl, Dual(np.ones(len(hkl)))).value, self.stephens.mixing(plain)
            surfaces["strain"] = surfaces.get("strain", 0) + width * float(
                _voigt_breadth(mixing / _LORENTZ_SHAPE, (1 - mixing) / _GAUSS_SHAPE)
            )
        if surfaces:
            found["axes"] = np.round(self.directions.axes.T, 5).tolist()
            found["surfaces"] = {
                key: [[float(f"{one:.4g}") for one in row] for row in radii.reshape(_SURFACE)]
                for key, radii in surfaces.items()
            }
        return Microstructure(**found)


def _voigt_breadth(lorentz: Dual, gauss: Dual) -> Dual:
    """The integral breadth of a Voigt from those of its parts."""
    if float(gauss) <= 1e-4 * float(lorentz):
        return lorentz
    k = lorentz / (gauss * math.sqrt(math.pi))
    scaled = scipy.special.erfcx(k.value)
    return gauss / dual.chain(scaled, (k, 2 * k.value * scaled - 2 / math.sqrt(math.pi)))
