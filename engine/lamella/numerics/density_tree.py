"""A density on a line, held as Legendre series on a binary tree of intervals.

A smooth stretch is stored once in a wide cell and a sharp feature in a leaf, so adding to the density costs what the
addition needs and not what the finest grid would. At the end all cells are read at the leaves' Gauss points.
"""

import numpy as np

from lamella.numerics.kernels import inline, kernel

ORDER = 8
POINTS, WEIGHTS = np.polynomial.legendre.leggauss(ORDER)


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
        self._offsets = np.cumsum([0] + [-(-leaves >> level) for level in range(self.top + 1)])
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
    table, moments = np.empty((ORDER, ORDER)), np.empty((ORDER, ORDER))
    for panel in range(len(cells)):
        low, high = cell_bounds(edges, cells[panel, 0], cells[panel, 1])
        cell, first, per_length = offsets[cells[panel, 0]] + cells[panel, 1], panel * ORDER, 1 / (high - low)
        used[cell] = True
        for point in range(ORDER):
            table[1, point] = (2 * places[first + point] - low - high) * per_length
        _fill_legendre(table)
        for n in range(ORDER):
            for point in range(ORDER):
                moments[n, point] = table[n, point] * weights[first + point] * ((2 * n + 1) * per_length)
        for row in range(len(rows)):
            a = _eight(rows[row], first)
            for n in range(ORDER):
                series[cell, row, n] += _dot(a, moments[n])


@inline
def _eight(line: np.ndarray, at: int) -> tuple[float, ...]:
    part = line[at : at + ORDER]
    return part[0], part[1], part[2], part[3], part[4], part[5], part[6], part[7]


@inline
def _dot(a: tuple[float, ...], b: np.ndarray) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4] + a[5] * b[5] + a[6] * b[6] + a[7] * b[7]


@kernel
def _read(
    series: np.ndarray, used: np.ndarray, offsets: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    leaves = len(edges) - 1
    places, sizes = np.empty(leaves * ORDER), np.empty(leaves * ORDER)
    for leaf in range(leaves):
        half = (edges[leaf + 1] - edges[leaf]) / 2
        for point in range(ORDER):
            places[leaf * ORDER + point] = edges[leaf] + half * (1 + POINTS[point])
            sizes[leaf * ORDER + point] = half * WEIGHTS[point]
    weights = np.zeros((series.shape[1], len(places)))
    table = np.empty((ORDER, 256))
    for level in range(len(offsets) - 1):
        for index in range(offsets[level + 1] - offsets[level]):
            if not used[offsets[level] + index]:
                continue
            low, high = cell_bounds(edges, level, index)
            end = min((index + 1) << level, leaves) * ORDER
            for start in range((index << level) * ORDER, end, table.shape[1]):
                stop = min(start + table.shape[1], end)
                here, size = places[start:stop], sizes[start:stop]
                for point in range(len(here)):
                    t = (2 * here[point] - low - high) / (high - low)
                    before, now = 0.0, size[point]
                    for n in range(ORDER):
                        table[n, point] = now
                        before, now = now, (2 * n + 1) / (n + 1) * t * now - n / (n + 1) * before
                for row in range(len(weights)):
                    a, target = _eight(series[offsets[level] + index, row], 0), weights[row, start:stop]
                    for point in range(len(target)):
                        target[point] += _dot(a, table[:, point])
    return places, weights
