"""The reflections of a powder: one for each set of equivalent ones."""

from dataclasses import dataclass

import numpy as np

from lamella.crystallography.cell import as_matrix
from lamella.crystallography.symmetry import SpaceGroup
from lamella.errors import InputError
from lamella.numerics.kernels import kernel

MAX_REFLECTIONS = 500_000


@dataclass(frozen=True, eq=False)
class Reflections:
    hkl: np.ndarray
    """(n, 3) whole numbers, in order of rising d*."""
    multiplicity: np.ndarray
    """Friedel mates included."""


def reflections_within(group: SpaceGroup, reciprocal_metric: np.ndarray, d_star_max: float) -> Reflections:
    """All that are not systematically absent."""
    matrix = as_matrix(reciprocal_metric)
    expected = 4.19 * d_star_max**3 / np.sqrt(np.linalg.det(matrix)) / len(group.laue) / len(group.centring)
    if not expected <= MAX_REFLECTIONS:
        raise InputError(
            f"the range holds about {expected:,.0f} reflections of this cell, and the limit is {MAX_REFLECTIONS:,}; "
            "check the cell and the wavelength, or narrow the range"
        )
    reach = (d_star_max * np.sqrt(np.diag(np.linalg.inv(matrix)))).astype(np.int64)
    rows = _search(reach, matrix, d_star_max**2, group.laue, group.rotations, group.translations)
    rows = rows[np.argsort(np.einsum("ni,ij,nj->n", rows[:, :3], matrix, rows[:, :3]), kind="stable")]
    return Reflections(rows[:, :3].copy(), rows[:, 3].astype(float))


@kernel
def _turned(h: int, k: int, l: int, rotations: np.ndarray, index: int) -> tuple[int, int, int]:
    r = rotations[index]
    return (
        h * r[0, 0] + k * r[1, 0] + l * r[2, 0],
        h * r[0, 1] + k * r[1, 1] + l * r[2, 1],
        h * r[0, 2] + k * r[1, 2] + l * r[2, 2],
    )


@kernel
def _multiplicity(h: int, k: int, l: int, laue: np.ndarray, rotations: np.ndarray, translations: np.ndarray) -> int:
    """0 if the reflection is absent, or if another one stands for its set: that with the largest indices does."""
    rank, unmoved = (h >= 0 and k >= 0 and l >= 0, h, k, l), 0
    for index in range(len(laue)):
        a, b, c = _turned(h, k, l, laue, index)
        other = (a >= 0 and b >= 0 and c >= 0, a, b, c)
        if other > rank:
            return 0
        unmoved += other == rank
    for index in range(len(rotations)):
        if _turned(h, k, l, rotations, index) == (h, k, l):
            turns = h * translations[index, 0] + k * translations[index, 1] + l * translations[index, 2]
            if abs(turns - np.rint(turns)) > 1e-6:
                return 0
    return len(laue) // unmoved


@kernel
def _search(
    reach: np.ndarray, g: np.ndarray, limit: float, laue: np.ndarray, rotations: np.ndarray, translations: np.ndarray
) -> np.ndarray:
    rows = [(0, 0, 0, 0) for _ in range(0)]
    for h in range(reach[0] + 1):
        for k in range(-reach[1], reach[1] + 1):
            linear, constant = g[0, 2] * h + g[1, 2] * k, g[0, 0] * h * h + 2 * g[0, 1] * h * k + g[1, 1] * k * k
            discriminant = linear * linear - g[2, 2] * (constant - limit)
            if discriminant < 0:
                continue
            root = np.sqrt(discriminant)
            for l in range(int(np.ceil((-linear - root) / g[2, 2])), int(np.floor((root - linear) / g[2, 2])) + 1):
                count = _multiplicity(h, k, l, laue, rotations, translations) if h != 0 or k != 0 or l != 0 else 0
                if count:
                    rows.append((h, k, l, count))
    result = np.empty((len(rows), 4), dtype=np.int64)
    for index, row in enumerate(rows):
        result[index, 0], result[index, 1], result[index, 2], result[index, 3] = row
    return result
