"""Preferred orientation in a sample with one axis of rotational symmetry."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.special

from lamella.crystallography.invariants import Directions
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Freedom, Quantity, Stage, Values
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope
from lamella.phases.anisotropy import HarmonicSeries, HklCache
from lamella.phases.schema import TextureSection

MARCH = ParameterRole(Stage.STRUCTURE, Freedom.AUTOMATIC, 0.1, 10.0)


def march_dollase(ratio: Dual, cosine: Dual, tilt: np.ndarray) -> Dual:
    """The pole density of Dollase, J. Appl. Cryst. 19 (1986) 267, for normals at `cosine` to the preferred axis.

    Where the scattering vector is tilted from the sample's axis, it is the mean over the ring of axes that results.
    """
    c, r = np.clip(cosine.value, -1, 1)[..., None], float(ratio)
    count = 24 * math.ceil(max(r, 1 / r) ** 1.5 / 5)  # the density narrows as the texture grows
    around = np.cos((np.arange(count) + 0.5) * np.pi / count) if tilt.any() else np.zeros(1)
    sine, sideways = np.sqrt(np.maximum(1 - c * c, 1e-12)), np.sin(tilt)[..., None] * around
    seen = c * np.cos(tilt)[..., None] + sine * sideways
    base = 1 / r + (r * r - 1 / r) * seen * seen
    density = 1 / (base * np.sqrt(base))
    fall = -1.5 * density / base
    by_ratio = fall * ((2 * r + 1 / r**2) * seen * seen - 1 / r**2)
    by_cosine = fall * (r * r - 1 / r) * 2 * seen * (np.cos(tilt)[..., None] - c / sine * sideways)
    return dual.chain(density.mean(axis=-1), (ratio, by_ratio.mean(axis=-1)), (cosine, by_cosine.mean(axis=-1)))


@dataclass(frozen=True, eq=False)
class Texture:
    """Of a crystal."""

    ratio: Quantity | None
    cosines: HklCache
    """(equivalents, reflections), to the preferred axis."""
    series: HarmonicSeries | None

    @classmethod
    def build(cls, section: TextureSection, scope: Scope, directions: Directions) -> "Texture":
        scope = scope.child("texture", name="texture")
        if section.axis is None and section.harmonics is None:
            raise scope.error("a crystal's texture needs an `axis` for March-Dollase, or `harmonics`")
        if (section.axis is None and section.march is not None) or section.axis == (0, 0, 0):
            raise scope.error("`march` needs an `axis`: the Miller indices of the plates' face", "axis")
        poles = np.unique(np.array(section.axis or (0, 0, 1)) @ directions.laue, axis=0)
        poles = directions.of(poles[len(poles) // 2 :])  # the other half are their opposites
        return cls(
            None if section.axis is None else scope.number("march", section.march, MARCH, 1.0),
            HklCache(lambda hkl: poles @ directions.of(hkl).T),
            None
            if section.harmonics is None
            else HarmonicSeries.build(
                section.harmonics, scope.child("harmonics"), directions, section.degree, Stage.STRUCTURE
            ),
        )

    def __call__(self, values: Values, hkl: np.ndarray, tilt: np.ndarray) -> Dual:
        factor = Dual(np.ones(len(hkl)))
        if self.ratio is not None:
            factor = march_dollase(self.ratio(values), Dual(self.cosines(hkl)), tilt).linear(
                lambda array: array.mean(axis=-2)
            )
        if self.series is not None:
            degrees = self.series.harmonics.degrees[:, None]
            factor = factor * self.series(values, hkl, scipy.special.eval_legendre(degrees, np.cos(tilt)))
        return factor
