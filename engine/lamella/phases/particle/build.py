"""From the keys of a particle to its phase."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lamella.crystallography.cell import as_matrix
from lamella.crystallography.structure import DEFAULT_B
from lamella.files import base_name
from lamella.formats import xyz
from lamella.formats.cif.structure import read_structure
from lamella.formats.text import decode
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.parameters.quantities import Freedom, Quantity, Stage, Values, array_of
from lamella.parameters.registry import ParameterRole, is_literal
from lamella.parameters.scope import Scope
from lamella.phases.correlated_motion import Correlation
from lamella.phases.crystal.lattice import build_lattice, starting_structure
from lamella.phases.crystal.schema import CellSection, LatticeSection
from lamella.phases.particle.body import Body
from lamella.phases.particle.cutting import OUTLINES, AtomKind, SourceCrystal, listed
from lamella.phases.particle.phase import ParticlePhase, SizeClass
from lamella.phases.particle.schema import ParticleSection
from lamella.phases.particle.turbostratic import Turbostratic
from lamella.phases.texture import MARCH

_SIZE = ParameterRole(Stage.WIDTH, Freedom.AUTOMATIC, 1.0, 2000.0, stride=0.3)
_USUAL_LENGTH, _USUAL_ATOM_VOLUME = 250.0, 14.0
_QUANTILES = np.linspace(-2.8, 2.8, 15)
_SIZE_KEYS = {"sphere": "", "slab": "", "fibril": "y", "cylinder": "yz", "ellipsoid": "yz", "box": "yz"}


@dataclass(frozen=True)
class _ParticleGeometry:
    kinds: list[AtomKind]
    members: Callable[[Values], list[SizeClass]]
    metric: Quantity
    atom_volume: float
    b: dict[str, float]
    """From the file, by element."""
    details: Callable[[Values, Estimator], dict[str, Any]]


def _refuse(section: ParticleSection, scope: Scope, keys: tuple[str, ...], reason: str) -> None:
    for key in keys:
        if getattr(section, key) not in (None, [], CellSection()):
            raise scope.error(f"`{key}` {reason}", key)


def _lengths(section: ParticleSection, scope: Scope, body: Body) -> Quantity:
    if not len(body.periods):
        _refuse(section, scope, ("length",), "belongs to a fibril or a layer")
    length = scope.number(
        "length", section.length, ParameterRole(Stage.WIDTH, low=5.0, high=5000.0, stride=0.5), _USUAL_LENGTH
    )
    return array_of([length] * 3)


def _distribution(spread: Dual) -> list[tuple[Dual, Dual]]:
    """Factors of the size, and their shares by number. They are centred on the sizes that hold the volume."""
    if not (spread.columns or float(spread)):
        return [(Dual(1.0), Dual(1.0))]
    places, norm = spread * 3 + _QUANTILES, np.exp(-0.5 * _QUANTILES**2).sum()
    factors, shares = dual.exp(places * spread), dual.exp(places**2 * -0.5) / norm
    return [(factors[at], shares[at]) for at in range(len(places))]


def _from_list(section: ParticleSection, scope: Scope, content: bytes, axis: np.ndarray) -> _ParticleGeometry:
    cutting = ("shape", "size", "size_y", "size_z", "size_spread", "centre", "cell", "block")
    _refuse(section, scope, cutting, "needs a CIF to cut from, and this file lists its atoms")
    if section.periodic:
        _refuse(section, scope, ("axis",), "follows from the periods")
    cluster = xyz.read_xyz(content, section.file)
    for warning in cluster.warnings:
        scope.warn(f"{base_name(section.file)}: {warning}.")
    kinds, body = listed(cluster.species, cluster.positions, np.reshape(section.periodic, (-1, 3)), axis)
    if any(map(len, body.clashes)):
        raise scope.error("two atoms of this file are less than 0.4 Å apart; one may be listed twice", "file")
    stretch = scope.number("stretch", section.stretch, ParameterRole(Stage.CELL, Freedom.AUTOMATIC, 0.5, 2.0), 1.0)
    lengths = _lengths(section, scope, body)
    return _ParticleGeometry(
        kinds,
        lambda values: [SizeClass(body, lengths(values) / (stretch(values) if len(body.periods) else 1), Dual(1.0))],
        lambda values: stretch(values) ** 2 * np.eye(3),
        _USUAL_ATOM_VOLUME,
        {},
        lambda values, entry: {"stretch": entry(stretch(values))},
    )


def _sizes(section: ParticleSection, scope: Scope, refinable: bool) -> tuple[Quantity, Quantity]:
    """Along x, y and z, and their spread."""
    if section.shape is None or section.size is None:
        raise scope.error("a particle from a CIF needs a `shape` and a `size`", "file")
    unused = tuple(f"size_{axis}" for axis in "yz" if axis not in _SIZE_KEYS[section.shape])
    _refuse(section, scope, unused, f"does not apply to a {section.shape}")
    for key in () if refinable else ("size", "size_y", "size_z", "size_spread"):
        if getattr(section, key) is not None and not is_literal(getattr(section, key)):
            raise scope.error(
                f"`{key}` must be a plain number where atoms are cut one by one. To refine it, give a finite shape "
                "with no `centre`, `texture` or `method: hkl`",
                key,
            )
    role = _SIZE if refinable else replace(_SIZE, freedom=Freedom.FIXED)
    first = scope.number("size", section.size, role)
    others = {"size_y": section.size_y, "size_z": section.size_z}
    sizes = [first, *(first if number is None else scope.number(key, number, role) for key, number in others.items())]
    spread = scope.number("size_spread", section.size_spread, ParameterRole(Stage.WIDTH, low=0.0, high=0.6), 0.0)
    return array_of(sizes), spread


def _from_crystal(section: ParticleSection, scope: Scope, content: bytes, axis: np.ndarray) -> _ParticleGeometry:
    _refuse(section, scope, ("periodic", "stretch"), "belongs to an .xyz; a CIF has `shape` and `cell`")
    keys = LatticeSection.model_construct(file=section.file, block=section.block, cell=section.cell)
    lattice = build_lattice(keys, scope, starting_structure(keys, scope))
    # The file's own cell decides which atoms are inside, so that a refined one does not change them.
    structure, shape = read_structure(content, section.file, section.block), str(section.shape)
    quarry = SourceCrystal(structure, axis, shape == "slab")
    if not quarry.motif:
        raise scope.error("the CIF has no atoms", "file")
    averaged = shape in OUTLINES and section.centre is None and section.method != "hkl" and section.texture is None
    sizes, spread = _sizes(section, scope, averaged)
    start, whole, cuts = scope.registry.start(), quarry.averaged(shape) if averaged else None, []
    if not averaged and section.centre is None and shape in OUTLINES:
        scope.warn(f"The method hkl needs single atoms, so {scope.name} is cut about the origin; choose with `centre`.")
    for factor, share in () if averaged else _distribution(spread(start)):
        centre = np.array(section.centre or (0.0, 0.0, 0.0))
        cuts.append((quarry.cut(shape, section.size_y is None, (sizes(start) * factor).value, centre), share))
    lengths = _lengths(section, scope, cuts[0][0] if cuts else Body([], np.zeros((0, 3)), ()))

    inverse = np.linalg.inv(quarry.axes)

    def metric(values: Values) -> Dual:
        return lattice.metric(values).linear(lambda array: inverse @ as_matrix(array) @ inverse.T)

    def stretches(values: Values) -> Dual:
        return dual.sqrt(metric(values)[np.arange(3), np.arange(3)])

    def members(values: Values) -> list[SizeClass]:
        if whole is None:
            outline = lengths(values) / (1 if shape in OUTLINES else stretches(values))
            return [SizeClass(body, outline, share) for body, share in cuts]
        outline = sizes(values) / stretches(values)
        return [SizeClass(whole, outline * factor, share) for factor, share in _distribution(spread(values))]

    def details(values: Values, entry: Estimator) -> dict[str, Any]:
        true = sizes(values) * (1 if whole else stretches(values))
        axes = {"fibril": [0, 1], "slab": [2]}.get(shape, [0, 1, 2])
        found = {"shape": shape, "sizes": [entry(true[at]) for at in axes]}
        return found | {"size_spread": entry(spread(values)), "cell": lattice.describe(values, entry).cell}

    known = [site for site in structure.sites if not site.b_is_guess]
    elements = {site.species.element for site in known}
    return _ParticleGeometry(
        list(quarry.motif),
        members,
        metric,
        float(np.linalg.det(structure.axes)) / sum(structure.amounts.values()),
        {one: float(np.mean([max(site.b, 0) for site in known if site.species.element == one])) for one in elements},
        details,
    )


def _displacements(section: ParticleSection, scope: Scope, geometry: _ParticleGeometry, from_list: bool) -> Quantity:
    elements = [one.species.element for one in geometry.kinds]
    for key in ("b_of", "form_factors"):
        for stranger in sorted(getattr(section, key).keys() - set(elements)):
            raise scope.error(
                f"the particle has no {stranger}; it has {', '.join(sorted(set(elements)))}", key, stranger
            )
    role, here, own = ParameterRole(Stage.STRUCTURE, Freedom.AUTOMATIC, 0.0, 200.0), scope.child("b_of", name="b"), {}
    for element in dict.fromkeys(elements):
        if element in section.b_of or (section.b is None and element in geometry.b):
            own[element] = here.number(element, section.b_of.get(element), role, geometry.b.get(element))
    if own.keys() != set(elements):
        shared = scope.number("b", section.b, role, 0.0 if from_list and not scope.registry.automatic else DEFAULT_B)
        own = dict.fromkeys(elements, shared) | own
    return array_of([own[element] for element in elements])


def _stacking(section: ParticleSection, scope: Scope, body: Body) -> Turbostratic | None:
    if (keys := section.turbostratic) is None:
        return None
    if len(body.periods) != 2:
        raise scope.error("only layers can be stacked: give `shape: slab`, or two periods", "turbostratic")
    here, thickness = scope.child("turbostratic"), float(np.ptp(body.across))
    return Turbostratic(
        here.number("layers", keys.layers, ParameterRole(Stage.WIDTH, Freedom.AUTOMATIC, 1.0, 200.0, stride=0.5)),
        here.number("spread", keys.spread, ParameterRole(Stage.WIDTH, low=0.0, high=1.0)),
        here.number("spacing", keys.spacing, ParameterRole(Stage.CELL, Freedom.AUTOMATIC, thickness + 0.5, 1000.0)),
    )


def build_particle(section: ParticleSection, scope: Scope) -> ParticlePhase:
    content, axis = scope.read("file", section.file), np.array(section.axis or (0.0, 0.0, 1.0))
    if not axis.any():
        raise scope.error("the axis cannot be zero", "axis")
    if section.texture and (section.texture.axis or section.texture.harmonics is not None or section.method == "debye"):
        raise scope.error("a particle's texture is `march` alone, about its own `axis`, by the method hkl", "texture")
    for element, own in section.form_factors.items():
        if len(own.a) != len(own.b):
            raise scope.error("a form factor needs as many b as a", "form_factors", element)
    from_list = "_cell_length_a" not in decode(content, section.file).lower().replace("_cell.", "_cell_")
    try:
        geometry = (_from_list if from_list else _from_crystal)(section, scope, content, axis)
    except ValueError as error:
        raise scope.error(str(error), "size" if section.size else "file") from error
    texture = scope.child("texture", name="texture")
    return ParticlePhase(
        geometry.kinds,
        geometry.members,
        geometry.metric,
        _displacements(section, scope, geometry, from_list),
        geometry.atom_volume,
        Correlation.build(section, scope),
        _stacking(section, scope, geometry.members(scope.registry.start())[0].body),
        texture.number("march", section.texture.march, MARCH, 1.0) if section.texture else None,
        section.form_factors,
        "hkl" if section.texture else section.method,
        section.baseline_b,
        geometry.details,
    )
