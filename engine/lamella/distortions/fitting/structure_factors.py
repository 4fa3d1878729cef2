"""The intensities of a distorted parent, and their derivatives by mode amplitudes.

A reflection is its vector q in the Cartesian frame of the unstrained parent, so that an atom at r, displaced by u,
scatters as exp(2πi q·(r + u)) whatever the strain. A strain ε moves the reflection to d* = |(1 + ε)⁻¹ q|.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from lamella.crystallography.scattering import FactorTable, Radiation
from lamella.crystallography.structure import Structure
from lamella.errors import InputError
from lamella.numerics.dual import Dual
from lamella.numerics.kernels import cos_sin_turns, fast_exp, kernel
from lamella.symmetry.supercell import Supercell

MAX_TERMS = 100_000_000
"""Of atoms times reflections."""
_BLOCK = 128
_TWO_PI = 2 * math.pi


def reflections_of(cell: Supercell, reach: float) -> np.ndarray:
    """(n, 3): one q of each Friedel pair of the cell up to the length `reach`, the shortest first."""
    expected = 2.1 * reach**3 * abs(np.linalg.det(cell.axes))
    if expected * len(cell) > MAX_TERMS:
        raise InputError(
            f"the child's {len(cell):,} atoms and about {expected:,.0f} reflections are too many to search; "
            "choose a smaller cell, or narrow the range"
        )
    h, k, l = (reach * np.linalg.norm(cell.axes, axis=0)).astype(int)
    hkl = np.mgrid[-h : h + 1, -k : k + 1, -l : l + 1].reshape(3, -1).T
    q = hkl[len(hkl) // 2 + 1 :] @ np.linalg.inv(cell.axes)
    lengths = np.round(np.linalg.norm(q, axis=1), 9)
    return q[np.argsort(lengths, kind="stable")[: np.count_nonzero(lengths <= reach)]]


def strained(q: np.ndarray, strain: Dual) -> Dual:
    """The d* of each reflection under a symmetric (3, 3) strain."""
    inverse = np.linalg.inv(np.eye(3) + strain.value)
    moved = q @ inverse
    d_star = np.sqrt(np.einsum("ni,ni->n", moved, moved))
    if not strain.columns:
        return Dual(d_star)
    products = ((moved @ inverse)[:, :, None] * moved[:, None, :]).reshape(-1, 9)
    return Dual(d_star, strain.columns, -strain.grad.reshape(-1, 9) @ products.T / d_star)


class Factors(NamedTuple):
    """What one radiation makes of the parent's sites, occupancies included."""

    real: np.ndarray
    """(sites, reflections)"""
    imaginary: np.ndarray
    s_squared: np.ndarray

    @classmethod
    def of(cls, parent: Structure, radiation: Radiation, d_star: np.ndarray) -> "Factors":
        table = FactorTable.of([site.species for site in parent.sites], radiation)
        occupancies, s_squared = np.array([site.occupancy for site in parent.sites]), d_star**2 / 4
        return cls(table.at(s_squared)[0] * occupancies[:, None], table.constant.imag * occupancies, s_squared)

    def take(self, rows: np.ndarray) -> "Factors":
        return Factors(self.real.take(rows, axis=1), self.imaginary, self.s_squared[rows])


class Rows(NamedTuple):
    """A matrix whose row r is values[begin[r]:end[r]] from the column first[r] on, and zero elsewhere."""

    first: np.ndarray
    begin: np.ndarray
    end: np.ndarray
    values: np.ndarray

    def take(self, rows: np.ndarray) -> "Rows":
        return Rows(self.first[rows], self.begin[rows], self.end[rows], self.values)


class Terms(NamedTuple):
    """exp(2πi q·r) for each atom, and its sum over the atoms of each site."""

    cosines: np.ndarray
    sines: np.ndarray
    sums: np.ndarray
    """(2, sites, reflections): real and imaginary."""


class Intensities(NamedTuple):
    weights: np.ndarray
    """multiplicity·|F|²/V², as for any phase."""
    response: np.ndarray
    """(2, sites, reflections): a change δ of a site's sum changes the weight by Re(response·δ)."""


@dataclass(frozen=True, eq=False)
class StructureFactors:
    """Some reflections of a cell whose atoms move along `vectors`."""

    q: np.ndarray
    """(3, reflections)"""
    shares: np.ndarray
    """multiplicity/V²"""
    positions: np.ndarray
    """Cartesian and flat."""
    sites: np.ndarray
    site_count: int
    vectors: scipy.sparse.csc_array
    """(3·atoms, modes)"""

    @classmethod
    def of(
        cls, cell: Supercell, q: np.ndarray, multiplicity: np.ndarray | float, vectors: scipy.sparse.csc_array
    ) -> "StructureFactors":
        shares = np.full(len(q), multiplicity / np.linalg.det(cell.axes) ** 2)
        positions = (cell.positions @ cell.parent.axes.T).ravel()
        return cls(np.ascontiguousarray(q.T), shares, positions, cell.sites, len(cell.parent.sites), vectors)

    @property
    def modes(self) -> int:
        return int(self.vectors.shape[1])

    @cached_property
    def _sparse(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        matrix = self.vectors
        return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.astype(np.float32)

    def terms(self, displacements: np.ndarray) -> Terms:
        return Terms(*_terms(self.q, self.positions + displacements.ravel(), self.sites, self.site_count))

    def intensities(self, terms: Terms, factors: Factors, b: np.ndarray) -> Intensities:
        return Intensities(*_intensities(terms.sums, *factors, b, self.shares))

    def slopes(
        self, terms: Terms, factors: Factors, found: Intensities, rows: Rows, columns: int, pull: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """With J the derivatives of the weights by the amplitudes, each B and ln(scale): rowsᵀ·J and pull·J.

        The first is in single precision, and is padded with columns of zeros.
        """
        return _slopes(self.q, self.sites, *terms, *found, factors.s_squared, *self._sparse, *rows, columns, pull)


@kernel
def _terms(
    q: np.ndarray, positions: np.ndarray, sites: np.ndarray, site_count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    count = q.shape[1]
    cosines, sines = np.empty((len(sites), count), np.float32), np.empty((len(sites), count), np.float32)
    sums = np.zeros((2, site_count, count))
    h, k, l = q[0], q[1], q[2]
    for atom in range(len(sites)):
        x, y, z = positions[3 * atom], positions[3 * atom + 1], positions[3 * atom + 2]
        real, imaginary, own_cosines, own_sines = sums[0, sites[atom]], sums[1, sites[atom]], cosines[atom], sines[atom]
        for n in range(count):
            cosine, sine = cos_sin_turns(h[n] * x + k[n] * y + l[n] * z)
            own_cosines[n], own_sines[n] = cosine, sine
            real[n] += cosine
            imaginary[n] += sine
    return cosines, sines, sums


@kernel
def _intensities(
    sums: np.ndarray, real: np.ndarray, imaginary: np.ndarray, s_squared: np.ndarray, b: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean over a Friedel pair is |Σ (f₀ + f′) G|² + |Σ f″ G|²."""
    count = len(shares)
    decay, waves, response = np.empty((len(b), count)), np.zeros((4, count)), np.empty((2, len(b), count))
    for site in range(len(b)):
        own_b, absorption = b[site], imaginary[site]
        for n in range(count):
            decay[site, n] = fast_exp(-own_b * s_squared[n])
        for part in range(2):
            for n in range(count):
                term = decay[site, n] * sums[part, site, n]
                waves[part, n] += real[site, n] * term
                waves[2 + part, n] += absorption * term
    for site in range(len(b)):
        absorption = imaginary[site]
        for part in range(2):
            twice = 2.0 - 4.0 * part
            for n in range(count):
                both = real[site, n] * waves[part, n] + absorption * waves[2 + part, n]
                response[part, site, n] = twice * shares[n] * decay[site, n] * both
    weights = np.empty(count)
    for n in range(count):
        weights[n] = shares[n] * (waves[0, n] ** 2 + waves[1, n] ** 2 + waves[2, n] ** 2 + waves[3, n] ** 2)
    return weights, response


@kernel
def _slopes(
    q: np.ndarray,
    sites: np.ndarray,
    cosines: np.ndarray,
    sines: np.ndarray,
    sums: np.ndarray,
    weights: np.ndarray,
    response: np.ndarray,
    s_squared: np.ndarray,
    pointers: np.ndarray,
    coordinates: np.ndarray,
    entries: np.ndarray,
    first: np.ndarray,
    begin: np.ndarray,
    end: np.ndarray,
    values: np.ndarray,
    columns: int,
    pull: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    modes, site_count = len(pointers) - 1, sums.shape[1]
    size = modes + site_count + 1
    width = (size + 7) // 8 * 8  # whole SIMD registers
    drawn, gradient = np.zeros((columns, width), np.float32), np.zeros(size)
    by_phase, block = np.zeros((len(sites), _BLOCK), np.float32), np.zeros((_BLOCK, width), np.float32)
    own_q, row = np.zeros((3, _BLOCK), np.float32), np.zeros(_BLOCK, np.float32)
    for start in range(0, len(weights), _BLOCK):
        count = min(_BLOCK, len(weights) - start)
        own_pull = pull[start:]
        for axis in range(3):
            for n in range(count):
                own_q[axis, n] = -_TWO_PI * q[axis, start + n]
        for atom in range(len(sites) if modes else 0):
            real, imaginary = response[0, sites[atom], start:], response[1, sites[atom], start:]
            cosine, sine = cosines[atom, start:], sines[atom, start:]
            for n in range(count):
                by_phase[atom, n] = real[n] * sine[n] + imaginary[n] * cosine[n]
        for column in range(size):
            if column < modes:
                for n in range(count):
                    row[n] = 0
                for at in range(pointers[column], pointers[column + 1]):
                    entry, moved, along = entries[at], np.uint64(coordinates[at] // 3), np.uint64(coordinates[at] % 3)
                    for n in range(count):
                        row[n] += entry * own_q[along, n] * by_phase[moved, n]
            elif column < size - 1:
                site = column - modes
                for n in range(count):
                    r = np.uint64(start + n)
                    change = response[0, site, r] * sums[0, site, r] - response[1, site, r] * sums[1, site, r]
                    row[n] = -s_squared[r] * change
            else:
                for n in range(count):
                    row[n] = weights[start + n]
            total = 0.0
            for n in range(count):
                total += row[n] * own_pull[n]
            gradient[column] += total
            for n in range(count):
                block[n, column] = row[n]
        for n in range(count):
            if weights[start + n] > 1e-20:
                for at in range(begin[start + n], end[start + n]):
                    value, target = values[at], np.uint64(first[start + n] + at - begin[start + n])
                    for column in range(width):
                        drawn[target, column] += value * block[n, column]
    return drawn, gradient
