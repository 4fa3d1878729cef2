"""Unit cells. A metric is the six components g11, g22, g33, g23, g13, g12 of a symmetric tensor."""

import math
from dataclasses import dataclass

import numpy as np

from lamella.crystallography.symmetry import PAIRS, SpaceGroup, invariant_basis, tensor_action
from lamella.numerics import dual
from lamella.numerics.dual import Dual

NAMES = ("a", "b", "c", "alpha", "beta", "gamma")
_ROW, _COLUMN = np.array(PAIRS).T
"""Where each of the six components stands in the 3 × 3 matrix."""
_COMPONENT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
"""The inverse of that: the component at each place of the matrix."""
_LENGTH_TOLERANCE = 0.005
"""The share by which a length may miss its group's constraint. A judgement: it passes rounding, not another lattice."""
_ANGLE_TOLERANCE = 0.5
"""The same judgement for an angle, in degrees."""


def metric_of(cell: Dual) -> Dual:
    """From a, b, c in Å and α, β, γ in degrees."""
    cosines = dual.concatenate([Dual(np.ones(3)), dual.cos(cell[3:] * (math.pi / 180))])
    return cell[_ROW] * cell[_COLUMN] * cosines


def cell_of(metric: Dual) -> Dual:
    """a, b, c in Å and α, β, γ in degrees."""
    lengths = dual.sqrt(metric[:3])
    angles = dual.arccos(metric[3:] / (lengths[_ROW[3:]] * lengths[_COLUMN[3:]]))
    return dual.concatenate([lengths, angles * (180 / math.pi)])


def as_matrix(metric: np.ndarray) -> np.ndarray:
    """(…, 3, 3) from (…, 6)."""
    return metric[..., _COMPONENT]


def volume_of(metric: Dual) -> Dual:
    """V = √det G in Å³, whose change is V/2 · trace(G⁻¹ dG)."""
    matrix = as_matrix(metric.value)
    volume = np.sqrt(np.linalg.det(matrix))
    traces = (as_matrix(metric.grad) * np.linalg.inv(matrix)).sum(axis=(1, 2))
    return Dual(volume, metric.columns, traces * volume / 2)


def reciprocal(metric: Dual) -> Dual:
    """The reciprocal metric G⁻¹ in Å⁻², with no factor of 2π."""
    inverse = np.linalg.inv(as_matrix(metric.value))
    gradient = -(inverse @ as_matrix(metric.grad) @ inverse)
    return Dual(inverse[_ROW, _COLUMN], metric.columns, gradient[:, _ROW, _COLUMN])


def index_products(hkl: np.ndarray) -> np.ndarray:
    """(6, reflections), such that reciprocal metric @ products = d*²."""
    places_in_matrix = np.where(_ROW == _COLUMN, 1.0, 2.0)
    return (hkl[:, _ROW] * hkl[:, _COLUMN] * places_in_matrix).T


def axes_of(cell: np.ndarray) -> np.ndarray:
    """The Cartesian a, b and c as columns, with a along x and b in the xy plane."""
    metric = metric_of(Dual(cell)).value
    return np.linalg.cholesky(as_matrix(metric)).T


def moving_axes(metric: Dual) -> Dual:
    """The same (3, 3) axes from a metric, with their derivatives.

    With G = L Lᵀ, dL is L times the lower triangle of L⁻¹ dG L⁻ᵀ, whose diagonal is halved.
    """
    lower = np.linalg.cholesky(as_matrix(metric.value))
    inverse = np.linalg.inv(lower)
    change = inverse @ as_matrix(metric.grad) @ inverse.T
    lower_gradient = lower @ (change * (np.tri(3) - np.eye(3) / 2))
    return Dual(lower.T, metric.columns, lower_gradient.transpose(0, 2, 1))


def check_cell(cell: np.ndarray) -> None:
    """Raises ValueError for six numbers that are no cell."""
    lengths = cell[:3]
    if not ((lengths >= 0.5) & (lengths <= 1e4)).all():
        raise ValueError("the cell lengths must lie between 0.5 and 10,000 Å")
    # The cell is flat if one angle is the sum of the others, or if all three add up to 360°.
    angles = cell[3:]
    has_volume = angles.min() > 1 and 2 * angles.max() < angles.sum() - 0.1 and angles.sum() < 359.9
    if not has_volume:
        raise ValueError("no cell has the angles {:g}°, {:g}° and {:g}°".format(*angles))


@dataclass(frozen=True, eq=False)
class Lattice:
    """The cells that a space group allows, in whatever setting."""

    free: list[int]
    """Which of the six cell parameters can be chosen. Lengths come first, so they never depend on an angle."""
    basis: np.ndarray
    """(6, free): the whole metric from its free components."""

    @classmethod
    def of(cls, group: SpaceGroup) -> "Lattice":
        rotations = group.rotations[group.cosets]
        free, basis = invariant_basis(tensor_action(rotations.transpose(0, 2, 1)))
        return cls(free, basis)

    def metric(self, chosen: Dual) -> Dual:
        """From the values of the free parameters."""
        length_count = sum(index < 3 for index in self.free)
        squares = chosen[:length_count] ** 2
        if length_count == len(self.free):
            return squares @ self.basis.T
        lengths = dual.sqrt(squares @ self.basis[:3, :length_count].T)
        free_angles = np.array(self.free[length_count:])
        cosines = dual.cos(chosen[length_count:] * (math.pi / 180))
        products = lengths[_ROW[free_angles]] * lengths[_COLUMN[free_angles]] * cosines
        return dual.concatenate([squares, products]) @ self.basis.T

    def idealised(self, cell: np.ndarray) -> np.ndarray:
        """The allowed cell with the same free parameters. Raises ValueError if that is not the cell given."""
        with np.errstate(all="ignore"):
            ideal = cell_of(self.metric(Dual(cell[self.free]))).value
        ideal[self.free] = cell[self.free]
        tolerances = np.concatenate([_LENGTH_TOLERANCE * cell[:3], np.full(3, _ANGLE_TOLERANCE)])
        agrees = np.abs(ideal - cell) <= tolerances
        if not agrees.all():
            index = int(np.argmin(agrees))
            raise ValueError(f"the space group needs {NAMES[index]} = {ideal[index]:.6g}, not {cell[index]:.6g}")
        return ideal
