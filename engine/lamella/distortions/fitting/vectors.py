"""The displacements along which a fit may move the atoms, as the columns of a sparse (3·atoms, modes) matrix."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from lamella.symmetry.rigid_modes import allowed_basis
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell

_ROUNDING = 1e-10
"""A smaller component of a unit vector is the rounding error of the algebra that made it."""


def allowed_vectors(cell: Supercell, subgroup: Subgroup, rigid: Sequence[str]) -> scipy.sparse.csc_array:
    """Orthonormal displacements with the subgroup's symmetry. The polyhedra around `rigid` stay so to first order."""
    if rigid:
        return sparse_vectors(allowed_basis(cell, subgroup, rigid))
    return sparse_vectors(cell.allowed(subgroup))


def sparse_vectors(vectors: np.ndarray | scipy.sparse.sparray) -> scipy.sparse.csc_array:
    """Without the components that are only rounding."""
    if isinstance(vectors, np.ndarray):
        columns, rows = np.nonzero(np.abs(vectors.T) > _ROUNDING)
        pointers = np.searchsorted(columns, np.arange(vectors.shape[1] + 1))
        return scipy.sparse.csc_array((vectors[rows, columns], rows, pointers), shape=vectors.shape)
    matrix = scipy.sparse.csc_array(vectors, copy=True)
    matrix.data[np.abs(matrix.data) <= _ROUNDING] = 0
    matrix.eliminate_zeros()
    return matrix


def coordinate_rows(source: Supercell, cell: Supercell) -> np.ndarray:
    """(3·atoms,): for each coordinate of `cell`, its row in vectors on `source`, whose lattice must include its own."""
    atoms = source.atoms_at(cell.positions, cell.sites)
    return (3 * atoms[:, None] + np.arange(3)).ravel()
