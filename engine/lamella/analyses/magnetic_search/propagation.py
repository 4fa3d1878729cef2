"""Propagation vectors k, in the reciprocal of the parent's cell: the lattice of one, and those that index peaks."""

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lamella.crystallography.structure import Structure
from lamella.errors import InputError
from lamella.symmetry.lattices import primitive_lattice, shortened, spanned
from lamella.symmetry.supercell import parent_translations

_LONGEST_PERIOD = 12
"""In cells along one axis. A judgement, which bounds the size of the magnetic cell."""
_FRACTION_SLACK = 2e-3
"""Takes 0.333 for a third, and is under half the least gap between two such fractions, 1/132."""
_COMPONENTS = (0, 1 / 2, 1, 1 / 3, 1 / 4, 2 / 3, 3 / 2)
"""Of the k that are proposed: the usual commensurate ones. 1 and 3/2 are needed for centred lattices."""
_DENOMINATOR = 48
"""Each of those is a whole number of 48ths in a primitive cell too."""
_MOST_CELLS = 6
"""Primitive cells in that of a proposed k. A judgement: the lines of a larger one index any peak."""

# These four are judgements on when a peak counts as indexed.
_POSITION_ERROR = 0.25
"""The σ of a peak's position, in FWHM."""
_HIT_WIDTH = 0.6
"""In FWHM: the area under that Gaussian, √(2π)·σ."""
_NEARBY = 0.15
"""The density of lines is counted within this share of a peak's d* to either side."""
_LEAST_SCORE = 0.1
"""The share of the peaks' weight that a k must index beyond chance."""


class IndexablePeak(NamedTuple):
    weight: float
    d_star: float
    width: float
    """FWHM in d*."""


def _is_whole(numbers: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(numbers - np.rint(numbers)) < 1e-6)


def periods(k: np.ndarray) -> np.ndarray:
    """After how many cells the order repeats along each axis."""
    fractions = [Fraction(float(component)).limit_denominator(_LONGEST_PERIOD) for component in k]
    if np.abs(np.array(fractions, dtype=float) - k).max() > _FRACTION_SLACK:
        raise InputError(f"k must be commensurate: fractions with denominators up to {_LONGEST_PERIOD}")
    return np.array([fraction.denominator for fraction in fractions])


def lattice_of(parent: Structure, k: np.ndarray) -> np.ndarray:
    """The primitive translations, as rows, that keep an order with this one k."""
    counts = periods(k)
    exact_k = np.rint(k * counts) / counts
    translations = parent_translations(parent, np.diag(counts * 1.0))
    in_phase = translations[_is_whole(translations @ exact_k)]
    return shortened(spanned(np.vstack([np.diag(counts), in_phase])), parent.axes)


def _reciprocal_lattice(parent: Structure, highest_d_star: float) -> np.ndarray:
    """(points, 3): the hkl that the centring allows, far enough out for any of the k to reach that d*."""
    limits = np.ceil(highest_d_star * parent.cell[:3]).astype(int) + 2
    hkl = np.array(list(itertools.product(*(range(-limit, limit + 1) for limit in limits))))
    return np.asarray(hkl[_is_whole(hkl @ primitive_lattice(parent.group).T).all(axis=1)])


def _trial_vectors(parent: Structure) -> Iterator[np.ndarray]:
    """The shortest of each star, apart from that of zero."""
    primitive = primitive_lattice(parent.group)
    vectors = [np.array(components) for components in itertools.product(_COMPONENTS, repeat=3)]
    seen: set[tuple[int, ...]] = set()
    for k in sorted(vectors, key=lambda vector: round(float(vector @ vector), 6)):
        star = np.rint(k @ parent.group.laue @ primitive.T * _DENOMINATOR).astype(int) % _DENOMINATOR
        cells = np.lcm.reduce(_DENOMINATOR // np.gcd(star[0], _DENOMINATOR))
        if tuple(star[0]) in seen or cells > _MOST_CELLS:
            continue
        seen.update(map(tuple, star))
        if k.any():
            yield k


def _indexing_score(lines: np.ndarray, peaks: Sequence[IndexablePeak]) -> float:
    """The share of the peaks' weight that lines at these d* hit, less what so many would hit by chance."""
    weights, d_star, widths = np.array(peaks).T
    distances = np.abs(lines[:, None] - d_star)
    density = (distances < _NEARBY * d_star).sum(axis=0) / (2 * _NEARBY * d_star)
    chance = 1 - np.exp(-density * widths * _HIT_WIDTH)
    hits = np.exp(-0.5 * (distances.min(axis=0) / (_POSITION_ERROR * widths)) ** 2)
    return float(weights @ (hits - chance) / weights.sum())


def proposals(parent: Structure, peaks: Sequence[IndexablePeak], count: int) -> list[list[float]]:
    """Zero, and at most so many k that index these peaks better than chance would, the best first."""
    zero = [0.0, 0.0, 0.0]
    if not peaks:
        return [zero]
    hkl = _reciprocal_lattice(parent, max(peak.d_star for peak in peaks))
    reciprocal_axes = np.linalg.inv(parent.axes)
    scored = []
    for k in _trial_vectors(parent):
        satellites = np.unique(np.round(np.linalg.norm((hkl + k) @ reciprocal_axes, axis=1), 6))
        scored.append((_indexing_score(satellites, peaks), k.tolist()))
    scored.sort(key=lambda pair: -pair[0])
    return [zero, *(k for score, k in scored[:count] if score > _LEAST_SCORE)]
