"""A particle's atoms, sizes and strain as parameters: from a list of atoms, or cut from a crystal."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lamella.crystallography.cell import as_matrix
from lamella.crystallography.structure import Structure
from lamella.files import base_name
from lamella.formats import xyz
from lamella.formats.cif.structure import read_structure
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.parameters.quantities import Freedom, Quantity, Stage, Values, array_of
from lamella.parameters.registry import ParameterRole, is_literal
from lamella.parameters.scope import Scope
from lamella.phases.crystal.lattice import build_lattice, starting_structure
from lamella.phases.crystal.schema import CellSection, LatticeSection
from lamella.phases.particle.cutting import OUTLINES, AtomKind, SourceCrystal, listed_body
from lamella.phases.particle.description import ParticleDescription
from lamella.phases.particle.phase import SizeClass
from lamella.phases.particle.schema import ParticleSection

_SIZE = ParameterRole(Stage.WIDTH, Freedom.AUTOMATIC, low=1.0, high=2000.0, stride=0.3)
"""The bounds of these four are judgements. The strides keep a fit from trying a far larger, far slower particle."""
_LENGTH = ParameterRole(Stage.WIDTH, low=5.0, high=5000.0, stride=0.5)
_SIZE_SPREAD = ParameterRole(Stage.WIDTH, low=0.0, high=0.6)
_STRETCH = ParameterRole(Stage.CELL, Freedom.AUTOMATIC, low=0.5, high=2.0)
_USUAL_LENGTH = 250.0
"""In Å. The fibril of Mesecke, J. Appl. Cryst. 58 (2025) 269, has this size along its axis."""
_USUAL_ATOM_VOLUME = 14.0
"""In Å³, for a list of atoms, which has no cell. It is nominal: weight fractions do not depend on it."""
_QUANTILES = np.linspace(-2.8, 2.8, 15)
"""In σ of ln(size). A judgement: they span 99.5 % of a normal distribution, and each costs one particle."""
_CUTTING_KEYS = ("shape", "size", "size_y", "size_z", "size_spread", "centre", "cell", "block")
_UNUSED_SIZES = {"sphere": ("size_y", "size_z"), "slab": ("size_y", "size_z"), "fibril": ("size_z",)}
_FINITE_AXES = {"fibril": (0, 1), "slab": (2,)}
"""Of the shapes that repeat."""

_SizeClasses = Callable[[Values], list[SizeClass]]


@dataclass(frozen=True)
class ParticleGeometry:
    """But for the last, its fields are those of a `ParticlePhase`."""

    kinds: list[AtomKind]
    size_classes: _SizeClasses
    metric: Quantity
    atom_volume: float
    with_geometry: Callable[[ParticleDescription, Values, Estimator], ParticleDescription]
    b_from_file: dict[str, float]
    """By element."""


def from_atom_list(section: ParticleSection, scope: Scope, content: bytes, axis: np.ndarray) -> ParticleGeometry:
    """From an .xyz. Raises ValueError for impossible periods or coordinates."""
    _refuse(section, scope, _CUTTING_KEYS, "needs a CIF to cut from, and this file lists its atoms")
    if section.periodic:
        _refuse(section, scope, ("axis",), "follows from the periods")
    cluster = xyz.read_xyz(content, section.file)
    for warning in cluster.warnings:
        scope.warn(f"{base_name(section.file)}: {warning}.")
    kinds, body = listed_body(cluster.species, cluster.positions, np.reshape(section.periodic, (-1, 3)), axis)
    if any(map(len, body.clashes)):
        raise scope.error("two atoms of this file are less than 0.4 Å apart; one may be listed twice", "file")
    stretch = scope.number("stretch", section.stretch, _STRETCH, 1.0)
    is_periodic = len(body.periods) > 0
    lengths = _lengths(section, scope, is_periodic)

    def size_classes(values: Values) -> list[SizeClass]:
        unstrained = lengths(values) / stretch(values) if is_periodic else lengths(values)
        return [SizeClass(body, unstrained, share=Dual(1.0))]

    def metric(values: Values) -> Dual:
        return stretch(values) ** 2 * np.eye(3)

    def with_geometry(description: ParticleDescription, values: Values, estimate: Estimator) -> ParticleDescription:
        return replace(description, stretch=estimate(stretch(values)))

    return ParticleGeometry(kinds, size_classes, metric, _USUAL_ATOM_VOLUME, with_geometry, b_from_file={})


def from_crystal(section: ParticleSection, scope: Scope, content: bytes, axis: np.ndarray) -> ParticleGeometry:
    """From a CIF. Raises ValueError for a shape that cannot be cut."""
    _refuse(section, scope, ("periodic", "stretch"), "belongs to an .xyz; a CIF has `shape` and `cell`")
    lattice_section = LatticeSection.model_construct(file=section.file, block=section.block, cell=section.cell)
    lattice = build_lattice(lattice_section, scope, starting_structure(lattice_section, scope))
    # The file's own cell decides which atoms are inside, so that a refined one does not change them.
    structure = read_structure(content, section.file, section.block)
    shape = str(section.shape)
    crystal = SourceCrystal(structure, axis, is_plane=shape == "slab")
    if not crystal.motif:
        raise scope.error("the CIF has no atoms", "file")
    to_fractions = np.linalg.inv(crystal.axes)

    def metric(values: Values) -> Dual:
        return lattice.metric(values).linear(lambda array: to_fractions @ as_matrix(array) @ to_fractions.T)

    def stretches(values: Values) -> Dual:
        """Along x, y and z."""
        return dual.sqrt(metric(values)[np.arange(3), np.arange(3)])

    needs_single_atoms = section.centre is not None or section.method == "hkl" or section.texture is not None
    is_averaged = shape in OUTLINES and not needs_single_atoms
    sizes, spread = _sizes(section, scope, refinable=is_averaged)
    build_classes = _averaged_classes if is_averaged else _cut_classes
    size_classes = build_classes(section, scope, crystal, sizes, spread, stretches)

    def with_geometry(description: ParticleDescription, values: Values, estimate: Estimator) -> ParticleDescription:
        strained = sizes(values) if is_averaged else sizes(values) * stretches(values)
        return replace(
            description,
            shape=shape,
            sizes=[estimate(strained[index]) for index in _FINITE_AXES.get(shape, (0, 1, 2))],
            size_spread=estimate(spread(values)),
            cell=lattice.describe(values, estimate).cell,
        )

    atom_volume = float(np.linalg.det(structure.axes)) / sum(structure.amounts.values())
    return ParticleGeometry(list(crystal.motif), size_classes, metric, atom_volume, with_geometry, _mean_b(structure))


def _averaged_classes(
    section: ParticleSection,
    scope: Scope,
    crystal: SourceCrystal,
    sizes: Quantity,
    spread: Quantity,
    stretches: Quantity,
) -> _SizeClasses:
    """The mean over all centres. Its sizes are those after strain, and can be refined."""
    body = crystal.averaged(str(section.shape))
    _refuse_length(section, scope)

    def size_classes(values: Values) -> list[SizeClass]:
        unstrained = sizes(values) / stretches(values)
        return [SizeClass(body, unstrained * factor, share) for factor, share in _distribution(spread(values))]

    return size_classes


def _cut_classes(
    section: ParticleSection,
    scope: Scope,
    crystal: SourceCrystal,
    sizes: Quantity,
    spread: Quantity,
    stretches: Quantity,
) -> _SizeClasses:
    """Atoms that are cut once, at the starting sizes."""
    shape = str(section.shape)
    is_periodic = shape not in OUTLINES
    if section.centre is None and not is_periodic:
        scope.warn(f"The method hkl needs single atoms, so {scope.name} is cut about the origin; choose with `centre`.")
    centre = np.array(section.centre or (0.0, 0.0, 0.0))
    is_round = section.size_y is None
    start = scope.registry.start()
    cuts = []
    for factor, share in _distribution(spread(start)):
        body = crystal.cut(shape, is_round, (sizes(start) * factor).value, centre)
        cuts.append((body, share))
    lengths = _lengths(section, scope, is_periodic)

    def size_classes(values: Values) -> list[SizeClass]:
        unstrained = lengths(values) / stretches(values) if is_periodic else lengths(values)
        return [SizeClass(body, unstrained, share) for body, share in cuts]

    return size_classes


def _refuse(section: ParticleSection, scope: Scope, keys: tuple[str, ...], reason: str) -> None:
    for key in keys:
        if getattr(section, key) not in (None, [], CellSection()):
            raise scope.error(f"`{key}` {reason}", key)


def _refuse_length(section: ParticleSection, scope: Scope) -> None:
    _refuse(section, scope, ("length",), "belongs to a fibril or a layer")


def _lengths(section: ParticleSection, scope: Scope, is_periodic: bool) -> Quantity:
    """The length of a fibril or a layer, as the sizes of its outline. Any other particle may not be given one."""
    if not is_periodic:
        _refuse_length(section, scope)
    length = scope.number("length", section.length, _LENGTH, _USUAL_LENGTH)
    return array_of([length, length, length])


def _sizes(section: ParticleSection, scope: Scope, refinable: bool) -> tuple[Quantity, Quantity]:
    """Along x, y and z, and their spread."""
    if section.shape is None or section.size is None:
        raise scope.error("a particle from a CIF needs a `shape` and a `size`", "file")
    _refuse(section, scope, _UNUSED_SIZES.get(section.shape, ()), f"does not apply to a {section.shape}")
    role = _SIZE
    if not refinable:
        _check_literal_sizes(section, scope)
        role = replace(_SIZE, freedom=Freedom.FIXED)
    size_x = scope.number("size", section.size, role)
    size_y = size_x if section.size_y is None else scope.number("size_y", section.size_y, role)
    size_z = size_x if section.size_z is None else scope.number("size_z", section.size_z, role)
    spread = scope.number("size_spread", section.size_spread, _SIZE_SPREAD, 0.0)
    return array_of([size_x, size_y, size_z]), spread


def _check_literal_sizes(section: ParticleSection, scope: Scope) -> None:
    for key in ("size", "size_y", "size_z", "size_spread"):
        number = getattr(section, key)
        if number is not None and not is_literal(number):
            raise scope.error(
                f"`{key}` must be a plain number where atoms are cut one by one. To refine it, give a finite shape "
                "with no `centre`, `texture` or `method: hkl`",
                key,
            )


def _distribution(sigma: Dual) -> list[tuple[Dual, Dual]]:
    """Factors of the size, and their shares by number, for a lognormal distribution.

    They are centred on the sizes that hold the volume, whose logarithm is 3σ² above the median's.
    """
    if not (sigma.columns or float(sigma)):
        return [(Dual(1.0), Dual(1.0))]
    deviates = sigma * 3 + _QUANTILES
    factors = dual.exp(deviates * sigma)
    shares = dual.exp(deviates**2 * -0.5) / np.exp(-0.5 * _QUANTILES**2).sum()
    return [(factors[index], shares[index]) for index in range(len(deviates))]


def _mean_b(structure: Structure) -> dict[str, float]:
    """By element, over the sites to which the file gives a displacement."""
    by_element: dict[str, list[float]] = {}
    for site in structure.sites:
        if not site.b_is_guess:
            by_element.setdefault(site.species.element, []).append(max(site.b, 0))
    return {element: float(np.mean(b)) for element, b in by_element.items()}
