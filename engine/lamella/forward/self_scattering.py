"""The Debye–Waller factor of an anisotropic atom with itself, averaged over the directions of Q.

It falls more slowly than that of the equivalent B, as the direction of least motion comes to rule it.
"""

import itertools

import numpy as np

from lamella.crystallography.cell import as_matrix, reciprocal
from lamella.crystallography.structure import B_PER_U
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Values
from lamella.phases.crystal.atoms import Atoms
from lamella.phases.crystal.tensors import reciprocal_length_products, squared_lengths

_NODES = 6
"""In each angle of an octant. By trial: the mean of exp(−a·cos²) is then within 0.2 % up to a = 20, about any axis."""


def principal_variances(atoms: Atoms, values: Values, metric: Dual) -> Dual:
    """(sites, 3) in Å², rising: the eigenvalues of each U, with any isotropic B."""
    reciprocal_metric = reciprocal(metric)
    covariances = atoms.u(values) * reciprocal_length_products(reciprocal_metric)
    axes = np.linalg.cholesky(as_matrix(metric.value)).T
    _, eigenvectors = np.linalg.eigh(axes @ as_matrix(covariances.value) @ axes.T)
    variances = []
    for axis in range(3):
        # The quotient is stationary at an eigenvector, which therefore needs no derivatives.
        directions = Dual(eigenvectors[:, :, axis] @ axes)
        variance = squared_lengths(directions, covariances) / squared_lengths(directions, reciprocal_metric)
        variances.append((variance + atoms.b(values) / B_PER_U).reshape(-1, 1))
    return dual.concatenate(variances)


def _octant() -> list[tuple[np.ndarray, float]]:
    """The squared components of each direction, and its share of the sphere."""
    heights, weights = np.polynomial.legendre.leggauss(2 * _NODES)
    azimuths = (np.arange(_NODES) + 0.5) * np.pi / (2 * _NODES)
    nodes = []
    for (height, weight), azimuth in itertools.product(zip(heights[_NODES:], weights[_NODES:], strict=True), azimuths):
        across = 1 - height**2
        squares = np.array([across * np.cos(azimuth) ** 2, across * np.sin(azimuth) ** 2, height**2])
        nodes.append((squares, weight / _NODES))
    return nodes


def damped_sum(q: np.ndarray, counts: Dual, terms: np.ndarray, variances: Dual) -> Dual:
    """Σ count·term·⟨exp(−Q²σ²/2)⟩ over pairs, for (pairs, q) `terms` and the (pairs, 3) principal values of σ²."""
    exponents = -0.5 * q * q
    by_axis = np.zeros((3, *terms.shape))
    for squares, share in _octant():
        damping = np.exp(np.outer(variances.value @ squares, exponents))
        by_axis += (share * squares)[:, None, None] * damping
    by_axis *= terms
    total = counts @ by_axis.sum(axis=0)
    if not variances.columns:
        return total
    slopes = np.tensordot(variances.grad * counts.value[:, None], by_axis, axes=([2, 1], [0, 1])) * exponents
    return total + Dual(np.zeros(len(q)), variances.columns, slopes)
