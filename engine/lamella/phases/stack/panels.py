"""Where to sample a rod.

The intensity is analytic in z apart from the poles of (1 − T)⁻¹, which are the sharp peaks. The norm of that inverse
bounds the distance to the nearest pole, so panels can be sized beforehand and no peak is ever stepped over.
"""

import math

import numpy as np

from lamella.errors import InputError
from lamella.numerics.density_tree import ORDER, POINTS, WEIGHTS, cell_bounds
from lamella.numerics.kernels import cos_sin_turns, kernel
from lamella.phases.stack.state import StackState

MAX_PANELS = 4_000_000
_TWO_PI = 2 * math.pi
# Half-widths as fractions of the distance to a pole. A panel wider than a peak is interpolated, which eight points
# then do to 5e-4 beside the pole; a narrower one is only integrated, which they do to 1e-4 on the wider panel.
_POLE_INTERPOLATED, _POLE_INTEGRATED = 1 / 1.5, 1 / 1.2
# Half-widths in radians of the fastest oscillation, for the same errors.
_WAVE_INTERPOLATED, _WAVE_INTEGRATED = 2.5, 5.5
_FORM_FACTOR_HALF_WIDTH = 0.15


def plan_panels(state: StackState, rod: tuple[float, float, float], edges: np.ndarray, top: int) -> np.ndarray:
    """(panels, 4) for the half rod (h, k, side): the level and index of a cell of the tree, and a stretch of z.

    The stretch is empty where the panel is the whole cell, sampled at its Gauss points in d*.
    """
    layout, heights = state.layout, state.atoms.value[:, 2]
    step = float(state.vectors.value[:, 2].max())
    extent = (np.ptp(heights) if len(heights) else 0.0) + step * (layout.thickness - 1 if layout.thickness else 1)
    g0, g1, g2 = state.metric.value
    distance = math.sqrt(g0 * rod[0] ** 2 + g1 * rod[1] ** 2 + g2 * rod[0] * rod[1])
    strengths = state.probabilities.value * float(state.damping)
    chain = (strengths, state.vectors.value, state.spread.value, layout.source, layout.target)
    size = 0 if layout.thickness else layout.layer_types
    panels = _plan(*rod, distance, edges, top, 1 / (_TWO_PI * max(extent, 0.1)), *chain, size)
    if len(panels) >= MAX_PANELS:
        raise InputError(
            "a rod of this stack has too much fine structure to integrate; reduce its thickness or heights"
        )
    return panels


@kernel
def _pole_distance(
    h: float,
    k: float,
    z: float,
    strengths: np.ndarray,
    vectors: np.ndarray,
    spread: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    matrix: np.ndarray,
) -> float:
    """A radius about z within which the Neumann series for (1 − T)⁻¹ converges."""
    size = len(matrix)
    matrix[:] = 0
    fastest, strongest = 1e-3, 1e-9
    for transition in range(len(strengths)):
        beta, vector = spread[transition], vectors[transition]
        exponent = h * (beta[0] * h + beta[3] * k + beta[4] * z) + k * (beta[1] * k + beta[5] * z) + beta[2] * z * z
        survival = math.exp(-exponent) if exponent > 0 else 1.0
        cosine, sine = cos_sin_turns(h * vector[0] + k * vector[1] + z * vector[2])
        matrix[source[transition], target[transition]] -= strengths[transition] * survival * complex(cosine, sine)
        fading = abs(2 * beta[2] * z + beta[4] * h + beta[5] * k) + math.sqrt(abs(beta[2]))
        fastest, strongest = max(fastest, _TWO_PI * abs(vector[2]) + fading), max(strongest, survival)
    for i in range(size):
        matrix[i, i] += 1
    for pivot in range(size):  # Gauss-Jordan inversion in place
        value = matrix[pivot, pivot]
        inverse = value.conjugate() * (1 / (value.real**2 + value.imag**2))
        matrix[pivot, pivot] = 1
        for j in range(size):
            matrix[pivot, j] *= inverse
        for i in range(size):
            factor = matrix[i, pivot]
            if i != pivot and factor != 0:
                matrix[i, pivot] = 0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[pivot, j]
    norm = 0.0
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += math.sqrt(matrix[i, j].real ** 2 + matrix[i, j].imag ** 2)
        norm = max(norm, total)
    return math.log1p(1 / (norm * strongest)) / fastest


@kernel
def _plan(
    h: float,
    k: float,
    side: float,
    distance: float,
    edges: np.ndarray,
    top: int,
    per_radian: float,
    strengths: np.ndarray,
    vectors: np.ndarray,
    spread: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    size: int,
) -> np.ndarray:
    """`size` is the number of layer types, or 0 for a finite stack, which has no poles."""
    matrix = np.empty((size, size), dtype=np.complex128)
    panels = [(0.0, 0.0, 0.0, 0.0) for _ in range(0)]
    pending = [(top, 0, 0.0, 0.0)]
    while len(pending) > 0 and len(panels) < MAX_PANELS:
        level, index, start, stop = pending.pop()
        whole_cell = start == stop
        low, high = cell_bounds(edges, level, index)
        if high <= distance:
            continue
        if whole_cell:
            start, stop = math.sqrt(max(low * low - distance * distance, 0.0)), math.sqrt(high**2 - distance**2)
        half = (stop - start) / 2
        if level > 0:
            # z has a square-root singularity in d* where the rod begins, and a cell must keep clear of that too.
            fine = low - distance >= (high - low) / 2 and half <= _WAVE_INTERPOLATED * per_radian
        else:
            fine = half <= _WAVE_INTEGRATED * per_radian
        fine = fine and half <= _FORM_FACTOR_HALF_WIDTH
        if fine and size and half > 1e-12:
            radius = _pole_distance(h, k, side * (start + half), strengths, vectors, spread, source, target, matrix)
            fine = not half > radius * (_POLE_INTERPOLATED if level > 0 else _POLE_INTEGRATED)
        if fine:
            panels.append((float(level), float(index), start, stop if level == 0 else start))
        elif level > 0:
            if (2 * index + 1) << (level - 1) < len(edges) - 1:
                pending.append((level - 1, 2 * index + 1, 0.0, 0.0))
            pending.append((level - 1, 2 * index, 0.0, 0.0))
        else:
            pending.append((0, index, start + half, stop))
            pending.append((0, index, start, start + half))
    result = np.empty((len(panels), 4))
    for row, panel in enumerate(panels):
        result[row, 0], result[row, 1], result[row, 2], result[row, 3] = panel
    return result


@kernel
def sample_panels(panels: np.ndarray, rods: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points (h, k, z), their d* and their weights dz.

    `rods` is (panels, 5): h, k, side, multiplicity and squared distance of each panel's rod.
    """
    points = np.empty((3, len(panels) * ORDER))
    d_star, weights = np.empty(points.shape[1]), np.empty(points.shape[1])
    for panel in range(len(panels)):
        h, k, side, multiplicity, squared = rods[panel]
        level, start, stop = int(panels[panel, 0]), panels[panel, 2], panels[panel, 3]
        if level > 0:
            start, stop = cell_bounds(edges, level, int(panels[panel, 1]))
        half = (stop - start) / 2
        for point in range(ORDER):
            at, place = panel * ORDER + point, start + half * (1 + POINTS[point])
            z = math.sqrt(place * place - squared) if level > 0 else place
            d_star[at] = place if level > 0 else math.sqrt(place * place + squared)
            weights[at] = multiplicity * half * WEIGHTS[point] * (place / z if level > 0 else 1.0)
            points[0, at], points[1, at], points[2, at] = h, k, side * z
    return points, d_star, weights
