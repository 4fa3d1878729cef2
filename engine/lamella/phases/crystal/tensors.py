"""Symmetric tensors, such as a metric or U, held as their six components in the order 11, 22, 33, 23, 13, 12."""

import numpy as np

from lamella.crystallography.symmetry import PAIRS
from lamella.numerics import dual
from lamella.numerics.dual import Dual

ROWS, COLUMNS = np.array(PAIRS).T
"""`matrix[ROWS, COLUMNS]` gives the six components."""
OCCURRENCES = np.where(ROWS == COLUMNS, 1.0, 2.0)
"""How often each component occurs in the full matrix."""
TENSOR_KEYS = tuple(f"u{row + 1}{column + 1}" for row, column in PAIRS)
"""The model's keys for the components of U."""


def reciprocal_length_products(reciprocal_metric: Dual) -> Dual:
    """a*ᵢ·a*ⱼ for each component, which takes U to the axes of the cell."""
    return dual.sqrt(reciprocal_metric[ROWS] * reciprocal_metric[COLUMNS])


def squared_lengths(vectors: Dual, metric: Dual) -> Dual:
    """Of (count, 3) vectors in fractions."""
    return (vectors[:, ROWS] * vectors[:, COLUMNS] * metric * OCCURRENCES).sum()


def inverse_of(matrix: Dual) -> Dual:
    """Of a full (3, 3) matrix."""
    inverse = np.linalg.inv(matrix.value)
    return Dual(inverse, matrix.columns, -inverse @ matrix.grad @ inverse)
