"""Propagation vectors: the lattice of one, and those that would index some peaks."""

import itertools
from fractions import Fraction

import numpy as np

from lamella.crystallography.structure import Structure
from lamella.errors import InputError
from lamella.symmetry.lattices import primitive_lattice, shortened, spanned
from lamella.symmetry.supercell import parent_translations

_LONGEST_PERIOD = 12
_COMPONENTS = (0, 1 / 2, 1, 1 / 3, 1 / 4, 2 / 3, 3 / 2)
_MOST_CELLS = 6


def periods(k: np.ndarray) -> np.ndarray:
    """After how many cells the order repeats along each axis."""
    fractions = [Fraction(float(one)).limit_denominator(_LONGEST_PERIOD) for one in k]
    if np.abs(np.array(fractions, dtype=float) - k).max() > 2e-3:
        raise InputError(f"k must be commensurate: fractions with denominators up to {_LONGEST_PERIOD}")
    return np.array([one.denominator for one in fractions])


def lattice_of(parent: Structure, k: np.ndarray) -> np.ndarray:
    """The primitive translations that keep an order with this one k."""
    counts = periods(k)
    shifts = parent_translations(parent, np.diag(counts * 1.0))
    phases = shifts @ (np.rint(k * counts) / counts)
    kept = np.vstack([np.diag(counts), shifts[np.abs(phases - np.rint(phases)) < 1e-6]])
    return shortened(spanned(kept), parent.axes)


def proposals(
    parent: Structure, d_star: np.ndarray, widths: np.ndarray, weights: np.ndarray, count: int
) -> list[list[float]]:
    """Zero, and the k that index most of these peaks beyond what chance would. `widths` are their FWHM in d*."""
    if not len(d_star):
        return [[0.0] * 3]
    primitive, stars = primitive_lattice(parent.group), np.linalg.inv(parent.axes)
    spans = np.ceil(d_star.max() * parent.cell[:3]).astype(int) + 2
    hkl = np.array(list(itertools.product(*(range(-span, span + 1) for span in spans))))
    hkl = hkl[np.abs(hkl @ primitive.T - np.rint(hkl @ primitive.T)).max(axis=1) < 1e-6]
    seen, scored = set[tuple[int, ...]](), []
    for k in sorted(
        map(np.array, itertools.product(_COMPONENTS, repeat=3)), key=lambda one: round(float(one @ one), 6)
    ):
        keys = np.rint(k @ parent.group.laue @ primitive.T * 48).astype(int) % 48
        if tuple(keys[0]) in seen or np.lcm.reduce(48 // np.gcd(keys[0], 48)) > _MOST_CELLS:
            continue
        seen.update(map(tuple, keys))
        lines = np.unique(np.round(np.linalg.norm((hkl + k) @ stars, axis=1), 6))
        distances = np.abs(lines[:, None] - d_star)
        chance = 1 - np.exp(-(distances < 0.15 * d_star).sum(axis=0) / (0.3 * d_star) * widths * 0.6)
        hits = np.exp(-0.5 * (distances.min(axis=0) / (0.25 * widths)) ** 2)
        if k.any():
            scored.append((float(weights @ (hits - chance) / weights.sum()), k.tolist()))
    return [[0.0] * 3, *(k for score, k in sorted(scored, key=lambda one: -one[0])[:count] if score > 0.1)]
