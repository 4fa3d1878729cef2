"""Lorentzian tails over the whole pattern, at a cost that does not grow with their length.

Far from its centre every peak is charge/x². That is split as in Ewald's method: a smooth function S, equal to 1/x²
beyond a radius and a polynomial inside it, is summed for all peaks on a coarse grid by FFT; the peak minus charge·S
vanishes beyond the radius, and is summed directly. Radii are powers of two, and each has a grid of its own.
"""

from functools import lru_cache

import numpy as np
import scipy.fft

from lamella.numerics.dual import Columns, Dual, rows_in
from lamella.numerics.kernels import inline, kernel

NODES_PER_RADIUS = 4


@inline
def smooth_tail(u: float) -> float:
    """radius²·S at u = (x/radius)² ≤ 1: the Taylor polynomial of 1/u about 1."""
    v = 1 - u
    return 1 + v * (1 + v * (1 + v))


@inline
def smooth_tail_slope(u: float) -> float:
    v = 1 - u
    return -(1 + v * (2 + 3 * v))


def radii_for(reach: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The allowed radius at or above each reach. The floor keeps the finest grid about as small as the pattern,
    also when a wild step of a fit makes some peaks far wider than that."""
    floor = max(8 * (x[-1] - x[0]) / min(len(x), 16_000), reach.max() / 4096)
    return 2.0 ** np.ceil(np.log2(np.maximum(reach, floor)))


def add_tails(
    output: np.ndarray, columns: Columns, x: np.ndarray, position: Dual, charge: Dual, radius: np.ndarray
) -> None:
    """Adds Σ charge·S(x − position) to the first row of `output`, and its derivatives by `columns` to the others."""
    charges = np.vstack([charge.value, charge.on(columns)])
    dipoles = position.grad * charge.value
    dipole_rows = rows_in(position.columns, columns) + 1
    radii = np.unique(radius)
    finest = radii[0] / NODES_PER_RADIUS
    origin = np.floor((min(x[0], position.value.min()) - radii[-1]) / radii[-1]) * radii[-1]
    span = max(x[-1], position.value.max()) + radii[-1] - origin
    period = 2.0 ** np.ceil(np.log2(2 * span))
    size = round(period / finest)
    spectrum = np.zeros((len(charges), size // 2 + 1), dtype=complex)
    for this in radii:
        spacing = this / NODES_PER_RADIUS
        nodes = round(period / spacing)
        chosen = np.flatnonzero(radius == this)
        grid = _spread((position.value - origin) / spacing, chosen, charges, dipoles / spacing, dipole_rows, nodes)
        spectrum[:, : nodes // 2] += scipy.fft.rfft(grid)[:, :-1] * (_filter(nodes, size) / this**2)
    _interpolate(output, scipy.fft.irfft(spectrum, size), (x - origin) / finest)


@lru_cache(maxsize=64)
def _filter(nodes: int, size: int) -> np.ndarray:
    """The spectrum of S on a grid of `nodes`, with the two cubic B-splines (there, and on `size`) divided out."""
    u = (np.minimum(np.arange(nodes), nodes - np.arange(nodes)) / NODES_PER_RADIUS) ** 2
    samples = np.where(u < 1, smooth_tail.py_func(u), 1 / np.maximum(u, 1))  # type: ignore[attr-defined]
    frequency = np.arange(nodes // 2)
    splines = (np.sinc(frequency / nodes) * np.sinc(frequency / size)) ** 4
    return scipy.fft.rfft(samples).real[:-1] / splines * (size / nodes)


@inline
def _spline(t: float) -> tuple[float, float, float, float]:
    s = 1 - t
    return s * s * s / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t * t * t / 6


@kernel
def _spread(
    place: np.ndarray, chosen: np.ndarray, charges: np.ndarray, dipoles: np.ndarray, rows: np.ndarray, nodes: int
) -> np.ndarray:
    grid = np.zeros((len(charges), nodes))
    for peak in chosen:
        node = int(place[peak])
        t = place[peak] - node
        s = 1 - t
        weights = _spline(t)
        slopes = (-s * s / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t / 2)
        for row in range(len(charges)):
            for offset in range(4):
                grid[row, node - 1 + offset] += charges[row, peak] * weights[offset]
        for index in range(len(rows)):
            for offset in range(4):
                grid[rows[index], node - 1 + offset] += dipoles[index, peak] * slopes[offset]
    return grid


@kernel
def _interpolate(output: np.ndarray, grid: np.ndarray, place: np.ndarray) -> None:
    nodes, weights = place.astype(np.uint64), np.empty((len(place), 4))
    for point in range(len(place)):
        weights[point, 0], weights[point, 1], weights[point, 2], weights[point, 3] = _spline(
            place[point] - nodes[point]
        )
    one, two = np.uint64(1), np.uint64(2)
    for row in range(len(grid)):
        line, target = grid[row], output[row]
        for point in range(len(place)):
            node, w = nodes[point], weights[point]
            target[point] += (
                w[0] * line[node - one] + w[1] * line[node] + w[2] * line[node + one] + w[3] * line[node + two]
            )
