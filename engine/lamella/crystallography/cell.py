"""Unit cells. A metric is the six components g11, g22, g33, g23, g13, g12 of a symmetric tensor."""

import math
from dataclasses import dataclass

import numpy as np

from lamella.crystallography.symmetry import PAIRS, SpaceGroup, invariant_basis, tensor_action
from lamella.numerics import dual
from lamella.numerics.dual import Dual

NAMES = ("a", "b", "c", "alpha", "beta", "gamma")
_FIRST, _SECOND = np.array(PAIRS).T
_SQUARE = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])


def metric_of(cell: Dual) -> Dual:
    """From a, b, c in Å and α, β, γ in degrees."""
    cosines = dual.concatenate([Dual(np.ones(3)), dual.cos(cell[3:] * (math.pi / 180))])
    return cell[_FIRST] * cell[_SECOND] * cosines


def cell_of(metric: Dual) -> Dual:
    lengths = dual.sqrt(metric[:3])
    angles = dual.arccos(metric[3:] / (lengths[_FIRST[3:]] * lengths[_SECOND[3:]]))
    return dual.concatenate([lengths, angles * (180 / math.pi)])


def as_matrix(metric: np.ndarray) -> np.ndarray:
    return metric[..., _SQUARE]


def volume_of(metric: Dual) -> Dual:
    matrix = as_matrix(metric.value)
    volume = np.sqrt(np.linalg.det(matrix))
    return Dual(volume, metric.columns, (as_matrix(metric.grad) * np.linalg.inv(matrix)).sum(axis=(1, 2)) * volume / 2)


def reciprocal(metric: Dual) -> Dual:
    inverse = np.linalg.inv(as_matrix(metric.value))
    return Dual(
        inverse[_FIRST, _SECOND], metric.columns, -(inverse @ as_matrix(metric.grad) @ inverse)[:, _FIRST, _SECOND]
    )


def index_products(hkl: np.ndarray) -> np.ndarray:
    """(6, n), such that reciprocal metric @ products = d*²."""
    return (hkl[:, _FIRST] * hkl[:, _SECOND] * np.where(_FIRST == _SECOND, 1.0, 2.0)).T


def axes_of(cell: np.ndarray) -> np.ndarray:
    """The Cartesian a, b and c as columns, with a along x and b in the xy plane."""
    return np.linalg.cholesky(as_matrix(metric_of(Dual(cell)).value)).T


def moving_axes(metric: Dual) -> Dual:
    """The same (3, 3) axes from a metric, with their derivatives."""
    lower = np.linalg.cholesky(as_matrix(metric.value))
    inverse = np.linalg.inv(lower)
    change = inverse @ as_matrix(metric.grad) @ inverse.T
    return Dual(lower.T, metric.columns, (lower @ (change * (np.tri(3) - np.eye(3) / 2))).transpose(0, 2, 1))


def check_cell(cell: np.ndarray) -> None:
    """Raises ValueError for six numbers that are no cell."""
    if not ((cell[:3] >= 0.5) & (cell[:3] <= 1e4)).all():
        raise ValueError("the cell lengths must lie between 0.5 and 10,000 Å")
    angles = cell[3:]
    if not (angles.min() > 1 and 2 * angles.max() < angles.sum() - 0.1 and angles.sum() < 359.9):
        raise ValueError("no cell has the angles {:g}°, {:g}° and {:g}°".format(*angles))


@dataclass(frozen=True, eq=False)
class Lattice:
    """The cells that a space group allows, in whatever setting."""

    free: list[int]
    """Which of the six cell parameters can be chosen. Lengths come first, so they never depend on an angle."""
    basis: np.ndarray

    @classmethod
    def of(cls, group: SpaceGroup) -> "Lattice":
        return cls(*invariant_basis(tensor_action(group.rotations[group.cosets].transpose(0, 2, 1))))

    def metric(self, chosen: Dual) -> Dual:
        """From the values of the free parameters."""
        count = sum(index < 3 for index in self.free)
        squares = chosen[:count] ** 2
        if count == len(self.free):
            return squares @ self.basis.T
        lengths, angles = dual.sqrt(squares @ self.basis[:3, :count].T), np.array(self.free[count:])
        products = lengths[_FIRST[angles]] * lengths[_SECOND[angles]] * dual.cos(chosen[count:] * (math.pi / 180))
        return dual.concatenate([squares, products]) @ self.basis.T

    def idealised(self, cell: np.ndarray) -> np.ndarray:
        """The allowed cell with the same free parameters. Raises ValueError if that is not the cell given."""
        with np.errstate(all="ignore"):
            ideal = cell_of(self.metric(Dual(cell[self.free]))).value
        ideal[self.free] = cell[self.free]
        wrong = ~(np.abs(ideal - cell) <= np.concatenate([0.005 * cell[:3], [0.5] * 3]))
        if wrong.any():
            index = int(np.argmax(wrong))
            raise ValueError(f"the space group needs {NAMES[index]} = {ideal[index]:.6g}, not {cell[index]:.6g}")
        return ideal
