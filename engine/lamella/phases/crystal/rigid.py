"""Rigid bodies: groups of atoms that move and turn as one, as far as the symmetry of their sites allows."""

import math
from dataclasses import replace

import numpy as np
import scipy.linalg

from lamella.crystallography.cell import moving_axes
from lamella.crystallography.symmetry import invariant_basis
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Fixed, Freedom, Quantity, Values, array_of
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope
from lamella.phases.crystal.atoms import Atoms
from lamella.phases.crystal.lattice import CrystalLattice
from lamella.phases.crystal.schema import CrystalSection, RigidBodySection
from lamella.phases.crystal.sites import AXES

_MOTIONS = (
    *((f"move_{axis}", "translation", 0.3) for axis in AXES),
    *((f"turn_{axis}", "rotation", 60.0) for axis in AXES),
    ("swell", "size", 0.01),
)
"""Name, switch and the spread of a random restart. Moves are in Å and turns in degrees, along Cartesian axes."""
_NEXT, _AFTER = np.array([1, 2, 0]), np.array([2, 0, 1])


def with_rigid_bodies(atoms: Atoms, section: CrystalSection, scope: Scope, lattice: CrystalLattice) -> Atoms:
    labels, taken, bodies = [site.label for site in atoms.structure.sites], set(), []
    for name, body in section.rigid_bodies.items():
        here = scope.child("rigid_bodies", name, name=name)
        for label in body.atoms:
            if label not in labels or label in taken:
                raise here.error(
                    f"the atom {label!r} " + ("is listed twice" if label in taken else "does not exist"), "atoms"
                )
            taken.add(label)
        members = [labels.index(label) for label in body.atoms]
        shifts = _shifts(body, here, atoms, members, lattice)
        bodies.append((np.eye(len(labels))[:, members], shifts))
        for row, member in enumerate(members):
            for axis, key in enumerate(AXES):
                place = _coordinate(shifts, row, axis, atoms.placements[member].position[axis])
                scope.child("atoms", labels[member], name=labels[member]).tie(key, place)

    def positions(values: Values) -> Dual:
        return sum((shifts(values).linear(spread.__matmul__) for spread, shifts in bodies), atoms.positions(values))

    return replace(atoms, positions=positions) if bodies else atoms


def _coordinate(shifts: Quantity, row: int, axis: int, start: float) -> Quantity:
    return lambda values: shifts(values)[row, axis] + start


def _cross(first: Dual, second: Dual) -> Dual:
    return first[..., _NEXT] * second[..., _AFTER] - first[..., _AFTER] * second[..., _NEXT]


def turned(arms: Dual, half: Dual) -> Dual:
    """By Cayley's form, a true rotation of any size. While it is small, its vector in radians is twice `half`."""
    once = _cross(half, arms)
    return arms + (once + _cross(half, once)) * (2 / (1 + (half * half).sum()))[..., None]


def _shifts(
    body: RigidBodySection, scope: Scope, atoms: Atoms, members: list[int], lattice: CrystalLattice
) -> Quantity:
    """(members, 3): how far each atom is from its start, in fractions of the cell."""
    axes, start = atoms.structure.axes, np.array([atoms.placements[one].position for one in members])
    for index in range(1, len(start)):  # each atom joins the body from the neighbouring cell that brings it nearest
        offsets = start[index] - start[:index]
        start[index] -= np.rint(offsets[np.linalg.norm((offsets - np.rint(offsets)) @ axes.T, axis=1).argmin()])
    allowed = np.array([atoms.placements[one].rotations.mean(axis=0) for one in members])
    # A body on a special position turns and swells about that position, where its first such atom is.
    ranks = np.trace(allowed, axis1=1, axis2=2)
    centre = start[ranks < ranks.min() + 0.5].mean(axis=0)
    if body.centre is not None:
        centre = np.array(body.centre) + np.rint(centre - body.centre)
    arms = (start - centre) @ axes.T
    velocities = np.array(
        [*(np.tile(unit, (len(arms), 1)) for unit in np.eye(3)), *(np.cross(unit, arms) for unit in np.eye(3)), arms]
    )
    forbidden = np.einsum("nij,mnj->mni", np.eye(3) - allowed, velocities @ np.linalg.inv(axes).T).reshape(
        len(_MOTIONS), -1
    )
    unasked = np.diag([switch not in body.refine for _, switch, _ in _MOTIONS])
    idle = scipy.linalg.null_space(
        velocities.reshape(len(_MOTIONS), -1).T, 1e-6
    )  # a straight body turning about itself
    singular, directions = np.linalg.svd(np.vstack([forbidden.T, unasked, idle.T]))[1:]
    space = directions[singular < 1e-6]
    free, basis = invariant_basis((space.T @ space)[None])
    terms = [
        scope.parameter(_MOTIONS[one][0], 0.0, ParameterRole(freedom=Freedom.MARKED, spread=_MOTIONS[one][2]), True)
        for one in free
    ]
    chosen, expand = array_of(terms or [Fixed(0.0)]), basis.T if free else np.zeros((1, len(_MOTIONS)))

    def shifts(values: Values) -> Dual:
        motion, now = chosen(values) @ expand, moving_axes(lattice.metric(values))
        ends = turned(Dual(arms), motion[3:6] * (math.pi / 360)) * (1 + motion[6]) + motion[:3]
        inverse = np.linalg.inv(now.value)
        to_fractions = Dual(inverse, now.columns, -inverse @ now.grad @ inverse)
        moved = (ends.reshape(-1, 1, 3) * to_fractions).sum() + (centre - start)
        return moved.linear(lambda array: np.einsum("nij,...nj->...ni", allowed, array))

    return shifts
