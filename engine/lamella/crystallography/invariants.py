"""Functions of direction that a Laue group leaves unchanged, for any group in any setting."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.special

from lamella.crystallography.symmetry import invariant_basis

QUARTIC_POWERS = np.array(
    [
        *[(4, 0, 0), (0, 4, 0), (0, 0, 4), (2, 2, 0), (2, 0, 2), (0, 2, 2)],
        *[(3, 1, 0), (3, 0, 1), (1, 3, 0), (0, 3, 1), (1, 0, 3), (0, 1, 3), (2, 1, 1), (1, 2, 1), (1, 1, 2)],
    ]
)


def even_directions(count: int) -> np.ndarray:
    """Unit vectors spread evenly over the upper half of the sphere."""
    z, around = (np.arange(count) + 0.5) / count, np.arange(count) * math.pi * (3 - math.sqrt(5))
    return np.column_stack([np.sqrt(1 - z * z) * np.cos(around), np.sqrt(1 - z * z) * np.sin(around), z])


def real_harmonics(degree: int, directions: np.ndarray) -> np.ndarray:
    """(2·degree + 1, directions) with mean square 1: m = 0, then cos mφ and sin mφ for m = 1, 2, …"""
    around, rows = np.arctan2(directions[:, 1], directions[:, 0]), []
    for m in range(degree + 1):
        norm = math.sqrt((2 * degree + 1) * (2 if m else 1) * math.factorial(degree - m) / math.factorial(degree + m))
        legendre = (-1) ** m * norm * scipy.special.lpmv(m, degree, np.clip(directions[:, 2], -1, 1))
        rows += [legendre * np.cos(m * around), legendre * np.sin(m * around)] if m else [legendre]
    return np.array(rows)


@dataclass(frozen=True, eq=False)
class Directions:
    """A crystal's Laue group in Popa's frame: x along a and z along c*."""

    axes: np.ndarray
    """The Cartesian a, b and c as columns."""
    laue: np.ndarray

    @cached_property
    def rotations(self) -> np.ndarray:
        return self.axes @ self.laue @ np.linalg.inv(self.axes)

    def of(self, hkl: np.ndarray) -> np.ndarray:
        """The unit vector along each reflection's normal."""
        vectors = hkl @ np.linalg.inv(self.axes)
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)

    def harmonics(self, highest: int) -> "Harmonics":
        """The symmetrised harmonics of even degree from 2 to `highest`, each named after its first term."""
        probes, names, blocks = even_directions(300), [], {}
        for degree in range(2, highest + 1, 2):
            averaged = np.mean([real_harmonics(degree, probes @ turn.T) for turn in self.rotations], axis=0)
            projector = np.linalg.lstsq(real_harmonics(degree, probes).T, averaged.T)[0].T
            kept: list[np.ndarray] = []
            for index, row in enumerate(projector):
                rest = row - sum((row @ other) * other for other in kept)
                if np.linalg.norm(rest) > 1e-4:
                    kept.append(rest / np.linalg.norm(rest))
                    names.append(f"y{degree}{(index + 1) // 2}{'' if index == 0 else 'sc'[index % 2]}")
            blocks[degree] = np.array(kept).reshape(-1, 2 * degree + 1)
        return Harmonics(tuple(names), blocks)

    def quartics(self) -> tuple[list[str], np.ndarray]:
        """Stephens's independent S_HKL, and the (15, terms) map from them to all coefficients of h^H k^K l^L."""
        probes = np.array(list(itertools.product(range(-2, 3), repeat=3)))
        inverse = np.linalg.pinv(monomials(probes).T)
        free, basis = invariant_basis(np.array([inverse @ monomials(probes @ turn).T for turn in self.laue]))
        return ["s{}{}{}".format(*QUARTIC_POWERS[index]) for index in free], basis


def monomials(hkl: np.ndarray) -> np.ndarray:
    """(15, reflections)"""
    return np.prod(hkl.astype(float)[None] ** QUARTIC_POWERS[:, None], axis=2)


@dataclass(frozen=True, eq=False)
class Harmonics:
    """Orthogonal on the sphere, each with mean 0 and mean square 1."""

    names: tuple[str, ...]
    blocks: dict[int, np.ndarray]

    @property
    def degrees(self) -> np.ndarray:
        return np.repeat(list(self.blocks), [len(block) for block in self.blocks.values()])

    def at(self, directions: np.ndarray) -> np.ndarray:
        """(terms, directions)"""
        parts = [block @ real_harmonics(degree, directions) for degree, block in self.blocks.items() if len(block)]
        return np.concatenate([np.empty((0, len(directions))), *parts])
