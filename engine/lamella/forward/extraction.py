"""Intensities taken from the data: by least squares (Pawley) or by partitioning (Le Bail)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse

from lamella.instrument.observations import Observations

_SLACK = 1e-5
"""Added to the unit diagonal of the normal matrix. It shares the intensity of reflections that coincide, where least
squares alone has no answer. A judgement: it lowers the intensity of a lone reflection by the same share."""
_LEAST_SHARE_SEEN = 0.05
"""Of a usual peak's area, for a reflection whose top is not fitted. A judgement: less would free mere tails."""
_PARTITIONS = 300
"""Le Bail's iterations in each pass. A judgement: they converge slowly where peaks overlap, and each costs little."""
_ESDS_AT_ONCE = 500
"""Columns of the inverse normal matrix that are held together. It only bounds the memory."""


@dataclass(frozen=True, eq=False)
class _BandedSystem:
    """The normal equations of the intensities. With reflections in order along the pattern, their matrix is a band."""

    rows: scipy.sparse.csr_array
    """(seen reflections, points): the weighted profiles, each scaled to unit length."""
    scale: np.ndarray
    """The factor that did so."""
    cholesky: np.ndarray
    """The lower factor, in LAPACK's banded form."""

    def solve(self, weighted: np.ndarray) -> np.ndarray:
        """The multiples of `rows` that best fit a weighted pattern, or each column of several."""
        return scipy.linalg.cho_solve_banded((self.cholesky, True), self.rows @ weighted, check_finite=False)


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
        is_fitted = self.measured.fitted
        mask = is_fitted * 1.0
        heights = (self.profiles @ scipy.sparse.diags_array(mask)).max(axis=1).toarray().ravel()
        areas = self.profiles @ mask
        tops = self.profiles.argmax(axis=1).ravel()
        # A peak that lies beyond the pattern has its highest point at the end.
        top_is_fitted = is_fitted[tops] & (tops > 0) & (tops < len(is_fitted) - 1)
        usual_area = np.median(areas[top_is_fitted] if top_is_fitted.any() else areas)
        seen = np.flatnonzero((heights > 0) & (top_is_fitted | (areas > _LEAST_SHARE_SEEN * usual_area)))
        return seen[np.argsort(self._first_points()[seen], kind="stable")]

    def _first_points(self) -> np.ndarray:
        """Of each weighted profile, the first point that is stored."""
        rows = self._weighted
        if not rows.nnz:
            return np.zeros(rows.shape[0])
        return rows.indices[np.minimum(rows.indptr[:-1], rows.nnz - 1)]

    @cached_property
    def _system(self) -> _BandedSystem:
        rows = self._weighted[self.seen]
        scale = 1 / np.sqrt(rows.multiply(rows).sum(axis=1))
        rows = (scipy.sparse.diags_array(scale) @ rows).tocsr()
        normal = scipy.sparse.tril(rows @ rows.T).tocoo()
        diagonals = normal.row - normal.col
        band = np.zeros((int(diagonals.max(initial=0)) + 1, len(scale)))
        band[diagonals, normal.col] = normal.data
        band[0] += _SLACK
        return _BandedSystem(rows, scale, scipy.linalg.cholesky_banded(band, lower=True, check_finite=False))

    def project(self, jacobian: np.ndarray) -> np.ndarray:
        """Weighted (parameters, points) derivatives, less what a change of the intensities would make up for."""
        if not (len(self.seen) and len(jacobian)):
            return jacobian
        made_up = self._system.rows.T @ self._system.solve(jacobian.T)
        return jacobian - made_up.T

    def intensities(self, net: np.ndarray, draw: Callable[[np.ndarray], np.ndarray], partition: bool) -> np.ndarray:
        """For the pattern `net`, less all else. `draw` gives the pattern of some intensities with whole tails.

        The profiles lack their far tails. A first pass tells how much those hold, and a second fits the rest.
        """
        intensities = np.zeros(self.profiles.shape[0])
        if not len(self.seen):
            return intensities
        first_pass = self._fit(net, np.ones(len(self.seen)), partition)
        intensities[self.seen] = first_pass
        tails = draw(intensities) - self.profiles[self.seen].T @ first_pass
        intensities[self.seen] = self._fit(net - tails, first_pass, partition)
        return intensities

    def _fit(self, net: np.ndarray, start: np.ndarray, partition: bool) -> np.ndarray:
        """The intensities of the reflections that are seen. Only partitioning needs a start."""
        weighted_net = net * self.measured.inverse_esd
        if not partition:
            return self._system.solve(weighted_net) * self._system.scale
        # Points count by their weights. In a plain sum, the noise and any error of the background
        # over all the tails would enter each intensity.
        rows = self._weighted[self.seen]
        normal = rows @ rows.T
        observed = rows @ weighted_net
        observed = np.maximum(observed, 1e-9 * np.abs(observed).max() + 1e-300)  # each step divides, so all stay > 0
        intensities = start
        for _ in range(_PARTITIONS):
            intensities = intensities * observed / (normal @ intensities)
        return intensities

    def esds(self) -> np.ndarray:
        """Of the intensities, for a GOF of 1 and with all else held."""
        system = self._system
        count = len(self.seen)
        esds = np.zeros(self.profiles.shape[0])
        for start in range(0, count, _ESDS_AT_ONCE):
            stop = min(start + _ESDS_AT_ONCE, count)
            unit_columns = np.eye(count, stop - start, -start)
            inverse_columns = scipy.linalg.cho_solve_banded((system.cholesky, True), unit_columns)
            variances = (inverse_columns * unit_columns).sum(axis=0)
            esds[self.seen[start:stop]] = np.sqrt(variances) * system.scale[start:stop]
        return esds
