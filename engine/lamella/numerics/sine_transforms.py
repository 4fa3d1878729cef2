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
"""In radians: the most that a sine may advance from one node to the next, for the error given above."""
_ORDER = 8
"""The nodes that each point is shared among. A judgement: more would allow a wider step, but cost more a point."""
BELOW_ZERO = _ORDER // 2
"""Node k lies at (k + ½ − BELOW_ZERO)·step."""
_POLYNOMIALS = np.linalg.inv(np.vander(np.arange(_ORDER) - (_ORDER - 1) / 2, increasing=True))
"""(powers, nodes): the coefficients of the Lagrange polynomials, in steps from the middle of the stencil."""
_SLOPES = _POLYNOMIALS[1:] * np.arange(1, _ORDER)[:, None]
"""The same for their derivatives."""
_SINES_AT_ONCE = 2**18
"""A table of 2 MB. A judgement: small enough for the processor's cache, large enough for a quick matrix product."""
_PANEL_NODES = 24
"""Of each Gauss-Legendre panel. A judgement: a higher order needs fewer a period, but is wasted on a short range."""
_PANEL_PHASE = 44.0
"""In radians across a panel: seven periods, or 3.4 nodes a period, where Gauss quadrature needs at least π/2."""


def nodes_to(top: float, step: float) -> np.ndarray:
    """The nodes needed for points from zero to `top`."""
    return (np.arange(int(top / step) + _ORDER + 2) + 0.5 - BELOW_ZERO) * step


def stencils(x: np.ndarray, step: float, nodes: int, slopes: bool = False) -> scipy.sparse.csr_array:
    """(points, nodes): interpolates from the nodes to x, or with `slopes` gives the derivative there."""
    first = np.rint(x / step).astype(np.int64)
    powers = np.vander(x / step - first, _ORDER, increasing=True)
    weights = powers[:, :-1] @ _SLOPES / step if slopes else powers @ _POLYNOMIALS
    columns = first[:, None] + np.arange(_ORDER)
    row_starts = np.arange(len(x) + 1) * _ORDER
    return scipy.sparse.csr_array((weights.ravel(), columns.ravel(), row_starts), (len(x), nodes))


def spread(x: Dual, weights: Dual, step: float, nodes: int) -> Dual:
    """Weights at x, as weights on the nodes."""
    matrix = stencils(x.value, step, nodes)
    total = weights.linear(lambda array: array @ matrix)
    if x.columns:
        by_place = (x.grad * weights.value) @ stencils(x.value, step, nodes, slopes=True)
        total = total + Dual(np.zeros(nodes), x.columns, by_place)
    return total


def quadrature(low: float, high: float, frequency: float) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights for a smooth function times sines of up to this frequency."""
    panels = math.ceil((high - low) * frequency / _PANEL_PHASE)
    nodes, weights = np.polynomial.legendre.leggauss(_PANEL_NODES)
    half_width = (high - low) / panels / 2
    places = low + half_width * (2 * np.arange(panels)[:, None] + 1 + nodes)
    return places.ravel(), np.tile(weights * half_width, panels)


def sine_sums(x: np.ndarray, y: np.ndarray, weights: Dual) -> Dual:
    """Σ_y weights·sin(x·y) for each x. The weights may have leading axes."""
    rows = np.concatenate([weights.value[None], weights.grad])
    undamped = np.empty(0)
    sums = _row_sums(x, y, undamped, undamped, rows.reshape(-1, len(y)))
    sums = sums.reshape(*rows.shape[:-1], len(x))
    return Dual(sums[0], weights.columns, sums[1:])


def damped_sine_sums(x: np.ndarray, y: np.ndarray, weights: Dual, of_x: Dual, of_y: Dual) -> Dual:
    """Σ_y weights·sin(x·y)·exp(−of_x·of_y) for each x. `of_x` has a value for each x, and `of_y` for each y."""
    # The rows give the sum itself, and then its derivatives through of_x, the weights and of_y.
    rows = np.vstack([weights.value, weights.value * of_y.value, weights.grad, weights.value * of_y.grad])
    sums = _row_sums(x, y, of_x.value, of_y.value, rows)
    first_y_row = 2 + len(weights.columns)
    total = Dual(sums[0], weights.columns, sums[2:first_y_row])
    through_x = dual.chain(np.zeros(len(x)), (of_x, -sums[1]))
    through_y = Dual(np.zeros(len(x)), of_y.columns, -of_x.value * sums[first_y_row:])
    return total + through_x + through_y


def _row_sums(x: np.ndarray, y: np.ndarray, of_x: np.ndarray, of_y: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(rows, x): Σ_y rows·sin(x·y)·exp(−of_x·of_y). Empty `of_x` and `of_y` mean no damping."""
    sums = np.empty((len(rows), len(x)))
    batch_size = max(_SINES_AT_ONCE // len(y), 8)
    turns = y / (2 * np.pi)
    # Copies are contiguous and writable, so that the kernel is compiled for one kind of array only.
    x, of_x, of_y = (np.array(array, dtype=float) for array in (x, of_x, of_y))
    for start in range(0, len(x), batch_size):
        batch = slice(start, start + batch_size)
        sums[:, batch] = rows @ _sines(x[batch], turns, of_x[batch], of_y).T
    return sums


@kernel
def _sines(x: np.ndarray, turns: np.ndarray, of_x: np.ndarray, of_y: np.ndarray) -> np.ndarray:
    """(x, turns): sin(2π·x·turns)·exp(−of_x·of_y)."""
    table = np.empty((len(x), len(turns)))
    for point in range(len(x)):
        row = table[point]
        place = x[point]
        for node in range(len(turns)):
            row[node] = cos_sin_turns(place * turns[node])[1]
        decay = of_x[point] if len(of_x) else 0.0
        for node in range(len(of_y)):
            row[node] *= fast_exp(-decay * of_y[node])
    return table
