"""Lattices as rows of rational vectors: sums, intersections and short bases."""

import itertools

import numpy as np

from lamella.crystallography.symmetry import SpaceGroup

DENOMINATOR = 24
"""Every translation of a space group is a whole number of 24ths, as gemmi holds them."""
_NEIGHBOURS = np.array(list(itertools.product((0, -1, 1), repeat=2)))
"""A point of a plane lattice and the eight around it."""


def is_whole(vectors: np.ndarray, tolerance: float) -> np.ndarray:
    """Which of these (…, 3) vectors have only whole numbers."""
    return np.asarray(np.abs(vectors - np.rint(vectors)).max(axis=-1) < tolerance)


def _reduced(row: list[int], by: list[int], column: int) -> list[int]:
    """`row` less the multiple of `by` that leaves the remainder of their division in `column`."""
    times = row[column] // by[column]
    return [entry - times * step for entry, step in zip(row, by, strict=True)]


def hermite(vectors: np.ndarray) -> np.ndarray:
    """The upper triangular basis, with a positive diagonal, of the lattice that integer rows generate."""
    rows = np.rint(vectors).astype(np.int64).tolist()  # Python's integers cannot overflow
    basis: list[list[int]] = []
    for column in range(3):
        pivot = [0, 0, 0]
        cleared = []
        for row in rows:
            while row[column]:  # Euclid's algorithm
                pivot, row = row, _reduced(pivot, row, column)
            cleared.append(row)
        if pivot[column] < 0:
            pivot = [-entry for entry in pivot]
        basis = [_reduced(row, pivot, column) for row in basis]
        basis.append(pivot)
        rows = cleared
    return np.array(basis)


def spanned(vectors: np.ndarray) -> np.ndarray:
    """A basis of the lattice that these translations of a space group generate."""
    return hermite(vectors * DENOMINATOR) / DENOMINATOR


def primitive_lattice(group: SpaceGroup) -> np.ndarray:
    return spanned(np.vstack([np.eye(3), group.centring]))


def intersection(lattices: np.ndarray) -> np.ndarray:
    """The Hermite basis of what (count, 3, 3) integer lattices share: the dual of the sum of their duals."""
    scale = np.lcm.reduce(np.rint(np.abs(np.linalg.det(lattices))).astype(np.int64))
    duals = np.linalg.inv(lattices).transpose(0, 2, 1).reshape(-1, 3)
    return hermite(np.linalg.inv(hermite(duals * scale)).T * scale)


def shortened(lattice: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """A right-handed basis of the same lattice with short vectors. `axes` are the Cartesian axes, as columns."""
    basis = np.array(lattice, dtype=float)
    metric = axes.T @ axes
    changed = True
    while changed:
        changed = False
        for row in range(3):
            others = np.delete(basis, row, axis=0)
            projection = np.linalg.solve(others @ metric @ others.T, others @ metric @ basis[row])
            nearby = (np.rint(projection) + _NEIGHBOURS) @ others
            trials = np.vstack([basis[row], basis[row] - nearby])
            squared_lengths = ((trials @ metric) * trials).sum(axis=1)
            if squared_lengths.min() < squared_lengths[0] * (1 - 1e-9):
                basis[row] = trials[squared_lengths.argmin()]
                changed = True
    return basis * np.sign(np.linalg.det(basis)) + 0.0  # adding 0.0 turns −0.0 into 0.0
