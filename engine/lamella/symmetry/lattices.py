"""Lattices as rows of rational vectors: sums, intersections and short bases."""

import itertools

import numpy as np

from lamella.crystallography.symmetry import SpaceGroup

_DENOMINATOR = 24
_STEPS = np.array(list(itertools.product((0, -1, 1), repeat=2)))


def hermite(vectors: np.ndarray) -> np.ndarray:
    """The upper triangular basis, with a positive diagonal, of the lattice that integer rows generate."""
    rows, basis = np.rint(vectors).astype(np.int64).tolist(), list[list[int]]()
    for column in range(3):
        pivot, rest = [0, 0, 0], []
        for row in rows:
            while row[column]:
                times = pivot[column] // row[column]
                pivot, row = row, [one - times * other for one, other in zip(pivot, row, strict=True)]
            rest.append(row)
        pivot = pivot if pivot[column] > 0 else [-one for one in pivot]
        basis = [
            [one - row[column] // pivot[column] * other for one, other in zip(row, pivot, strict=True)] for row in basis
        ]
        basis.append(pivot)
        rows = rest
    return np.array(basis)


def spanned(vectors: np.ndarray) -> np.ndarray:
    """A basis of the lattice that these translations of a space group generate."""
    return hermite(vectors * _DENOMINATOR) / _DENOMINATOR


def primitive_lattice(group: SpaceGroup) -> np.ndarray:
    return spanned(np.vstack([np.eye(3), group.centring]))


def intersection(lattices: np.ndarray) -> np.ndarray:
    """The Hermite basis of what (count, 3, 3) integer lattices share: the dual of the sum of their duals."""
    scale = np.lcm.reduce(np.rint(np.abs(np.linalg.det(lattices))).astype(np.int64))
    duals = np.linalg.inv(lattices).transpose(0, 2, 1).reshape(-1, 3)
    return hermite(np.linalg.inv(hermite(duals * scale)).T * scale)


def shortened(lattice: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """A right-handed basis of the same lattice with short vectors. `axes` are the Cartesian axes, as columns."""
    basis, metric, changed = np.array(lattice, dtype=float), axes.T @ axes, True
    while changed:
        changed = False
        for row in range(3):
            others = np.delete(basis, row, axis=0)
            nearest = np.rint(np.linalg.solve(others @ metric @ others.T, others @ metric @ basis[row]))
            trials = np.vstack([basis[row], basis[row] - (nearest + _STEPS) @ others])
            squares = ((trials @ metric) * trials).sum(axis=1)
            if squares.min() < squares[0] * (1 - 1e-9):
                basis[row], changed = trials[squares.argmin()], True
    return basis * np.sign(np.linalg.det(basis)) + 0.0
