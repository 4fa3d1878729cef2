"""The reflections of a powder: one for each set of equivalent ones."""

from dataclasses import dataclass

import numpy as np

from lamella.crystallography.cell import as_matrix
from lamella.crystallography.symmetry import SpaceGroup
from lamella.errors import InputError
from lamella.numerics.kernels import kernel

MAX_REFLECTIONS = 500_000
"""A judgement: more is likelier a wrong cell or wavelength than a real pattern, and would take up time and memory."""
_UNIT_SPHERE = 4.19
"""Its volume, 4π/3, as closely as an estimate needs."""


@dataclass(frozen=True, eq=False)
class Reflections:
    hkl: np.ndarray
    """(n, 3) whole numbers, in order of rising d*."""
    multiplicity: np.ndarray
    """Friedel mates included."""


def reflections_within(group: SpaceGroup, reciprocal_metric: np.ndarray, d_star_max: float) -> Reflections:
    """All up to `d_star_max`, in Å⁻¹, that are not systematically absent."""
    matrix = as_matrix(reciprocal_metric)
    lattice_points = _UNIT_SPHERE * d_star_max**3 / np.sqrt(np.linalg.det(matrix))
    expected = lattice_points / len(group.laue) / len(group.centring)
    if not expected <= MAX_REFLECTIONS:
        raise InputError(
            f"the range holds about {expected:,.0f} reflections of this cell, and the limit is {MAX_REFLECTIONS:,}; "
            "check the cell and the wavelength, or narrow the range"
        )
    cell_lengths = np.sqrt(np.diag(np.linalg.inv(matrix)))
    highest_indices = (d_star_max * cell_lengths).astype(np.int64)
    rows = _search(highest_indices, matrix, d_star_max**2, group.laue, group.rotations, group.translations)
    hkl = rows[:, :3]
    multiplicity = rows[:, 3]
    order = np.argsort(np.einsum("ni,ij,nj->n", hkl, matrix, hkl), kind="stable")
    return Reflections(np.ascontiguousarray(hkl[order]), multiplicity[order].astype(float))


@kernel
def _rotated(h: int, k: int, l: int, rotations: np.ndarray, index: int) -> tuple[int, int, int]:
    """hkl @ r, for the rotation r at `index`."""
    r = rotations[index]
    return (
        h * r[0, 0] + k * r[1, 0] + l * r[2, 0],
        h * r[0, 1] + k * r[1, 1] + l * r[2, 1],
        h * r[0, 2] + k * r[1, 2] + l * r[2, 2],
    )


@kernel
def _multiplicity(h: int, k: int, l: int, laue: np.ndarray, rotations: np.ndarray, translations: np.ndarray) -> int:
    """0 if the reflection is absent, or if an equivalent one stands for its set.

    That is one with no negative index if there is any, and then the one with the largest indices.
    """
    rank = (h >= 0 and k >= 0 and l >= 0, h, k, l)
    unmoved = 0
    for index in range(len(laue)):
        other_h, other_k, other_l = _rotated(h, k, l, laue, index)
        other_rank = (other_h >= 0 and other_k >= 0 and other_l >= 0, other_h, other_k, other_l)
        if other_rank > rank:
            return 0
        if other_rank == rank:
            unmoved += 1
    for index in range(len(rotations)):
        if _rotated(h, k, l, rotations, index) == (h, k, l):
            phase = h * translations[index, 0] + k * translations[index, 1] + l * translations[index, 2]
            if abs(phase - np.rint(phase)) > 1e-6:
                return 0
    return len(laue) // unmoved


@kernel
def _search(
    highest_indices: np.ndarray,
    g: np.ndarray,
    limit: float,
    laue: np.ndarray,
    rotations: np.ndarray,
    translations: np.ndarray,
) -> np.ndarray:
    """Rows of h, k, l and multiplicity with d*² ≤ `limit`, for the (3, 3) reciprocal metric g.

    Along each row of h and k, d*² = g₃₃·l² + 2·linear·l + constant, which gives the range of l.
    """
    rows = [(0, 0, 0, 0) for _ in range(0)]  # numba needs the type of an empty list
    for h in range(highest_indices[0] + 1):
        for k in range(-highest_indices[1], highest_indices[1] + 1):
            linear = g[0, 2] * h + g[1, 2] * k
            constant = g[0, 0] * h * h + 2 * g[0, 1] * h * k + g[1, 1] * k * k
            discriminant = linear * linear - g[2, 2] * (constant - limit)
            if discriminant < 0:
                continue
            root = np.sqrt(discriminant)
            lowest_l = int(np.ceil((-linear - root) / g[2, 2]))
            highest_l = int(np.floor((root - linear) / g[2, 2]))
            for l in range(lowest_l, highest_l + 1):
                if h == 0 and k == 0 and l == 0:
                    continue
                multiplicity = _multiplicity(h, k, l, laue, rotations, translations)
                if multiplicity:
                    rows.append((h, k, l, multiplicity))
    table = np.empty((len(rows), 4), dtype=np.int64)
    for index, row in enumerate(rows):
        table[index, 0], table[index, 1], table[index, 2], table[index, 3] = row
    return table
