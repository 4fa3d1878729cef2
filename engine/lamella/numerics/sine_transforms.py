"""Sums of sines, between r and Q in either direction.

sin(Qr) is smooth, so any number of distances can first be shared among the nodes of an even grid by the weights of
Lagrange interpolation. The error is below 3e-5 of a term where Q times the step is PHASE_STEP.
"""

import math

import numpy as np
import scipy.sparse

from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.kernels import cos_sin_turns, fast_exp, kernel

PHASE_STEP = 0.6
_ORDER = 8
BELOW_ZERO = _ORDER // 2
"""Node k lies at (k + ½ − BELOW_ZERO)·step."""
_POLYNOMIALS = np.linalg.inv(np.vander(np.arange(_ORDER) - (_ORDER - 1) / 2, increasing=True))
_SLOPES = _POLYNOMIALS[1:] * np.arange(1, _ORDER)[:, None]
_BLOCK = 2**18
_PANEL_NODES, _PANEL_PHASE = 24, 44.0


def nodes_to(top: float, step: float) -> np.ndarray:
    return (np.arange(int(top / step) + _ORDER + 2) + 0.5 - BELOW_ZERO) * step


def stencils(x: np.ndarray, step: float, nodes: int, slopes: bool = False) -> scipy.sparse.csr_array:
    """(points, nodes): interpolates from the nodes to x, or with `slopes` gives the derivative there."""
    first = np.rint(x / step).astype(np.int64)
    powers = np.vander(x / step - first, _ORDER, increasing=True)
    weights = powers[:, :-1] @ _SLOPES / step if slopes else powers @ _POLYNOMIALS
    columns = first[:, None] + np.arange(_ORDER)
    return scipy.sparse.csr_array((weights.ravel(), columns.ravel(), np.arange(len(x) + 1) * _ORDER), (len(x), nodes))


def spread(x: Dual, weights: Dual, step: float, nodes: int) -> Dual:
    """Weights at x, as weights on the nodes."""
    matrix = stencils(x.value, step, nodes)
    total = weights.linear(lambda array: array @ matrix)
    if x.columns:
        total = total + Dual(
            np.zeros(nodes), x.columns, (x.grad * weights.value) @ stencils(x.value, step, nodes, True)
        )
    return total


def quadrature(low: float, high: float, frequency: float) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights for a smooth function times sines of up to this frequency."""
    panels = math.ceil((high - low) * frequency / _PANEL_PHASE)
    nodes, weights = np.polynomial.legendre.leggauss(_PANEL_NODES)
    half = (high - low) / panels / 2
    return (low + half * (2 * np.arange(panels)[:, None] + 1 + nodes)).ravel(), np.tile(weights * half, panels)


def sine_sums(x: np.ndarray, y: np.ndarray, weights: Dual) -> Dual:
    """Σ_y weights·sin(x·y) for each x. The weights may have leading axes."""
    rows = np.concatenate([weights.value[None], weights.grad])
    sums = _products(x, y, np.empty(0), np.empty(0), rows.reshape(-1, len(y))).reshape(*rows.shape[:-1], len(x))
    return Dual(sums[0], weights.columns, sums[1:])


def damped_sine_sums(x: np.ndarray, y: np.ndarray, weights: Dual, of_x: Dual, of_y: Dual) -> Dual:
    """Σ_y weights·sin(x·y)·exp(−of_x·of_y) for each x."""
    rows = np.vstack([weights.value, weights.value * of_y.value, weights.grad, weights.value * of_y.grad])
    sums, split = _products(x, y, of_x.value, of_y.value, rows), 2 + len(weights.columns)
    by_y = Dual(np.zeros(len(x)), of_y.columns, -of_x.value * sums[split:])
    return Dual(sums[0], weights.columns, sums[2:split]) + dual.chain(np.zeros(len(x)), (of_x, -sums[1])) + by_y


def _products(x: np.ndarray, y: np.ndarray, of_x: np.ndarray, of_y: np.ndarray, rows: np.ndarray) -> np.ndarray:
    sums, size, turns = np.empty((len(rows), len(x))), max(_BLOCK // len(y), 8), y / (2 * np.pi)
    x, of_x, of_y = (np.array(one, dtype=float) for one in (x, of_x, of_y))
    for start in range(0, len(x), size):
        part = slice(start, start + size)
        sums[:, part] = rows @ _sines(x[part], turns, of_x[part], of_y).T
    return sums


@kernel
def _sines(x: np.ndarray, turns: np.ndarray, of_x: np.ndarray, of_y: np.ndarray) -> np.ndarray:
    table = np.empty((len(x), len(turns)))
    for at in range(len(x)):
        row, place = table[at], x[at]
        for node in range(len(turns)):
            row[node] = cos_sin_turns(place * turns[node])[1]
        decay = of_x[at] if len(of_x) else 0.0
        for node in range(len(of_y)):
            row[node] *= fast_exp(-decay * of_y[node])
    return table
