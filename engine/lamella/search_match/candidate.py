"""A library's structure on one instrument: its pattern, and the derivatives by the few things that a search refines."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from lamella.crystallography.cell import Lattice, as_matrix, axes_of, cell_of
from lamella.crystallography.symmetry import PAIRS, SpaceGroup
from lamella.instrument.pseudo_voigt import pseudo_voigt
from lamella.numerics.dual import Dual
from lamella.numerics.kernels import kernel
from lamella.search_match.instrument_response import InstrumentResponse
from lamella.search_match.library.crystal import Crystal
from lamella.search_match.library.entry import LibraryEntry
from lamella.search_match.pattern import SearchPattern

SCALE, SHIFT, B, SIZE, SIZE_GAUSS, STRAIN, MARCH, SHAPE = range(8)
"""A phase's numbers: its volume; the change of ln d*; an addition to every B; the Lorentzian and the squared Gaussian
FWHM in d*; the squared Gaussian FWHM in Δd/d; ln of the March ratio; and from SHAPE on, strains of the cell's shape."""
ZERO, SHARED_B, SKEW, LOW_SKEW = range(4)
SHARED = 4
"""The numbers that all phases share."""
_MOST_LINES, _WEAKEST = 500, 1e-3


@lru_cache(maxsize=1024)
def _metric_basis(group: SpaceGroup) -> np.ndarray:
    return as_matrix(Lattice.of(group).basis.T)


@dataclass(frozen=True, eq=False)
class CandidatePhase:
    card: LibraryEntry
    crystal: Crystal
    hkl: np.ndarray
    table: np.ndarray
    """(8, lines): u, area, d*, the instrument's Gaussian² and Lorentzian, the zero's lever, the data's width, and the
    reach of the tails in FWHM."""

    @classmethod
    def of(cls, card: LibraryEntry, crystal: Crystal, optics: InstrumentResponse) -> "CandidatePhase":
        hkl, d_star, (weights,) = crystal.lines(optics.radiation)
        u = np.log(d_star)
        area, offset, lever, width = optics.at(u, optics.area, optics.offset, optics.lever, optics.width)
        area = area * weights * (u > optics.u[0]) * (u < optics.u[-1])
        strength = area / np.sqrt(width)
        strength /= strength.max(initial=0) + 1e-300
        kept = np.sort(np.argsort(-strength)[: min(_MOST_LINES, np.count_nonzero(strength > _WEAKEST))])
        rows = [u + offset, area, d_star, *optics.voigt(u), lever, width * optics.sharpest, 3 + 12 * np.sqrt(strength)]
        return cls(card, crystal, hkl[kept], np.ascontiguousarray(np.array(rows)[:, kept]))

    @cached_property
    def _frame(self) -> np.ndarray:
        """Takes Miller indices to Cartesian vectors."""
        return np.linalg.inv(axes_of(self.crystal.cell))

    def _normals(self, hkl: np.ndarray) -> np.ndarray:
        vectors = hkl @ self._frame
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)

    @cached_property
    def strains(self) -> np.ndarray:
        """(count, 3, 3): those with no trace that the symmetry allows, orthonormal."""
        allowed = self._frame.T @ _metric_basis(self.crystal.group) @ self._frame
        allowed = allowed - np.trace(allowed, axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
        return np.linalg.svd(allowed.reshape(-1, 9))[2][: len(allowed) - 1].reshape(-1, 3, 3)

    @cached_property
    def shapes(self) -> np.ndarray:
        """(strains, lines): the change of u."""
        normals = self._normals(self.hkl)
        return -np.ascontiguousarray(((normals @ self.strains) * normals).sum(axis=2))

    def axes(self) -> list[tuple[int, ...]]:
        """The likely faces of plates or ends of needles."""
        strongest = self.hkl[np.argsort(-self.table[1])[:2]]
        faces = np.vstack([np.eye(3, dtype=int)[::-1], [1, 1, 0], [1, 1, 1], strongest])
        faces //= np.gcd.reduce(faces, axis=1)[:, None]
        return list(dict.fromkeys(max(map(tuple, (face @ self.crystal.group.laue).tolist())) for face in faces))

    def cosines(self, axis: tuple[int, ...]) -> np.ndarray:
        """(equivalent axes, lines), squared."""
        poles = np.array(sorted(set(map(tuple, (np.array(axis) @ self.crystal.group.laue).tolist()))))
        return (self._normals(poles[len(poles) // 2 :]) @ self._normals(self.hkl).T) ** 2


@dataclass(frozen=True, eq=False)
class Guess:
    """A candidate with values for its numbers."""

    candidate: CandidatePhase
    x: np.ndarray
    axis: tuple[int, ...] | None = None
    cosines: np.ndarray | None = None

    def having(self, changes: dict[int, float]) -> "Guess":
        x = self.x.copy()
        x[list(changes)] = list(changes.values())
        return replace(self, x=x)

    def shaped(self) -> "Guess":
        """With room for all the strains."""
        return replace(self, x=np.pad(self.x, (0, SHAPE + len(self.candidate.strains) - len(self.x))))

    def textured(self, axis: tuple[int, ...]) -> "Guess":
        return replace(self, axis=axis, cosines=self.candidate.cosines(axis))

    @property
    def cell(self) -> np.ndarray:
        strain = np.tensordot(self.shaped().x[SHAPE:], self.candidate.strains, 1)
        axes = (np.eye(3) + strain) @ axes_of(self.candidate.crystal.cell) * np.exp(-self.x[SHIFT])
        return cell_of(Dual((axes.T @ axes)[tuple(np.array(PAIRS).T)])).value

    @property
    def mass(self) -> float:
        return float(self.x[SCALE] * self.candidate.card.density * np.exp(3 * self.x[SHIFT]))

    def widths(self, u: np.ndarray, optics: InstrumentResponse) -> np.ndarray:
        gauss_squared, lorentz = optics.voigt(u)
        lorentz = lorentz + self.x[SIZE] * np.exp(-u)
        gauss_squared = gauss_squared + self.x[SIZE_GAUSS] * np.exp(-2 * u) + self.x[STRAIN]
        return 0.5346 * lorentz + np.sqrt(0.2166 * lorentz**2 + gauss_squared)

    def draw(self, trace: SearchPattern, shared: np.ndarray, slopes: bool = True) -> np.ndarray:
        """(1 or numbers + SHARED, nodes): the pattern at a scale of 1, and its derivatives at that scale."""
        table = self.candidate.table
        shapes = self.candidate.shapes if len(self.x) > SHAPE else table[:0]
        cosines = table[:0] if self.cosines is None else self.cosines
        return _draw(trace.u, table, shapes, cosines, trace.optics.emission, self.x, shared, trace.blur**2, slopes)


@kernel
def _march(cosines: np.ndarray, logarithm: float) -> tuple[float, float]:
    """March-Dollase, and the derivative of its logarithm."""
    if not len(cosines):
        return 1.0, 0.0
    squared, inverse, total, slope = np.exp(2 * logarithm), np.exp(-logarithm), 0.0, 0.0
    for cosine in cosines:
        base = squared * cosine + inverse * (1 - cosine)
        density = 1 / (base * np.sqrt(base))
        total += density
        slope -= 1.5 * density / base * (2 * squared * cosine - inverse * (1 - cosine))
    return total / len(cosines), slope / total


@kernel
def _draw(
    u: np.ndarray,
    table: np.ndarray,
    shapes: np.ndarray,
    cosines: np.ndarray,
    emission: np.ndarray,
    x: np.ndarray,
    shared: np.ndarray,
    blur_squared: float,
    slopes: bool,
) -> np.ndarray:
    """A peak is a pseudo-Voigt times 1 + skew·t/(1 + t²), where t counts FWHM from its centre."""
    count = len(x)
    output, basis = np.zeros((count + SHARED if slopes else 1, len(u))), np.empty((5, len(u)))
    profile, by_centre, by_lorentz, by_gauss, by_skew = basis[0], basis[1], basis[2], basis[3], basis[4]
    routes, factors = np.zeros(count + SHARED, np.int64), np.ones(count + SHARED)
    routes[SHIFT], routes[SHAPE : count + 1], routes[SIZE] = 1, 1, 2
    routes[SIZE_GAUSS], routes[STRAIN], routes[count + SKEW :] = 3, 3, 4
    for line in range(table.shape[1]):
        centre, area, d_star, gauss_squared, lorentz, lever, usual, reach = table[:, line]
        texture, factors[MARCH] = _march(cosines[:, line], x[MARCH])
        factors[B] = factors[count + SHARED_B] = -0.5 * d_star**2
        factors[SIZE], factors[SIZE_GAUSS], factors[count + ZERO] = 1 / d_star, d_star**-2, lever
        factors[count + SKEW], factors[count + LOW_SKEW] = usual, usual * min(0.2 / d_star, 2.0)
        centre += x[SHIFT] + shared[ZERO] * lever
        for strain in range(count - SHAPE):
            factors[SHAPE + strain] = shapes[strain, line]
            centre += x[SHAPE + strain] * shapes[strain, line]
        area *= texture * np.exp(factors[B] * (x[B] + shared[SHARED_B]))
        lorentz += x[SIZE] / d_star
        root = np.sqrt(0.2166 * lorentz**2 + gauss_squared + blur_squared + x[SIZE_GAUSS] / d_star**2 + x[STRAIN])
        per_width = 1 / (0.5346 * lorentz + root)
        q = lorentz * per_width
        eta = q * (1.36603 + q * (-0.47719 + q * 0.11116))
        eta_slope = (1.36603 + q * (-0.95438 + q * 0.33348)) * per_width
        skew = (shared[SKEW] * usual + shared[LOW_SKEW] * factors[count + LOW_SKEW]) * per_width
        width_by_lorentz, width_by_gauss = 0.5346 + 0.2166 * lorentz / root, 0.5 / root
        reach = (2 + reach * np.sqrt(eta)) / per_width
        first, last = np.searchsorted(u, centre - reach), np.searchsorted(u, centre + reach + emission[0, -1])
        near = u[first:last]
        for row in range(5):
            for point in range(len(near)):
                basis[row, point] = 0
        for part in range(emission.shape[1]):
            middle, size = centre + emission[0, part], area * emission[1, part]
            for point in range(len(near)):
                value, moved, widened, mixed = pseudo_voigt(near[point] - middle, per_width, eta)
                t = (near[point] - middle) * per_width
                decay = 1 / (1 + t * t)
                lean, bend = size * (1 + skew * t * decay), size * skew * value * (1 - t * t) * decay**2 * per_width
                tilted = size * value * t * decay * per_width
                widened = lean * (widened - mixed * eta_slope * q) - bend * t - skew * tilted
                profile[point] += lean * value
                by_centre[point] += lean * moved - bend
                by_lorentz[point] += widened * width_by_lorentz + lean * mixed * eta_slope
                by_gauss[point] += widened * width_by_gauss
                by_skew[point] += tilted
        for row in range(len(output)):
            source, target, factor = basis[routes[row]], output[row, first:last], factors[row]
            for point in range(len(near)):
                target[point] += factor * source[point]
    return output
