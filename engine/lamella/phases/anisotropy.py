"""Quantities that vary with a reflection's direction: harmonic series, Stephens's strain and Warren's faulting."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from lamella.crystallography.invariants import Directions, Harmonics, even_directions, monomials
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.numbers import Number
from lamella.parameters.quantities import Freedom, Quantity, Stage, Values, array_of
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope
from lamella.phases.schema import FaultingSection

_SMALLEST_FACTOR = 0.02
_STARTING_STRAIN = 4e-4


@dataclass(frozen=True, eq=False)
class HklCache:
    """A function of Miller indices, kept for the lists of reflections last asked for."""

    function: Callable[[np.ndarray], np.ndarray]
    _kept: dict[bytes, np.ndarray] = field(default_factory=dict)

    def __call__(self, hkl: np.ndarray) -> np.ndarray:
        key = hkl.tobytes()
        if key not in self._kept:
            if len(self._kept) > 16:
                self._kept.clear()
            self._kept[key] = self.function(hkl)
        return self._kept[key]


def _known(given: Mapping[str, Number], names: list[str], scope: Scope) -> None:
    for stranger in sorted(given.keys() - set(names)):
        raise scope.error(f"the Laue group has no term {stranger}; it allows {', '.join(names) or 'none'}", stranger)


@dataclass(frozen=True, eq=False)
class HarmonicSeries:
    """1 + Σ c·K(direction), kept positive."""

    harmonics: Harmonics
    coefficients: Quantity
    table: HklCache

    @classmethod
    def build(
        cls, given: Mapping[str, Number], scope: Scope, directions: Directions, highest: int, stage: Stage
    ) -> "HarmonicSeries":
        """The automatic plan refines the terms that are written, and adds others while they are significant."""
        harmonics = directions.harmonics(highest)
        _known(given, list(harmonics.names), scope)
        roles = {
            name: ParameterRole(stage, Freedom.AUTOMATIC if name in given else Freedom.OPTIONAL, -5, 5)
            for name in harmonics.names
        }
        terms = array_of([scope.number(name, given.get(name), role, 0.0) for name, role in roles.items()])
        everywhere = np.unique(np.round(harmonics.at(even_directions(400)), 2), axis=1) if roles else np.zeros((0, 1))
        scope.registry.constraints.append(lambda values: terms(values) @ everywhere + (1 - 2.5 * _SMALLEST_FACTOR))
        return cls(harmonics, terms, HklCache(lambda hkl: harmonics.at(directions.of(hkl))))

    def __call__(self, values: Values, hkl: np.ndarray, damping: np.ndarray | float = 1.0) -> Dual:
        return dual.maximum(self.coefficients(values) @ (self.table(hkl) * damping) + 1, _SMALLEST_FACTOR)


@dataclass(frozen=True, eq=False)
class Stephens:
    """Stephens, J. Appl. Cryst. 32 (1999) 281: the variance of 1/d² is Σ S_HKL h^H k^K l^L, with S in 10⁻¹² Å⁻⁴."""

    coefficients: Quantity
    mixing: Quantity
    table: HklCache

    @classmethod
    def build(cls, given: Mapping[str, Number], scope: Scope, directions: Directions) -> "Stephens":
        names, basis = directions.quartics()
        _known(given, [*names, "mixing"], scope)
        probes = even_directions(400) @ directions.axes  # Miller indices with d* = 1
        everywhere = basis.T @ monomials(probes) * 1e-12
        isotropic = np.linalg.lstsq(everywhere.T, np.full(len(probes), (2 * _STARTING_STRAIN) ** 2))[0]
        described, role = bool(given.keys() - {"mixing"}), ParameterRole(Stage.WIDTH, Freedom.AUTOMATIC)
        terms = array_of(
            [
                scope.number(name, given.get(name), role, 0.0 if described else start)
                for name, start in zip(names, isotropic, strict=True)
            ]
        )
        scope.registry.constraints.append(lambda values: terms(values) @ everywhere * 1e6 - 1e-4)
        mixing = scope.number("mixing", given.get("mixing"), replace(role, low=0.0, high=1.0), 0.7)
        return cls(terms, mixing, HklCache(lambda hkl: basis.T @ monomials(hkl) * 1e-12))

    def width(self, values: Values, hkl: np.ndarray, d_star: Dual) -> Dual:
        """The whole FWHM in d*, of which the share `mixing` is Lorentzian."""
        return dual.sqrt(dual.maximum(self.coefficients(values) @ self.table(hkl), 1e-12 * d_star.value**4)) / (
            2 * d_star
        )


@dataclass(frozen=True, eq=False)
class Faulting:
    """Warren's fault broadening (X-Ray Diffraction, 1969, chapter 13), which is the P_h of Popa's eq. 38.

    Faults shorten the mean coherent length: 1/L = deformation·P₁ + twin·P₂, with a Lorentzian of integral breadth 1/2L.
    """

    probabilities: Quantity
    table: HklCache

    @classmethod
    def build(cls, section: FaultingSection, scope: Scope, directions: Directions) -> "Faulting":
        cell, hexagonal = directions.axes.T @ directions.axes, section.lattice == "hcp"
        expected = np.array([[1, -0.5, 0], [-0.5, 1, 0], [0, 0, cell[2, 2] / cell[0, 0]]]) if hexagonal else np.eye(3)
        if len(directions.laue) != (24 if hexagonal else 48) or not np.allclose(cell / cell[0, 0], expected):
            raise scope.error(
                f"{section.lattice} faulting needs the Laue group {'6/mmm' if hexagonal else 'm-3m'} on its usual axes",
                "lattice",
            )
        role = ParameterRole(Stage.WIDTH, Freedom.AUTOMATIC, 0.0, 0.3)
        # In a cubic crystal the two kinds broaden alike, so only one can be refined.
        twin = scope.number(
            "twin", section.twin, role if hexagonal else replace(role, freedom=Freedom.FIXED), 0.002 * hexagonal
        )

        def rates(hkl: np.ndarray) -> np.ndarray:
            if hexagonal:
                along = ((hkl[:, 0] - hkl[:, 1]) % 3 != 0) * np.abs(directions.of(hkl)[:, 2]) / np.sqrt(cell[2, 2])
                return np.array([3 * along, np.where(hkl[:, 2] % 2, 1, 3) * along])
            layer = (hkl @ directions.laue) @ np.array([1, 1, 1] if section.lattice == "fcc" else [-1, -1, 2])
            mean = (np.abs(layer) * (layer % 3 != 0)).mean(axis=0) / np.linalg.norm(hkl, axis=1) / np.sqrt(cell[0, 0])
            return np.array([1.5 * mean, mean])

        return cls(array_of([scope.number("deformation", section.deformation, role, 0.002), twin]), HklCache(rates))

    def breadth(self, values: Values, hkl: np.ndarray) -> Dual:
        return self.probabilities(values) @ self.table(hkl) / 2
