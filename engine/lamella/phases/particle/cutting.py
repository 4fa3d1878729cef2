"""Turns a crystal or a list of atoms so that its axis lies along z, and cuts shapes from a crystal."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lamella.crystallography.scattering import Species
from lamella.crystallography.structure import Structure
from lamella.phases.particle.body import BALL, DISC, SEGMENT, UNBOUNDED, Body, lattice_steps

OUTLINES = {
    "sphere": (BALL, BALL, BALL),
    "ellipsoid": (BALL, BALL, BALL),
    "box": (SEGMENT, SEGMENT, SEGMENT),
    "cylinder": (DISC, DISC, SEGMENT),
}
"""Of the finite shapes."""
REPEATING = {
    0: (UNBOUNDED, UNBOUNDED, UNBOUNDED),
    1: (UNBOUNDED, UNBOUNDED, SEGMENT),
    2: (DISC, DISC, UNBOUNDED),
}
"""The outline for each number of periods."""
MOST_ATOMS = 1_000_000
"""Of a cut. A judgement, which bounds the memory. The box around it may hold twice that, as a sphere fills half."""
_HIGHEST_INDEX = 8
"""Of a period, in the crystal's axes. A judgement: it covers the usual axes, with 17³ vectors to search."""
_NUDGE = 1e-6
"""Puts an atom that lies exactly on a face inside on one side and outside on the other."""
_PARALLEL = 1e-3
"""Two vectors of some Å are parallel if they differ sideways by less. It only allows for rounding."""


@dataclass(frozen=True)
class AtomKind:
    species: Species
    occupancy: float


def frame(axis: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """A rotation that takes `axis` to z, and to x the first of the rows `candidates` that is not along it."""
    z = axis / np.linalg.norm(axis)
    sideways = candidates - np.outer(candidates @ z, z)
    towards_x = next(vector for vector in sideways if np.linalg.norm(vector) > _PARALLEL)
    x = towards_x / np.linalg.norm(towards_x)
    return np.array([x, np.cross(z, x), z])


@dataclass(frozen=True, eq=False)
class SourceCrystal:
    """A crystal to cut from. Its methods raise ValueError."""

    structure: Structure
    axis: np.ndarray
    is_plane: bool
    """Whether the axis is the normal of a plane (hkl), and not a direction [uvw]."""

    @cached_property
    def axes(self) -> np.ndarray:
        """a, b and c as rows, in the particle's frame."""
        rows = self.structure.axes.T
        cartesian_axis = np.linalg.solve(rows, self.axis) if self.is_plane else self.axis @ rows
        return rows @ frame(cartesian_axis, rows).T

    @cached_property
    def motif(self) -> dict[AtomKind, np.ndarray]:
        """The fractions of one cell's atoms."""
        orbits: dict[AtomKind, list[np.ndarray]] = {}
        for index, site in enumerate(self.structure.sites):
            if site.occupancy > 0:
                kind = AtomKind(site.species, site.occupancy)
                orbits.setdefault(kind, []).append(self.structure.orbit(index))
        return {kind: np.vstack(parts) for kind, parts in orbits.items()}

    @property
    def _occupancies(self) -> tuple[float, ...]:
        return tuple(kind.occupancy for kind in self.motif)

    def averaged(self, shape: str) -> Body:
        """One cell that repeats within the outline. It scatters as the mean of the cuts about all centres."""
        atoms = [fractions @ self.axes for fractions in self.motif.values()]
        return Body(atoms, self.axes, self._occupancies, OUTLINES[shape])

    def periods(self, shape: str) -> np.ndarray:
        """The shortest lattice vector along a fibril, or the shortest two within a slab."""
        if shape == "fibril":
            along = self._lattice_vectors(without=[0, 1])
            if len(along):
                return along[:1]
        elif shape == "slab":
            within = self._lattice_vectors(without=[2])
            for vector in within:
                if np.linalg.norm(np.cross(vector, within[0])) > _PARALLEL:
                    return np.array([within[0], vector])
        else:
            return np.zeros((0, 3))
        raise ValueError(f"the axis needs whole indices no higher than {_HIGHEST_INDEX}")

    def _lattice_vectors(self, without: list[int]) -> np.ndarray:
        """Those that have no component along these axes of the particle, from the shortest that is not zero."""
        steps = np.array(list(itertools.product(range(-_HIGHEST_INDEX, _HIGHEST_INDEX + 1), repeat=3)))
        vectors = (steps[:, None] + self.structure.group.centring).reshape(-1, 3) @ self.axes
        vectors = vectors[np.argsort(np.linalg.norm(vectors, axis=1), kind="stable")[1:]]
        return vectors[np.abs(vectors[:, without]).max(axis=1) < 1e-6]

    def cut(self, shape: str, is_round: bool, sizes: np.ndarray, centre: np.ndarray) -> Body:
        """The atoms inside a shape about `centre`, in fractions; of a fibril or a slab, those of one period."""
        periods = self.periods(shape)
        outline = REPEATING[len(periods)]
        is_periodic = np.array(outline) != UNBOUNDED
        marks = _cut_marks(shape, is_round)
        half_sizes = np.where(is_periodic, np.abs(periods).sum(axis=0), sizes / 2)
        cells_in_box = np.prod(2.0 * half_sizes) / abs(np.linalg.det(self.axes))
        if cells_in_box * sum(map(len, self.motif.values())) > 2 * MOST_ATOMS:
            raise ValueError(f"a particle may have about {MOST_ATOMS:,} atoms")
        steps = lattice_steps((half_sizes @ np.abs(np.linalg.inv(self.axes))).astype(int) + 1)
        atoms = []
        for fractions in self.motif.values():
            points = (steps + (fractions - centre + 0.5) % 1 - 0.5).reshape(-1, 3) @ self.axes
            scaled = points / half_sizes
            within_segments = (np.abs(scaled[:, marks == SEGMENT] + _NUDGE) < 1).all(axis=1)
            within_round_part = np.sum(scaled[:, marks > SEGMENT] ** 2, axis=1) < 1 + _NUDGE
            in_first_period = (np.floor(points @ np.linalg.pinv(periods) + _NUDGE) == 0).all(axis=1)
            atoms.append(points[within_segments & within_round_part & in_first_period])
        if not any(map(len, atoms)):
            raise ValueError("the shape holds no atom; make it larger, or move its `centre`")
        return Body(atoms, periods, self._occupancies, outline)


def _cut_marks(shape: str, is_round: bool) -> np.ndarray:
    """What bounds the atoms of a cut along x, y and z. Only a fibril may be round or not."""
    if shape == "slab":
        return np.array([UNBOUNDED, UNBOUNDED, SEGMENT])
    if shape == "fibril":
        section = DISC if is_round else SEGMENT
        return np.array([section, section, UNBOUNDED])
    return np.array(OUTLINES[shape])


def listed_body(
    species: tuple[Species, ...], positions: np.ndarray, periods: np.ndarray, axis: np.ndarray
) -> tuple[list[AtomKind], Body]:
    """From a list of atoms. The periods, if there are any, set the axis. Raises ValueError."""
    if len(periods) == 1:
        axis = periods[0]
    elif len(periods) == 2:
        axis = np.cross(*periods)
    if (len(periods) and np.linalg.norm(axis) < 0.5) or np.abs(positions).max() > 1e4:
        raise ValueError("the periods must be independent and longer than 0.5 Å, and the coordinates below 10,000 Å")
    rotation = frame(axis, np.eye(3)).T
    in_first_period = positions - np.floor(positions @ np.linalg.pinv(periods)) @ periods
    distinct = list(dict.fromkeys(species))
    kind_of_atom = np.array([distinct.index(atom) for atom in species])
    atoms = [in_first_period[kind_of_atom == kind] @ rotation for kind in range(len(distinct))]
    kinds = [AtomKind(kind, occupancy=1.0) for kind in distinct]
    return kinds, Body(atoms, periods @ rotation, (1.0,) * len(kinds), REPEATING[len(periods)])
