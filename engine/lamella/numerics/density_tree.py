"""A density on a line, held as Legendre series on a binary tree of intervals.

A smooth stretch is stored once in a wide cell and a sharp feature in a leaf, so adding to the density costs what the
addition needs and not what the finest grid would. At the end all cells are read at the leaves' Gauss points.
"""

import math

import numpy as np

from lamella.numerics.kernels import inline, kernel

ORDER = 8
"""The terms of a series, and the Gauss points of a cell. `_eight` and `_dot` are written out for this number.

A judgement: a higher order allows wider cells, but costs more in every leaf.
"""
POINTS, WEIGHTS = np.polynomial.legendre.leggauss(ORDER)
_POINTS_AT_ONCE = 256
"""A table of the polynomials at this many points is 16 kB, which fits a processor's first cache."""


@inline
def cell_bounds(edges: np.ndarray, level: int, index: int) -> tuple[float, float]:
    """A cell at `level` covers 2**level leaves."""
    return edges[index << level], edges[min((index + 1) << level, len(edges) - 1)]


class DensityTree:
    def __init__(self, edges: np.ndarray, rows: int) -> None:
        """The leaves lie between rising `edges`. The density has `rows` components."""
        self.edges = edges
        leaves = len(edges) - 1
        self.top = (leaves - 1).bit_length()
        """The level of the root. The leaves are level 0."""
        cells_by_level = [math.ceil(leaves / 2**level) for level in range(self.top + 1)]
        self._offsets = np.cumsum([0, *cells_by_level])
        self._series = np.zeros((self._offsets[-1], rows, ORDER))
        self._used = np.zeros(self._offsets[-1], dtype=np.bool_)

    def add(self, cells: np.ndarray, places: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> None:
        """Adds point masses weights·rows, ORDER of them to each of `cells` (panels, 2): level and index.

        Above the leaves they must be the cell's own Gauss points.
        """
        _add(self._series, self._used, self._offsets, self.edges, cells, places, weights, rows)

    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Places and (rows, places) weights that integrate any function smooth within a leaf against the density."""
        return _read(self._series, self._used, self._offsets, self.edges)


@inline
def _fill_legendre(table: np.ndarray) -> None:
    """Completes table[n, point] = P_n(t), given t in row 1."""
    for point in range(ORDER):
        table[0, point] = 1.0
    for n in range(2, ORDER):
        for point in range(ORDER):
            table[n, point] = (2 - 1 / n) * table[1, point] * table[n - 1, point] - (1 - 1 / n) * table[n - 2, point]


@kernel
def _add(
    series: np.ndarray,
    used: np.ndarray,
    offsets: np.ndarray,
    edges: np.ndarray,
    cells: np.ndarray,
    places: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Projects the masses on each cell's polynomials. `series` is (cells, rows, ORDER), level after level."""
    legendre = np.empty((ORDER, ORDER))
    moments = np.empty((ORDER, ORDER))
    for panel in range(len(cells)):
        level = cells[panel, 0]
        index = cells[panel, 1]
        low, high = cell_bounds(edges, level, index)
        cell = offsets[level] + index
        first = panel * ORDER
        per_length = 1 / (high - low)
        used[cell] = True
        for point in range(ORDER):
            legendre[1, point] = (2 * places[first + point] - low - high) * per_length
        _fill_legendre(legendre)
        for n in range(ORDER):
            for point in range(ORDER):
                moments[n, point] = legendre[n, point] * weights[first + point] * ((2 * n + 1) * per_length)
        for row in range(len(rows)):
            samples = _eight(rows[row], first)
            for n in range(ORDER):
                series[cell, row, n] += _dot(samples, moments[n])


@inline
def _eight(row: np.ndarray, start: int) -> tuple[float, ...]:
    """A tuple can stay in registers, where an array would be read again after every write."""
    part = row[start : start + ORDER]
    return part[0], part[1], part[2], part[3], part[4], part[5], part[6], part[7]


@inline
def _dot(a: tuple[float, ...], b: np.ndarray) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4] + a[5] * b[5] + a[6] * b[6] + a[7] * b[7]


@inline
def _fill_weighted_legendre(table: np.ndarray, places: np.ndarray, sizes: np.ndarray, low: float, high: float) -> None:
    """table[n, point] = size·P_n(t), where t runs from −1 at `low` to 1 at `high`."""
    for point in range(len(places)):
        t = (2 * places[point] - low - high) / (high - low)
        previous = 0.0
        current = sizes[point]
        for n in range(ORDER):
            table[n, point] = current
            following = (2 * n + 1) / (n + 1) * t * current - n / (n + 1) * previous
            previous = current
            current = following


@kernel
def _read(
    series: np.ndarray, used: np.ndarray, offsets: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    leaves = len(edges) - 1
    places = np.empty(leaves * ORDER)
    sizes = np.empty(leaves * ORDER)
    for leaf in range(leaves):
        half_width = (edges[leaf + 1] - edges[leaf]) / 2
        for point in range(ORDER):
            places[leaf * ORDER + point] = edges[leaf] + half_width * (1 + POINTS[point])
            sizes[leaf * ORDER + point] = half_width * WEIGHTS[point]
    weights = np.zeros((series.shape[1], len(places)))
    legendre = np.empty((ORDER, _POINTS_AT_ONCE))
    for level in range(len(offsets) - 1):
        for index in range(offsets[level + 1] - offsets[level]):
            cell = offsets[level] + index
            if not used[cell]:
                continue
            low, high = cell_bounds(edges, level, index)
            first = (index << level) * ORDER
            end = min((index + 1) << level, leaves) * ORDER
            for start in range(first, end, _POINTS_AT_ONCE):
                stop = min(start + _POINTS_AT_ONCE, end)
                _fill_weighted_legendre(legendre, places[start:stop], sizes[start:stop], low, high)
                for row in range(len(weights)):
                    coefficients = _eight(series[cell, row], 0)
                    target = weights[row, start:stop]
                    for point in range(len(target)):
                        target[point] += _dot(coefficients, legendre[:, point])
    return places, weights
