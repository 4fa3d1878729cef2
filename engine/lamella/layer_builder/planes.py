"""The basis of a lattice that has two vectors in a given plane."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from numbers import Integral

import numpy as np

from lamella.crystallography.structure import Structure
from lamella.errors import InputError

MAX_INDEX = 24


def plane_basis(structure: Structure, plane: Sequence[int]) -> np.ndarray:
    """Columns a, b and the step to the next lattice plane, in the structure's fractional coordinates. Right-handed."""
    indices = _checked(plane)
    basis = _whole_basis(indices)
    centring = np.round(structure.group.centring @ np.linalg.inv(basis).T, 9) % 1
    rising = centring[centring[:, 2] > 0]
    step = basis @ rising[np.argmin(rising[:, 2])] if len(rising) else basis[:, 2]
    if tuple(indices) == (0, 0, 1):
        return np.column_stack([basis[:, :2], step])
    a, b = _reduced(basis[:, :2], centring[centring[:, 2] == 0, :2] @ basis[:, :2].T, structure.axes)
    if np.linalg.det([a, b, step]) < 0:
        perpendicular = abs((structure.axes @ a) @ (structure.axes @ b)) < 1e-6
        a, b = (a, -b) if perpendicular else (b, a)
    return np.column_stack([a, b, step])


def _checked(plane: Sequence[int]) -> np.ndarray:
    listed = list(plane) if isinstance(plane, list | tuple | np.ndarray) else []
    if len(listed) != 3 or not all(isinstance(one, Integral) and not isinstance(one, bool) for one in listed):
        raise InputError("a plane is three whole numbers h, k and l, such as 0 0 1")
    if not 0 < max(map(abs, listed)) <= MAX_INDEX:
        raise InputError(f"a plane's indices must lie between −{MAX_INDEX} and {MAX_INDEX}, and not all be 0")
    return np.array(listed, dtype=int) // np.gcd.reduce(listed)


def _whole_basis(indices: np.ndarray) -> np.ndarray:
    """An integer matrix of determinant ±1 with indices @ matrix = (0, 0, 1), by Euclid's algorithm on its columns."""
    basis = np.eye(3, dtype=int)
    for column in (0, 1):
        while rise := indices @ basis[:, column]:
            basis[:, 2] -= (indices @ basis[:, 2]) // rise * basis[:, column]
            basis[:, [column, 2]] = basis[:, [2, column]]
    basis[:, 2] *= indices @ basis[:, 2]
    return basis.astype(float)


def _reduced(pair: np.ndarray, centring: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two shortest independent vectors of a plane lattice, which are a basis of it, at an angle of 90° or more."""
    metric = axes.T @ axes
    a, b = pair.T
    while True:  # Lagrange's reduction
        b = b - round(a @ metric @ b / (a @ metric @ a)) * a
        if b @ metric @ b >= a @ metric @ a - 1e-9:
            break
        a, b = b, a
    span = np.column_stack([a, b])
    inside = np.round(centring @ np.linalg.pinv(span).T, 9) % 1
    vectors = [span @ (one + whole) for one in inside for whole in product(range(-2, 2), repeat=2)]
    vectors = [one for one in vectors if np.abs(one).max() > 1e-6]
    vectors.sort(key=lambda one: (round(one @ metric @ one, 5), *np.round(-one, 6)))
    a = vectors[0]
    b = next(one for one in vectors if np.abs(np.cross(a, one)).max() > 1e-6 and a @ metric @ one < 1e-6)
    return np.rint(a * 24) / 24, np.rint(b * 24) / 24  # operators' translations are multiples of 1/24


def direction(vector: np.ndarray) -> str:
    """Such as [100] or [1/2 -1/2 0]."""
    parts = [str(Fraction(one).limit_denominator(24)) for one in vector.tolist()]
    return f"[{('' if all(len(part) == 1 for part in parts) else ' ').join(parts)}]"
