"""Rigid bodies: groups of atoms that move and turn as one, as far as the symmetry of their sites allows."""

import math
from dataclasses import dataclass, replace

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
from lamella.phases.crystal.tensors import inverse_of


@dataclass(frozen=True)
class _BodyMotion:
    name: str
    switch: str
    """The word under `refine` that frees it."""
    spread: float
    """Of a random restart."""


_MOTIONS = (
    *(_BodyMotion(f"move_{axis}", "translation", 0.3) for axis in AXES),
    *(_BodyMotion(f"turn_{axis}", "rotation", 60.0) for axis in AXES),
    _BodyMotion("swell", "size", 0.01),
)
"""Moves are in Å and turns in degrees, along Cartesian axes. The spreads are judgements: orientation is least known."""
_NEGLIGIBLE = 1e-6
"""A singular value below this is zero but for rounding."""
_NEXT_AXIS = np.array([1, 2, 0])
_PREVIOUS_AXIS = np.array([2, 0, 1])


def with_rigid_bodies(atoms: Atoms, section: CrystalSection, scope: Scope, lattice: CrystalLattice) -> Atoms:
    labels = [site.label for site in atoms.structure.sites]
    in_a_body = set()
    bodies = []
    for name, body in section.rigid_bodies.items():
        body_scope = scope.child("rigid_bodies", name, name=name)
        for label in body.atoms:
            if label in in_a_body:
                raise body_scope.error(f"the atom {label!r} is listed twice", "atoms")
            if label not in labels:
                raise body_scope.error(f"the atom {label!r} does not exist", "atoms")
            in_a_body.add(label)
        members = [labels.index(label) for label in body.atoms]
        shifts = _shifts(body, body_scope, atoms, members, lattice)
        members_to_sites = np.eye(len(labels))[:, members]
        bodies.append((members_to_sites, shifts))
        for row, (label, member) in enumerate(zip(body.atoms, members, strict=True)):
            atom_scope = scope.child("atoms", label, name=label)
            for axis, key in enumerate(AXES):
                atom_scope.tie(key, _coordinate(shifts, row, axis, atoms.placements[member].position[axis]))
    if not bodies:
        return atoms

    def positions(values: Values) -> Dual:
        moved = atoms.positions(values)
        for members_to_sites, shifts in bodies:
            moved = moved + shifts(values).linear(members_to_sites.__matmul__)
        return moved

    return replace(atoms, positions=positions)


def _coordinate(shifts: Quantity, row: int, axis: int, start: float) -> Quantity:
    return lambda values: shifts(values)[row, axis] + start


def _cross(first: Dual, second: Dual) -> Dual:
    return first[..., _NEXT_AXIS] * second[..., _PREVIOUS_AXIS] - first[..., _PREVIOUS_AXIS] * second[..., _NEXT_AXIS]


def turned(arms: Dual, half_turn: Dual) -> Dual:
    """By Cayley's form, a true rotation of any size. While it is small, its vector in radians is twice `half_turn`."""
    crossed = _cross(half_turn, arms)
    factor = 2 / (1 + (half_turn * half_turn).sum())
    return arms + (crossed + _cross(half_turn, crossed)) * factor[..., None]


def _shifts(
    body: RigidBodySection, scope: Scope, atoms: Atoms, members: list[int], lattice: CrystalLattice
) -> Quantity:
    """(members, 3): how far each atom is from its start, in fractions of the cell."""
    axes = atoms.structure.axes
    placements = [atoms.placements[member] for member in members]
    start = _connected(np.array([placement.position for placement in placements]), axes)
    # Each projects a shift onto those that the atom's site allows.
    projectors = np.array([placement.rotations.mean(axis=0) for placement in placements])
    centre = _centre(body, start, projectors)
    arms = (start - centre) @ axes.T

    free, basis = _free_motions(body, arms, projectors, axes)
    parameters: list[Quantity] = []
    for index in free:
        role = ParameterRole(freedom=Freedom.MARKED, spread=_MOTIONS[index].spread)
        parameters.append(scope.parameter(_MOTIONS[index].name, 0.0, role, even_if_manual=True))
    if free:
        free_motions = array_of(parameters)
        to_all_motions = basis.T
    else:
        free_motions = array_of([Fixed(0.0)])
        to_all_motions = np.zeros((1, len(_MOTIONS)))

    def shifts(values: Values) -> Dual:
        motions = free_motions(values) @ to_all_motions
        move = motions[:3]
        half_turn = motions[3:6] * (math.pi / 360)
        swell = motions[6]
        ends = turned(Dual(arms), half_turn) * (1 + swell) + move
        to_fractions = inverse_of(moving_axes(lattice.metric(values)))
        moved = (ends.reshape(-1, 1, 3) * to_fractions).sum() + (centre - start)
        return moved.linear(lambda array: np.einsum("nij,...nj->...ni", projectors, array))

    return shifts


def _connected(positions: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Each atom joins the body from the neighbouring cell that brings it nearest to an earlier one."""
    positions = positions.copy()
    for index in range(1, len(positions)):
        offsets = positions[index] - positions[:index]
        distances = np.linalg.norm((offsets - np.rint(offsets)) @ axes.T, axis=1)
        positions[index] -= np.rint(offsets[distances.argmin()])
    return positions


def _centre(body: RigidBodySection, positions: np.ndarray, projectors: np.ndarray) -> np.ndarray:
    """A body on a special position turns and swells about that position, which is where its least free atoms are."""
    degrees_of_freedom = np.trace(projectors, axis1=1, axis2=2)
    centre = positions[degrees_of_freedom < degrees_of_freedom.min() + 0.5].mean(axis=0)
    if body.centre is None:
        return centre
    return np.array(body.centre) + np.rint(centre - body.centre)


def _free_motions(
    body: RigidBodySection, arms: np.ndarray, projectors: np.ndarray, axes: np.ndarray
) -> tuple[list[int], np.ndarray]:
    """The indices of the independent motions, and the (motions, independent ones) matrix that gives all from them."""
    translations = [np.tile(unit, (len(arms), 1)) for unit in np.eye(3)]
    rotations = [np.cross(unit, arms) for unit in np.eye(3)]
    velocities = np.array([*translations, *rotations, arms])  # (motions, members, 3) in Å

    off_site = np.einsum("nij,mnj->mni", np.eye(3) - projectors, velocities @ np.linalg.inv(axes).T)
    forbidden = off_site.reshape(len(_MOTIONS), -1).T
    unasked = np.diag([motion.switch not in body.refine for motion in _MOTIONS])
    # A straight body that turns about itself moves no atom.
    idle = scipy.linalg.null_space(velocities.reshape(len(_MOTIONS), -1).T, _NEGLIGIBLE).T
    _, singular_values, directions = np.linalg.svd(np.vstack([forbidden, unasked, idle]))
    allowed = directions[singular_values < _NEGLIGIBLE]
    return invariant_basis((allowed.T @ allowed)[None])
