"""Judges genes by how near they bring the atoms to a known structure (Lewis 2018, eq. 4.1, in Å)."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.blas import dger

from lamella.distortions.fitting import TINY
from lamella.distortions.genes import Active, Genes, GeneScore, switched, try_each

_DEPENDENT = 1e-9
"""A column adds nothing if less than this share of its square lies outside the span of the active ones.

A judgement: far above the rounding that thousands of sweeps gather.
"""
_RIDGE = 1e-4
"""As a share of that limit. It makes dependent columns solvable, and is too small to shift the others."""
_SAME_GAIN = 1e-13
"""As a share of the target's square. Of genes whose gains differ only by rounding, the first is taken."""


class TargetEvaluator:
    """The misfit is the root mean square distance of an atom from its target. The columns need not be orthogonal.

    With V the vectors and t the target, the normal equations [[VᵀV, Vᵀt], [tᵀV, tᵀt]] are kept swept on the active
    columns (the sweep operator of stepwise regression). The last column then holds the amplitudes, and the effect of
    switching any one column can be read off, so a step costs one rank-one update. Rounding depends on the steps taken,
    so use a new evaluator for a new search.
    """

    def __init__(self, genes: Genes, vectors: np.ndarray, target: np.ndarray) -> None:
        """`vectors` is (3·atoms, columns), and `target` holds the wanted displacements."""
        augmented = np.column_stack([vectors, target.ravel()])
        self._genes = genes
        self._atom_count = len(augmented) // 3
        self._normal = augmented.T @ augmented
        self._target_square = self._normal[-1, -1]
        self._tableau = np.array(self._normal, order="F")  # the order in which BLAS updates it in place
        self._swept = np.zeros(vectors.shape[1], dtype=bool)
        self._least_pivots = _DEPENDENT * self._normal.diagonal()[:-1]
        self._has_one_column_a_gene = all(len(columns) == 1 for columns in genes.members)

    def fit(self, active: Active, near: GeneScore | None = None) -> GeneScore:
        columns = self._genes.columns(active)
        normal = self._normal[np.ix_(columns, columns)]
        projections = self._normal[columns, -1]
        ridge = np.diag(_RIDGE * self._least_pivots[columns] + TINY)
        amplitudes = np.linalg.solve(normal + ridge, projections)
        explained = amplitudes @ (2 * projections - normal @ amplitudes)
        return self._score(active, self._target_square - explained, amplitudes)

    def best_change(self, current: GeneScore, genes: Sequence[int]) -> GeneScore:
        if not self._has_one_column_a_gene:
            return try_each(self, current, genes)
        self._sweep_to(self._genes.columns(current.active))
        gains = self._gains(self._genes.columns(genes))
        is_best = gains >= gains.max() - _SAME_GAIN * self._target_square
        active = switched(current.active, [genes[int(np.argmax(is_best))]])
        columns = self._genes.columns(active)
        self._sweep_to(columns)
        amplitudes = self._tableau[columns, -1] * self._swept[columns]  # a dependent column is not swept, and stays 0
        return self._score(active, self._tableau[-1, -1], amplitudes)

    def _gains(self, columns: np.ndarray) -> np.ndarray:
        """By how much the sum of squares falls if each is switched. That is negative for an active column."""
        pivots = self._tableau.diagonal()[columns]
        has_effect = self._swept[columns] | (pivots > self._least_pivots[columns])
        return np.divide(self._tableau[columns, -1] ** 2, pivots, out=np.zeros(len(columns)), where=has_effect)

    def _sweep_to(self, columns: np.ndarray) -> None:
        wanted = np.zeros_like(self._swept)
        wanted[columns] = True
        for index in np.flatnonzero(self._swept & ~wanted).tolist():
            self._sweep(index)
        for index in np.flatnonzero(wanted & ~self._swept).tolist():
            if self._tableau[index, index] > self._least_pivots[index]:
                self._sweep(index)

    def _sweep(self, index: int) -> None:
        """Takes a column into the fit, or out of it."""
        column = self._tableau[:, index].copy()
        pivot = column[index]
        sign = -1 if self._swept[index] else 1
        self._tableau = dger(-1 / pivot, column, column, a=self._tableau, overwrite_a=True)
        self._tableau[index] = self._tableau[:, index] = sign * column / pivot
        self._tableau[index, index] = -1 / pivot
        self._swept[index] = not self._swept[index]

    def _score(self, active: Active, sum_of_squares: float, amplitudes: np.ndarray) -> GeneScore:
        distance = float(np.sqrt(max(sum_of_squares, 0.0) / self._atom_count))
        return GeneScore(active, distance, amplitudes.tolist())
