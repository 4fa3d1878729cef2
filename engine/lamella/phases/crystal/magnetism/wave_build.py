"""Builds the waves of a magnetic structure from its section and its mCIF."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from lamella.crystallography.structure import ListedWave
from lamella.crystallography.superspace import SuperspaceOperator
from lamella.crystallography.symmetry import invariant_basis
from lamella.errors import InputError
from lamella.parameters.numbers import Number
from lamella.parameters.quantities import Fixed, Quantity, Stage, Values, array_of
from lamella.parameters.registry import FRACTION_OF_A_CELL, ParameterRole
from lamella.parameters.scope import Scope
from lamella.phases.crystal.atoms import Atoms
from lamella.phases.crystal.lattice import CrystalLattice
from lamella.phases.crystal.magnetism.build import MOMENT, MOMENT_ROUNDING, build_order, find_atom, form_factors
from lamella.phases.crystal.magnetism.modulated import FOURIER_TERMS, ModulatedOrder, MomentWave, WaveMoment
from lamella.phases.crystal.magnetism.order import MagneticOrder, MagneticSites
from lamella.phases.crystal.magnetism.satellites import little_group, rotations_keeping
from lamella.phases.crystal.magnetism.schema import (
    ComponentsSection,
    MagneticSection,
    Position,
    WaveMomentSection,
    WaveSection,
)
from lamella.phases.crystal.site_symmetry import marked
from lamella.phases.crystal.sites import AXES
from lamella.symmetry.lattices import is_whole
from lamella.symmetry.supercell import Supercell

_K = ParameterRole(Stage.CELL, low=-10.0, high=10.0, spread=0.01, longest_step=0.02)
"""A judgement: a longer step moves a satellite by more than its width, and k is never many zones long."""
_ANGLE = ParameterRole(spread=30.0, longest_step=30.0)
"""In degrees. A judgement: the pattern is far from linear in it over a longer step."""
_SAME_K = 1e-6
"""Vectors this close scatter as one. A judgement: it allows only for rounding."""
_ROUNDED_K = 2e-3
"""How far an operator may miss k. A judgement: room for 0.333 in place of 1/3."""
_KEYS_OF_SHAPE = {
    "spiral": ("size", "minor", "theta", "phi", "phase"),
    "cone": ("size", "half_angle", "theta", "phi", "phase"),
    "sine": ("size", "theta", "phi", "phase"),
    "fourier": ("cos", "sin"),
}


def build_magnetism(
    section: MagneticSection | None, refine: bool, scope: Scope, atoms: Atoms, lattice: CrystalLattice
) -> MagneticOrder | ModulatedOrder | None:
    """None if neither the section nor the file gives a moment."""
    section = section or MagneticSection()
    structure = atoms.structure
    from_file = {f"k{index + 1}": index for index in range(len(structure.waves))}
    sections = {**dict.fromkeys(from_file, WaveSection()), **section.waves}
    if not sections:
        return build_order(section, refine, scope, atoms, lattice)
    commensurate = None
    if section.moments or section.operators or any(site.moment for site in structure.sites):
        commensurate = build_order(section, refine, scope, atoms, lattice)
    scope = scope.child("magnetic")
    try:
        cell = Supercell.of(structure, np.eye(3))
    except InputError as error:
        raise scope.error(str(error)) from error
    waves = {}
    for name, wave in sections.items():
        builder = _WaveBuilder(wave, from_file.get(name), cell, refine, scope.child("waves", name, name=name))
        waves[name] = builder.wave()
    _check_independent(waves, commensurate, scope)
    indices = np.unique(
        [atom for wave in waves.values() for moment in wave.moments.values() for atom in moment.actions]
    )
    factors = form_factors(np.unique(cell.sites[indices]).tolist(), section.form_factors, scope, atoms)
    order = ModulatedOrder(MagneticSites(lattice, atoms, cell, indices, factors), waves, commensurate)
    for wave_name, built in waves.items():
        for name, moment in built.moments.items():
            scope.derive(f"{wave_name}.{name}.moment", _root_mean_square(order, moment.atom))
    return order


def _root_mean_square(order: ModulatedOrder, atom: int) -> Quantity:
    return lambda values: order.root_mean_square(values, atom)


def _check_independent(waves: Mapping[str, MomentWave], commensurate: MagneticOrder | None, scope: Scope) -> None:
    """The intensities of the parts are added, which holds only if no two scatter at one point of reciprocal space."""
    vectors = {name: wave.k(scope.registry.start()).value for name, wave in waves.items()}
    for name, k in vectors.items():
        if is_whole(2 * k, _SAME_K):
            message = "2k is whole, so this order is commensurate: write it with `basis` and `moments`"
            raise scope.error(message, "waves", name, "k")
        if commensurate and is_whole(commensurate.group.basis @ k, _SAME_K):
            raise scope.error("this k fits the cell of `basis`: write its part in `moments`", "waves", name, "k")
        if commensurate and any(moment.shape == "cone" for moment in waves[name].moments.values()):
            message = "a cone has its own constant part; beside `moments`, write it as a spiral"
            raise scope.error(message, "waves", name, "moments")
    for (first, first_k), (second, second_k) in itertools.combinations(vectors.items(), 2):
        if is_whole(first_k - second_k, _SAME_K) or is_whole(first_k + second_k, _SAME_K):
            raise scope.error(f"{first} has the same satellites: write both as one wave", "waves", second, "k")


@dataclass(frozen=True, eq=False)
class _WaveBuilder:
    section: WaveSection
    file_index: int | None
    """Among the waves of the mCIF."""
    cell: Supercell
    refine: bool
    scope: Scope

    @property
    def _listed(self) -> ListedWave | None:
        return None if self.file_index is None else self.cell.parent.waves[self.file_index]

    @property
    def _operator_texts(self) -> Sequence[str]:
        return self.section.operators or (self._listed.operators if self._listed else ())

    def _file_moments(self) -> dict[str, tuple[float, ...]]:
        if self.file_index is None:
            return {}
        moments = {site.label: site.wave_moments for site in self.cell.parent.sites if site.wave_moments}
        return {label: parts[self.file_index] for label, parts in moments.items() if any(parts[self.file_index])}

    def wave(self) -> MomentWave:
        scope = self.scope
        k = self._k()
        start = scope.registry.start().vector
        moving_k = k(Values(start, range(len(start))))
        operators = self._operators(moving_k.value)
        from_file = self._file_moments()
        sections = {**dict.fromkeys(from_file, WaveMomentSection()), **self.section.moments}
        if not sections:
            raise scope.error("a wave needs `moments`")
        # A powder does not see a shift of the whole wave, so one number is held unless an operator fixes the origin.
        holds_origin = all(operator.matrix[3, 3] > 0 for operator in operators)
        if any(section.opposite == next(iter(sections)) for section in sections.values()):
            holds_origin = False  # it lies between the two opposite phases
        moments: dict[str, WaveMoment] = {}
        for name, section in sections.items():
            moment_scope = scope.child("moments", name, name=name)
            _check_keys(section, bool(self._operator_texts), moments, moment_scope)
            actions, projector = self._orbit(name, section, operators, moment_scope)
            for earlier, moment in moments.items():
                if moment.actions.keys() & actions.keys():
                    raise moment_scope.error(f"one of these atoms has the moment of {earlier} already")
            shape = moments[section.like].shape if section.like else section.shape
            if section.like:
                if section.opposite:
                    phase = _negated(moments[section.opposite].terms["phase"])
                else:
                    phase = _phase(section, self.refine, moment_scope)
                terms = {**moments[section.like].terms, "phase": phase}
            elif shape == "fourier":
                terms = _fourier_terms(section, from_file.get(name), projector, self.refine, holds_origin, moment_scope)
            else:
                terms = _shape_terms(section, self.refine, holds_origin, moment_scope)
            moments[name] = WaveMoment(shape, terms, actions)
            holds_origin = False
        self._warn_of_images_without_moment([atom for moment in moments.values() for atom in moment.actions])
        return MomentWave(k, rotations_keeping(moving_k, self.cell.parent.group.laue), moments)

    def _k(self) -> Quantity:
        numbers = self.section.k
        scope = self.scope.child("k", name="k")
        if numbers is None:
            if self._listed is None or self.section.refine_k:
                raise self.scope.error("a wave needs its propagation vector, `k`, unless it keeps that of an mCIF")
            return array_of([Fixed(component) for component in self._listed.k])
        if not self.section.refine_k:
            return array_of([scope.number(axis, numbers[axis], _K, name=AXES[axis]) for axis in range(3)])
        start = np.array([scope.peek(axis, numbers[axis]) or 0.0 for axis in range(3)])
        group = self.cell.parent.group
        free, basis = invariant_basis(group.laue[little_group(start, group.laue, group.centring)].swapaxes(1, 2))
        if not free:
            self.scope.warn(f"The k of {self.scope.name} is on a point of symmetry, so it is not refined.")
        free_components = array_of(
            [scope.number(axis, marked(numbers[axis], True), _K, name=AXES[axis]) for axis in free]
        )

        def component(axis: int) -> Quantity:
            return lambda values: ((free_components(values) - start[free]) * basis[axis]).sum() + start[axis]

        for axis in range(3):
            if axis not in free and basis[axis].any():
                scope.tie(axis, component(axis), AXES[axis])
        return array_of([component(axis) for axis in range(3)])

    def _operators(self, k: np.ndarray) -> list[SuperspaceOperator]:
        """If none are given, the centring of the crystal, along which the wave runs on."""
        group = self.cell.parent.group
        if not self._operator_texts:
            return [SuperspaceOperator(np.eye(4, dtype=int), np.append(shift, 0), 1) for shift in group.centring]
        operators = []
        for text in self._operator_texts:
            try:
                operator = SuperspaceOperator.parse(text)
            except ValueError as error:
                raise self.scope.error(str(error), "operators") from error
            same_rotation = (group.rotations == operator.rotation).all(axis=(1, 2))
            if not (same_rotation & is_whole(group.translations - operator.translation[:3], 1e-4)).any():
                raise self.scope.error(f"{text} is no operator of the crystal's group, {group.name}", "operators")
            if np.abs(k @ operator.rotation - operator.matrix[3, 3] * k - operator.matrix[3, :3]).max() > _ROUNDED_K:
                raise self.scope.error(f"{text} does not do to x4 what its rotation does to k", "operators")
            operators.append(operator)
        return operators

    def _orbit(
        self, name: str, section: WaveMomentSection, operators: list[SuperspaceOperator], scope: Scope
    ) -> tuple[dict[int, np.ndarray], np.ndarray]:
        """The actions of a moment, and the projector on the six components that its site's symmetry allows."""
        cell = self.cell
        label = section.site or name
        positions: Sequence[Position | None] = [None] if section.at is None else section.at
        atoms = [find_atom(cell, label, position, scope) for position in positions]
        if section.at is None and not self._operator_texts:
            atoms += np.flatnonzero(cell.sites == cell.sites[atoms[0]]).tolist()
        actions = dict.fromkeys(atoms, np.eye(6))
        atoms = list(actions)
        conditions = [np.zeros((6, 6))]
        for atom in atoms:  # the list grows as it is read
            position = cell.positions[atom]
            places = np.array([operator.rotation @ position + operator.translation[:3] for operator in operators])
            images = cell.atoms_at(places, np.full(len(places), cell.sites[atom])).tolist()
            for image, operator in zip(images, operators, strict=True):
                action = operator.action_on_wave(position) @ actions[atom]
                if image in actions:
                    conditions.append(action - actions[image])
                else:
                    actions[image] = action
                    atoms.append(image)
        # Components are along unit vectors, and symmetry acts on fractions.
        stacked = np.vstack(conditions) / np.tile(cell.parent.cell[:3], 2)
        misfits, directions = scipy.linalg.eigh(stacked.T @ stacked)
        allowed = directions[:, misfits < 1e-9]
        return actions, allowed @ allowed.T

    def _warn_of_images_without_moment(self, atoms: list[int]) -> None:
        left_out = np.count_nonzero(np.isin(self.cell.sites, self.cell.sites[atoms])) - len(atoms)
        if left_out:
            self.scope.warn(
                f"The wave {self.scope.name} leaves {left_out} images of its sites with no moment. "
                "If they have one, add them to `at`, or add operators or more `moments`."
            )


def _check_keys(
    section: WaveMomentSection, has_operators: bool, earlier: Mapping[str, WaveMoment], scope: Scope
) -> None:
    if section.like:
        for key, name in (("like", section.like), ("opposite", section.opposite)):
            if name and (name not in earlier or earlier[name].shape == "fourier"):
                raise scope.error(f"`{key}` must name an earlier spiral, cone or sine wave of this wave", key)
        if others := section.model_fields_set - {"site", "at", "like", "opposite" if section.opposite else "phase"}:
            raise scope.error(f"this moment takes its `{min(others)}` from another", min(others))
        return
    if section.opposite:
        raise scope.error("`opposite` acts only together with `like`", "opposite")
    if has_operators and section.shape != "fourier":
        raise scope.error("a wave with operators takes its moments as `cos` and `sin`", "shape")
    own = _KEYS_OF_SHAPE[section.shape]
    for key in itertools.chain(*_KEYS_OF_SHAPE.values()):
        if key not in own and getattr(section, key) is not None:
            raise scope.error(f"the shape {section.shape} has no `{key}`; it takes {', '.join(own)}", key)
    for key in ("size", "half_angle"):
        if key in own and getattr(section, key) is None:
            raise scope.error(f"the shape {section.shape} needs `{key}`")


def _shape_terms(section: WaveMomentSection, refine: bool, holds_origin: bool, scope: Scope) -> dict[str, Quantity]:
    """The axis is refined only where it is marked, since a powder often cannot see it."""
    if refine and not scope.peek("size", section.size):
        raise scope.error("a moment cannot be refined from zero, where the pattern does not depend on it", "size")
    terms = {"size": scope.number("size", marked(section.size, refine), MOMENT)}
    if section.minor is not None:
        terms["minor"] = scope.number("minor", marked(section.minor, refine), MOMENT)
    if section.half_angle is not None:
        terms["half_angle"] = scope.number("half_angle", marked(section.half_angle, refine), _ANGLE)
    terms["theta"] = scope.number("theta", section.theta, _ANGLE, 0.0)
    terms["phi"] = scope.number("phi", section.phi, _ANGLE, 0.0)
    terms["phase"] = _phase(section, refine and not holds_origin, scope)
    return terms


def _negated(quantity: Quantity) -> Quantity:
    return lambda values: -quantity(values)


def _phase(section: WaveMomentSection, refine: bool, scope: Scope) -> Quantity:
    return scope.number("phase", marked(section.phase, refine), FRACTION_OF_A_CELL, 0.0)


def _fourier_terms(
    section: WaveMomentSection,
    from_file: tuple[float, ...] | None,
    projector: np.ndarray,
    refine: bool,
    holds_origin: bool,
    scope: Scope,
) -> dict[str, Quantity]:
    places = [(scope.child(part, name=part), axis) for part in ("cos", "sin") for axis in AXES]
    parts = (section.cos or ComponentsSection(), section.sin or ComponentsSection())
    numbers: list[Number | None] = [getattr(part, axis) for part in parts for axis in AXES]
    written = [part_scope.peek(axis, number) for (part_scope, axis), number in zip(places, numbers, strict=True)]
    if from_file is None and all(number is None for number in numbers):
        raise scope.error("the moment needs a `shape` with its `size`, or `cos` and `sin`")
    wanted = np.array(from_file or (0,) * 6, dtype=float)
    is_stated = np.array([component is not None for component in written])
    wanted[is_stated] = [component for component in written if component is not None]
    free, basis = invariant_basis(projector[None])
    start = basis @ wanted[free]
    for index, key in enumerate(FOURIER_TERMS):
        if (is_stated[index] or not is_stated.any()) and abs(wanted[index] - start[index]) > MOMENT_ROUNDING:
            raise scope.error(
                f"the symmetry of its site makes {scope.name}.{key} {start[index]:.4g}, not {wanted[index]:.4g}"
            )
    if refine and free and not start.any():
        raise scope.error("a moment cannot be refined from zero, where the pattern does not depend on it")
    slopes_by_shift = np.abs(np.roll(start, 3))
    held = max(free, key=lambda index: slopes_by_shift[index]) if holds_origin and free else None
    parameters = []
    for index in free:
        part_scope, axis = places[index]
        number = marked(numbers[index], refine and index != held)
        parameters.append(part_scope.number(axis, number, MOMENT, start[index]))
    free_components = array_of(parameters)

    def component(index: int) -> Quantity:
        return lambda values: (free_components(values) * basis[index]).sum()

    for index, (part_scope, axis) in enumerate(places):
        if index not in free and basis[index].any():
            part_scope.tie(axis, component(index))
    return {key: component(index) for index, key in enumerate(FOURIER_TERMS)}
