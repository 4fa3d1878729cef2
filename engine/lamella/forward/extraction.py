"""Intensities taken from the data: by least squares (Pawley) or by partitioning (Le Bail)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse

from lamella.instrument.observations import Observations

_SLACK = 1e-5
"""Shares the intensity of reflections that coincide, where least squares alone has no answer."""
_SEEN = 0.05
_PARTITIONS = 300


@dataclass(frozen=True, eq=False)
class Extraction:
    """The linear problem for one set of peak positions and shapes."""

    profiles: scipy.sparse.csr_array
    """(reflections, points), with cut tails."""
    measured: Observations

    @cached_property
    def _weighted(self) -> scipy.sparse.csr_array:
        return (self.profiles @ scipy.sparse.diags_array(self.measured.inverse_esd)).tocsr()

    @cached_property
    def seen(self) -> np.ndarray:
        """The reflections that have more than a tail among the fitted points, in order along the pattern."""
        rows = self._weighted
        first = (
            rows.indices[np.minimum(rows.indptr[:-1], max(rows.nnz - 1, 0))] if rows.nnz else np.zeros(rows.shape[0])
        )
        heights = (self.profiles @ scipy.sparse.diags_array(self.measured.fitted * 1.0)).max(axis=1).toarray().ravel()
        sums = self.profiles @ (self.measured.fitted * 1.0)
        # A tail is broad for its height; a peak inside the pattern is not.
        peaked = heights > 0
        tallest = self.profiles.argmax(axis=1).ravel()
        inner = self.measured.fitted[tallest] & (tallest > 0) & (tallest < rows.shape[1] - 1)
        chosen = np.flatnonzero(peaked & (inner | (sums > _SEEN * np.median(sums[inner] if inner.any() else sums))))
        return chosen[np.argsort(first[chosen], kind="stable")]

    @cached_property
    def _solver(self) -> tuple[scipy.sparse.csr_array, np.ndarray, np.ndarray]:
        rows = self._weighted[self.seen]
        scale = 1 / np.sqrt(rows.multiply(rows).sum(axis=1))
        rows = (scipy.sparse.diags_array(scale) @ rows).tocsr()
        normal = scipy.sparse.tril(rows @ rows.T).tocoo()
        band = np.zeros((int((normal.row - normal.col).max(initial=0)) + 1, len(scale)))
        band[normal.row - normal.col, normal.col] = normal.data
        band[0] += _SLACK
        return rows, scale, scipy.linalg.cholesky_banded(band, lower=True, check_finite=False)

    def _solve(self, weighted: np.ndarray) -> np.ndarray:
        rows, _, factor = self._solver
        return scipy.linalg.cho_solve_banded((factor, True), rows @ weighted, check_finite=False)

    def project(self, jacobian: np.ndarray) -> np.ndarray:
        """Weighted (parameters, points) derivatives, less what a change of the intensities would make up for."""
        return (
            jacobian - (self._solver[0].T @ self._solve(jacobian.T)).T if len(self.seen) and len(jacobian) else jacobian
        )

    def intensities(self, net: np.ndarray, draw: Callable[[np.ndarray], np.ndarray], partition: bool) -> np.ndarray:
        """For the pattern `net`, less all else. `draw` gives the pattern of some intensities with whole tails."""
        found, tails = np.zeros(self.profiles.shape[0]), 0.0
        if not len(self.seen):
            return found
        rows = self.profiles[self.seen]
        current = np.ones(len(self.seen))
        for attempt in range(2):
            if partition:
                # Points count by their weights. In a plain sum, the noise and any error of the background
                # over all the tails would enter each intensity.
                weighted = self._weighted[self.seen]
                normal, observed = weighted @ weighted.T, weighted @ ((net - tails) * self.measured.inverse_esd)
                observed = np.maximum(observed, 1e-9 * np.abs(observed).max() + 1e-300)
                for _ in range(_PARTITIONS):
                    current = current * observed / (normal @ current)
            else:
                current = self._solve((net - tails) * self.measured.inverse_esd) * self._solver[1]
            found[self.seen] = current
            tails = draw(found) - rows.T @ current if attempt == 0 else tails
        return found

    def esds(self) -> np.ndarray:
        """Of the intensities, for a GOF of 1 and with all else held."""
        result, (_, scale, factor) = np.zeros(self.profiles.shape[0]), self._solver
        for start in range(0, len(scale), 500):
            unit = np.eye(len(scale), min(500, len(scale) - start), -start)
            variances = (scipy.linalg.cho_solve_banded((factor, True), unit) * unit).sum(axis=0)
            result[self.seen[start : start + 500]] = np.sqrt(variances) * scale[start : start + 500]
        return result
