"""The part of summing peaks that is the same for every peak shape.

A shape's kernel fills `basis` for one peak: row 0 the profile of unit area, and row k its derivative by the k-th
shape variable. The pattern and each of its derivatives are then sums of coefficient × basis row.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lamella.numerics.dual import Columns, Dual, rows_in, union
from lamella.numerics.kernels import inline


@dataclass(frozen=True, eq=False)
class Terms:
    columns: Columns
    coefficients: np.ndarray
    """(terms, peaks)"""
    routes: np.ndarray
    """(terms, 2): the basis row that a term scales, and the output row it adds to (0 is the pattern itself)."""

    @classmethod
    def of(cls, area: Dual, variables: Sequence[Dual]) -> "Terms":
        columns = union(area.columns, *(variable.columns for variable in variables))
        coefficients = [area.value[None], area.grad, *(variable.grad * area.value for variable in variables)]
        routes = [(0, 0)]
        for basis_row, source in enumerate([area, *variables]):
            routes += [(basis_row, row + 1) for row in rows_in(source.columns, columns)]
        return cls(columns, np.concatenate(coefficients), np.array(routes, dtype=np.int64))

    def empty_output(self, points: int) -> np.ndarray:
        return np.zeros((len(self.columns) + 1, points))

    def dual(self, output: np.ndarray) -> Dual:
        return Dual(output[0], self.columns, output[1:])


@inline
def add_peak(
    output: np.ndarray,
    start: int,
    stop: int,
    basis: np.ndarray,
    coefficients: np.ndarray,
    routes: np.ndarray,
    peak: int,
) -> None:
    first = np.uint64(start)  # unsigned indices need no wrap-around test, which would stop vectorisation
    for term in range(len(routes)):
        coefficient = coefficients[term, peak]
        if coefficient != 0:
            source, target = np.uint64(routes[term, 0]), np.uint64(routes[term, 1])
            for point in range(np.uint64(stop - start)):
                output[target, first + np.uint64(point)] += coefficient * basis[source, point]
