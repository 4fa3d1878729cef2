"""The best cell within a space of strains, for reflections of given weights."""

import numpy as np

from lamella.distortions.fitting.child_model import LARGEST_STRAIN, Scan
from lamella.fit.least_squares import Quadratic, Region, minimise
from lamella.numerics.dual import Dual

_LONGEST_STEP = 0.004


def refine_strain(
    scans: list[Scan], q: np.ndarray, weights: list[np.ndarray], basis: np.ndarray, start: np.ndarray, tolerance: float
) -> tuple[np.ndarray, float]:
    """The strain and its χ², from `start` projected onto the orthonormal (count, 3, 3) `basis`."""
    count = len(basis)

    def evaluate(x: np.ndarray) -> Quadratic:
        strain, parts = Dual(np.tensordot(x, basis, 1), tuple(range(count)), basis), []
        for scan, own in zip(scans, weights, strict=True):
            drawn = scan.draw(q, strain, own)
            curve, scale = scan.projected(drawn.value * scan.inverse_esd), scan.scale_for(drawn.value)
            jacobian = scale * scan.projected(drawn.on(strain.columns) * scan.inverse_esd)
            jacobian -= np.outer(jacobian @ curve / (curve @ curve + 1e-300), curve)
            parts.append(Quadratic.of(scale * curve - scan.net, jacobian))
        return sum(parts[1:], parts[0])

    limit = np.full(count, 3 * LARGEST_STRAIN)
    region = Region(-limit, limit, np.full(count, _LONGEST_STEP), lambda _: (np.empty(0), np.empty((0, count))))
    minimum = minimise(evaluate, np.tensordot(basis, start), region, tolerance, 6)
    return np.tensordot(minimum.x, basis, 1), minimum.quadratic.chi_squared
