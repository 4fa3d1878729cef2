"""Turns a crystal or a list of atoms so that its axis lies along z, and cuts shapes from a crystal."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lamella.crystallography.scattering import Species
from lamella.crystallography.structure import Structure
from lamella.phases.particle.body import BALL, DISC, SEGMENT, Body

OUTLINES = {
    "sphere": (BALL, BALL, BALL),
    "ellipsoid": (BALL, BALL, BALL),
    "box": (SEGMENT, SEGMENT, SEGMENT),
    "cylinder": (DISC, DISC, SEGMENT),
}
REPEATING = {0: (0, 0, 0), 1: (0, 0, SEGMENT), 2: (DISC, DISC, 0)}
"""The outline for each number of periods."""
MOST_ATOMS, _HIGHEST_INDEX = 1_000_000, 8
_NUDGE = 1e-6
"""Puts an atom that lies exactly on a face inside on one side and outside on the other."""


@dataclass(frozen=True)
class AtomKind:
    species: Species
    occupancy: float


def frame(axis: np.ndarray, first: np.ndarray) -> np.ndarray:
    """A rotation that takes `axis` to z, and to x the first of the rows `first` that is not along it."""
    z = axis / np.linalg.norm(axis)
    sideways = first - np.outer(first @ z, z)
    x = next(one / np.linalg.norm(one) for one in sideways if np.linalg.norm(one) > 1e-3)
    return np.array([x, np.cross(z, x), z])


@dataclass(frozen=True, eq=False)
class SourceCrystal:
    """A crystal to cut from. Its methods raise ValueError."""

    structure: Structure
    axis: np.ndarray
    is_plane: bool

    @cached_property
    def axes(self) -> np.ndarray:
        """a, b and c as rows, in the particle's frame."""
        rows = self.structure.axes.T
        return rows @ frame(np.linalg.solve(rows, self.axis) if self.is_plane else self.axis @ rows, rows).T

    @cached_property
    def motif(self) -> dict[AtomKind, np.ndarray]:
        """The fractions of one cell's atoms."""
        found: dict[AtomKind, list[np.ndarray]] = {}
        for at, site in enumerate(self.structure.sites):
            if site.occupancy > 0:
                found.setdefault(AtomKind(site.species, site.occupancy), []).append(self.structure.orbit(at))
        return {kind: np.vstack(parts) for kind, parts in found.items()}

    @property
    def _occupancies(self) -> tuple[float, ...]:
        return tuple(kind.occupancy for kind in self.motif)

    def averaged(self, shape: str) -> Body:
        return Body([one @ self.axes for one in self.motif.values()], self.axes, self._occupancies, OUTLINES[shape])

    def periods(self, shape: str) -> np.ndarray:
        if shape not in ("fibril", "slab"):
            return np.zeros((0, 3))
        steps = np.array(list(itertools.product(range(-_HIGHEST_INDEX, _HIGHEST_INDEX + 1), repeat=3)))
        vectors = (steps[:, None] + self.structure.group.centring).reshape(-1, 3) @ self.axes
        vectors = vectors[np.argsort(np.linalg.norm(vectors, axis=1), kind="stable")[1:]]
        vectors = vectors[np.abs(vectors[:, [2] if shape == "slab" else [0, 1]]).max(axis=1) < 1e-6]
        apart = vectors[np.linalg.norm(np.cross(vectors, vectors[:1]), axis=1) > 1e-3] if len(vectors) else vectors
        if not len(apart if shape == "slab" else vectors):
            raise ValueError(f"the axis needs whole indices no higher than {_HIGHEST_INDEX}")
        return np.array([vectors[0], apart[0]]) if shape == "slab" else vectors[:1]

    def cut(self, shape: str, is_round: bool, sizes: np.ndarray, centre: np.ndarray) -> Body:
        periods = self.periods(shape)
        repeating = np.array(REPEATING[len(periods)]) > 0
        marks = np.array(OUTLINES.get(shape, (DISC if is_round and shape == "fibril" else SEGMENT,) * 3)) * ~repeating
        half = np.where(repeating, np.abs(periods).sum(axis=0), sizes / 2)
        reach = (half @ np.abs(np.linalg.inv(self.axes))).astype(int) + 1
        if np.prod(2.0 * half) / abs(np.linalg.det(self.axes)) * sum(map(len, self.motif.values())) > 2 * MOST_ATOMS:
            raise ValueError(f"a particle may have about {MOST_ATOMS:,} atoms")
        steps = np.stack(np.meshgrid(*(np.arange(-one, one + 1) for one in reach)), axis=-1).reshape(-1, 1, 3)
        atoms = []
        for fractions in self.motif.values():
            places = (steps + (fractions - centre + 0.5) % 1 - 0.5).reshape(-1, 3) @ self.axes
            scaled, along = places / half, places @ np.linalg.pinv(periods) + _NUDGE
            inside = (np.abs(scaled[:, marks == SEGMENT] + _NUDGE) < 1).all(axis=1) & (np.floor(along) == 0).all(axis=1)
            atoms.append(places[inside & (np.sum(scaled[:, marks > SEGMENT] ** 2, axis=1) < 1 + _NUDGE)])
        if not any(map(len, atoms)):
            raise ValueError("the shape holds no atom; make it larger, or move its `centre`")
        return Body(atoms, periods, self._occupancies, REPEATING[len(periods)])


def listed(
    species: tuple[Species, ...], positions: np.ndarray, periods: np.ndarray, axis: np.ndarray
) -> tuple[list[AtomKind], Body]:
    """The periods, if there are any, set the axis."""
    axis = axis if not len(periods) else periods[0] if len(periods) == 1 else np.cross(*periods)
    if np.linalg.norm(axis) < 0.5 * bool(len(periods)) or np.abs(positions).max() > 1e4:
        raise ValueError("the periods must be independent and longer than 0.5 Å, and the coordinates below 10,000 Å")
    turn, kinds = frame(axis, np.eye(3)).T, list(dict.fromkeys(species))
    numbers = np.array([kinds.index(one) for one in species])
    positions = positions - np.floor(positions @ np.linalg.pinv(periods)) @ periods
    atoms = [positions[numbers == at] @ turn for at in range(len(kinds))]
    return [AtomKind(one, 1.0) for one in kinds], Body(
        atoms, periods @ turn, (1.0,) * len(kinds), REPEATING[len(periods)]
    )
