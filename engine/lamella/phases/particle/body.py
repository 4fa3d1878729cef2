"""The atoms of a particle as both methods take them, in a frame whose z is the particle's axis."""

import itertools
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from lamella.crystallography.structure import least_distance
from lamella.numerics import dual
from lamella.numerics.dual import Dual

SEGMENT, DISC, BALL = 1, 2, 3


def channels(kinds: int) -> list[tuple[int, int]]:
    """The pairs of kinds of atom. Each holds the distances from its first to its second and back."""
    return [(first, second) for first in range(kinds) for second in range(first, kinds)]


@dataclass(frozen=True, eq=False)
class Body:
    """Positions are in Å before any strain."""

    atoms: list[np.ndarray]
    """(count, 3) for each kind."""
    periods: np.ndarray
    """(0 to 3, 3): the translations that repeat the atoms."""
    occupancies: tuple[float, ...]
    """Of each kind."""
    outline: tuple[int, int, int] = (0, 0, 0)
    """What bounds the repeats: the axes marked BALL or DISC form one, each SEGMENT stands alone, and 0 is unbounded."""
    kept: dict[Any, Any] = field(default_factory=dict)

    @cached_property
    def counts(self) -> np.ndarray:
        return np.array([len(one) for one in self.atoms], dtype=float)

    @cached_property
    def across(self) -> np.ndarray:
        """The positions along the axes that do not repeat."""
        return np.vstack(self.atoms)[:, np.array(self.outline) == 0]

    @cached_property
    def diameter(self) -> float:
        """At least the longest distance along those axes."""
        points = self.across
        if not points.shape[1]:
            return 0.0
        if len(points) > 500 and points.shape[1] > 1:
            try:
                points = points[scipy.spatial.ConvexHull(points, qhull_options="QJ").vertices]
            except scipy.spatial.QhullError:
                return float(np.linalg.norm(np.ptp(points, axis=0)))
        if len(points) > 2000:
            return float(2 * np.linalg.norm(points - (points.max(axis=0) + points.min(axis=0)) / 2, axis=1).max())
        return float(np.linalg.norm(points[:, None] - points, axis=2).max())

    def least_distance(self, first: int, second: int) -> float:
        return least_distance(self.occupancies[first], self.occupancies[second])

    @cached_property
    def clashes(self) -> list[np.ndarray]:
        """For each channel, (count, 3): the vectors between different atoms that are never there together."""
        shifts, found = np.array(list(itertools.product((0, -1, 1), repeat=len(self.periods)))) @ self.periods, []
        for first, second in channels(len(self.atoms)):
            around = (shifts[:, None] + self.atoms[second]).reshape(-1, 3)
            near = scipy.spatial.KDTree(self.atoms[first]).sparse_distance_matrix(
                scipy.spatial.KDTree(around), self.least_distance(first, second), output_type="ndarray"
            )
            near = near[near["i"] != near["j"]] if first == second else np.tile(near, 2)
            found.append(around[near["j"]] - self.atoms[first][near["i"]])
        return found

    def longest(self, sizes: np.ndarray) -> float:
        """The longest distance inside the outline."""
        marks = np.array(self.outline)
        round_part = sizes[marks > SEGMENT].max(initial=0)
        return float(np.sqrt(self.diameter**2 + round_part**2 + np.sum(sizes[marks == SEGMENT] ** 2)))

    def repeats(self, sizes: Dual) -> Dual:
        """How many times the atoms fit the outline."""
        count = Dual({BALL: np.pi / 6, DISC: np.pi / 4}.get(max(self.outline), 1.0))
        for axis in np.flatnonzero(self.outline):
            count = count * sizes[axis]
        return count / np.sqrt(np.linalg.det(self.periods @ self.periods.T))


def overlap(dimension: int, u: Dual) -> Dual:
    """The share of a segment or a disc that still overlaps it after a shift by u times its size."""
    t = np.minimum(u.value, 1)
    if dimension == SEGMENT:
        return dual.chain(1 - t, (u, -1.0 * (t < 1)))
    root = np.sqrt(1 - t * t)
    return dual.chain(2 / np.pi * (np.arccos(t) - t * root), (u, -4 / np.pi * root))
