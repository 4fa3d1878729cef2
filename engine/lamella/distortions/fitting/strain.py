"""The best cell within a space of strains, for reflections of given weights."""

import numpy as np

from lamella.distortions.fitting import TINY
from lamella.distortions.fitting.calibrated import CalibratedPattern
from lamella.distortions.fitting.child_model import LARGEST_STRAIN
from lamella.fit.least_squares import Quadratic, Region, minimise
from lamella.numerics.dual import Dual

_BOUND = 3 * LARGEST_STRAIN
"""Six of the child's strain modes at their bounds make a strain √6 times as long, which must fit in any basis."""
_LONGEST_STEP = 0.004
"""A judgement: about the width of a laboratory peak in Δd/d, beyond which its slope says nothing."""
_ITERATIONS = 6
"""A judgement: the start is close, and a search refines many cells."""


def refine_strain(
    patterns: list[CalibratedPattern],
    q: np.ndarray,
    weights: list[np.ndarray],
    basis: np.ndarray,
    start: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, float]:
    """The (3, 3) strain and its χ², from `start` projected onto the orthonormal (count, 3, 3) `basis`."""
    count = len(basis)

    def evaluate(amplitudes: np.ndarray) -> Quadratic:
        strain = Dual(np.tensordot(amplitudes, basis, 1), tuple(range(count)), basis)
        first, *others = (
            _quadratic(pattern, pattern.draw(q, strain, pattern_weights), strain)
            for pattern, pattern_weights in zip(patterns, weights, strict=True)
        )
        return sum(others, first)

    def no_constraints(amplitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.empty(0), np.empty((0, count))

    bounds = np.full(count, _BOUND)
    region = Region(-bounds, bounds, np.full(count, _LONGEST_STEP), no_constraints)
    minimum = minimise(evaluate, np.tensordot(basis, start), region, tolerance, _ITERATIONS)
    return np.tensordot(minimum.x, basis, 1), minimum.quadratic.chi_squared


def _quadratic(pattern: CalibratedPattern, drawn: Dual, strain: Dual) -> Quadratic:
    """χ² of one pattern around this strain, with the scale and the background always at their best."""
    curve = pattern.projected(drawn.value * pattern.inverse_esd)
    scale = pattern.best_scale(drawn.value)
    jacobian = scale * pattern.projected(drawn.on(strain.columns) * pattern.inverse_esd)
    jacobian -= np.outer(jacobian @ curve / (curve @ curve + TINY), curve)
    return Quadratic.of(scale * curve - pattern.net, jacobian)
