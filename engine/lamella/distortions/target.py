"""Judges genes by how near they bring the atoms to a known structure (Lewis 2018, eq. 4.1, in Å)."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.blas import dger

from lamella.distortions.genes import Active, Genes, GeneScore, switched, try_each

_DEPENDENT = 1e-9
"""A column adds nothing if less than this share of its square lies outside the span of the active ones."""


class TargetEvaluator:
    """The misfit is the root mean square distance of an atom from its target. The columns need not be orthogonal.

    The normal equations [[VᵀV, Vᵀt], [tᵀV, tᵀt]] are kept swept on the active columns (the sweep operator of stepwise
    regression). The last column then holds the amplitudes, and the effect of switching any one column can be read off,
    so a step costs one rank-one update. Rounding depends on the steps taken, so use a new evaluator for a new search.
    """

    def __init__(self, genes: Genes, vectors: np.ndarray, target: np.ndarray) -> None:
        """`vectors` is (3·atoms, columns), and `target` holds the wanted displacements."""
        both = np.column_stack([vectors, target.ravel()])
        self._genes, self._atoms, self._normal = genes, len(both) // 3, both.T @ both
        self._table = np.array(self._normal, order="F")
        self._swept = np.zeros(vectors.shape[1], dtype=bool)
        self._floor = _DEPENDENT * self._normal.diagonal()[:-1]
        self._single = all(len(one) == 1 for one in genes.members)

    def _sweep(self, at: int) -> None:
        column, sign = self._table[:, at].copy(), -1 if self._swept[at] else 1
        self._table = dger(-1 / column[at], column, column, a=self._table, overwrite_a=True)
        self._table[at] = self._table[:, at] = sign * column / column[at]
        self._table[at, at] = -1 / column[at]
        self._swept[at] ^= True

    def _move(self, columns: np.ndarray) -> None:
        wanted = np.zeros_like(self._swept)
        wanted[columns] = True
        for at in np.flatnonzero(self._swept & ~wanted).tolist():
            self._sweep(at)
        for at in np.flatnonzero(wanted & ~self._swept).tolist():
            if self._table[at, at] > self._floor[at]:
                self._sweep(at)

    def _score(self, active: Active, squares: float, amplitudes: np.ndarray) -> GeneScore:
        return GeneScore(active, float(np.sqrt(max(squares, 0.0) / self._atoms)), amplitudes.tolist())

    def fit(self, active: Active, near: GeneScore | None = None) -> GeneScore:
        columns = self._genes.columns(active)
        normal, right = self._normal[np.ix_(columns, columns)], self._normal[columns, -1]
        amplitudes = np.linalg.solve(normal + np.diag(1e-4 * self._floor[columns] + 1e-300), right)
        return self._score(active, self._normal[-1, -1] - amplitudes @ (2 * right - normal @ amplitudes), amplitudes)

    def best_change(self, current: GeneScore, genes: Sequence[int]) -> GeneScore:
        if not self._single:
            return try_each(self, current, genes)
        active = self._genes.columns(current.active)
        self._move(active)
        tried, pivots = self._genes.columns(genes), self._table.diagonal()[:-1]
        counts = self._swept[tried] | (pivots[tried] > self._floor[tried])
        gains = np.divide(self._table[tried, -1] ** 2, pivots[tried], out=np.zeros(len(tried)), where=counts)
        chosen = genes[int(np.argmax(gains >= gains.max() - 1e-13 * self._normal[-1, -1]))]
        after = switched(current.active, [chosen])
        self._move(columns := self._genes.columns(after))
        return self._score(after, self._table[-1, -1], self._table[columns, -1] * self._swept[columns])
