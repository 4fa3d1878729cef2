"""Builds the magnetic order of a crystal phase from its section and its mCIF."""

from collections.abc import Iterable, Mapping

import numpy as np

from lamella.crystallography.magnetic_form_factors import MagneticFormFactor, form_factor, tabulated_charges
from lamella.crystallography.scattering import Species
from lamella.crystallography.symmetry import invariant_basis
from lamella.errors import InputError
from lamella.parameters.quantities import Quantity, array_of
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope
from lamella.phases.crystal.atoms import Atoms, marked
from lamella.phases.crystal.lattice import CrystalLattice
from lamella.phases.crystal.magnetism.order import Carriers, MagneticOrder
from lamella.phases.crystal.magnetism.schema import MagneticSection, MomentSection, OwnFormFactor
from lamella.symmetry.magnetic_groups import MagneticGroup
from lamella.symmetry.notation import parse_basis
from lamella.symmetry.supercell import Supercell

_KEYS = ("x", "y", "z")
_MOMENT = ParameterRole(low=-20.0, high=20.0, spread=2.0)
_NEAR, _ROUNDING = 0.6, 0.02
"""How far, in Å, `at` may be from its atom, and in µB, a moment from what symmetry allows."""


def build_order(
    section: MagneticSection | None, refine: bool, scope: Scope, atoms: Atoms, lattice: CrystalLattice
) -> MagneticOrder | None:
    structure, section, scope = atoms.structure, section or MagneticSection(), scope.child("magnetic")
    given = {site.label: site.moment for site in structure.sites if site.moment}
    entries = {**dict.fromkeys(given, MomentSection()), **section.moments}
    if not entries:
        if refine or section.operators:
            raise scope.error("the phase has no moments: give `magnetic.moments`, or an mCIF as its `file`")
        return None
    try:
        group = MagneticGroup.generated(parse_basis(section.basis), section.operators or structure.magnetic_operators)
        cell = Supercell.of(structure, group.basis)
    except (ValueError, InputError) as error:
        raise scope.error(str(error)) from error
    _check_symmetry(group, lattice, scope)
    names, components, images = {}, [], dict[int, tuple[int, np.ndarray]]()
    for row, (name, entry) in enumerate(entries.items()):
        here = scope.child("moments", name, name=f"{name}.moment")
        names[name] = atom = _atom(cell, entry.site or name, entry.at, here)
        if atom in images:
            raise here.error(f"the operators already give this atom the moment of {list(entries)[images[atom][0]]}")
        moved = cell.atoms_at(
            group.rotations @ cell.positions[atom] + group.translations, cell.sites[[atom] * len(group.signs)]
        )
        images |= {int(image): (row, action) for image, action in zip(moved[::-1], group.actions[::-1], strict=True)}
        # Components are along unit vectors, and symmetry acts on fractions.
        keeping = group.actions[moved == atom] * structure.cell[:3, None] / structure.cell[:3]
        components += _components(entry, given.get(name), keeping, refine, here)
    indices = np.array(list(images))
    if idle := np.count_nonzero(np.isin(cell.sites, cell.sites[indices])) - len(indices):
        scope.warn(
            f"In {scope.name}, the magnetic operators leave {idle} images of the magnetic sites with no moment. "
            "If they have one, add operators, those of centring included, or more `moments`."
        )
    forms = form_factors(np.unique(cell.sites[indices]).tolist(), section.form_factors, scope, atoms)
    sources, actions = (np.array(column) for column in zip(*images.values(), strict=True))
    order = MagneticOrder(
        Carriers(lattice, atoms, cell, indices, forms), group, names, array_of(components, -1, 3), sources, actions
    )
    for row, name in enumerate(names):
        scope.derive(f"{name}.moment", _magnitude(order, row))
    return order


def _magnitude(order: MagneticOrder, row: int) -> Quantity:
    return lambda values: order.magnitudes(values)[row]


def _check_symmetry(group: MagneticGroup, lattice: CrystalLattice, scope: Scope) -> None:
    offsets = group.translations[:, None] - lattice.group.translations
    same = (group.rotations[:, None] == lattice.group.rotations).all(axis=(2, 3))
    if not (same & (np.abs(offsets - np.rint(offsets)).max(axis=2) < 1e-5)).any(axis=1).all():
        raise scope.error(
            f"a magnetic operator is no operator of the crystal's group, {lattice.group.name}", "operators"
        )


def _atom(cell: Supercell, label: str, at: tuple[float, ...] | None, scope: Scope) -> int:
    labels = [site.label for site in cell.parent.sites]
    if label not in labels:
        raise scope.error(f"the structure has no atom {label!r}; its atoms are {', '.join(labels[:20])}")
    own = np.flatnonzero(cell.sites == labels.index(label))
    place = cell.parent.placements[labels.index(label)].position if at is None else np.array(at)
    offsets = (cell.positions[own] - place) @ np.linalg.inv(cell.lattice)
    distances = np.linalg.norm((offsets - np.rint(offsets)) @ cell.axes.T, axis=1)
    if distances.min() > _NEAR:
        raise scope.error(f"no image of {label} is there; the nearest is {distances.min():.2f} Å away", "at")
    return int(own[distances.argmin()])


def _components(
    entry: MomentSection, from_file: tuple[float, ...] | None, keeping: np.ndarray, refine: bool, scope: Scope
) -> list[Quantity]:
    written = [scope.peek(key, getattr(entry, key)) for key in _KEYS]
    wanted = np.array(
        [old if new is None else new for new, old in zip(written, from_file or (0, 0, 0), strict=True)], float
    )
    free, basis = invariant_basis(keeping)
    start = basis @ wanted[free]
    for key, new, old, allowed in zip(_KEYS, written, wanted, start, strict=True):
        if (new is not None or (from_file and written == [None] * 3)) and abs(old - allowed) > _ROUNDING:
            raise scope.error(
                f"the magnetic symmetry of its site makes {scope.name}.{key} {allowed:.4g}, not {old:.4g}"
            )
    if refine and free and not start.any():
        raise scope.error("a moment cannot be refined from zero, where the pattern does not depend on it")
    chosen = array_of(
        [scope.number(_KEYS[at], marked(getattr(entry, _KEYS[at]), refine), _MOMENT, start[at]) for at in free]
    )

    def component(at: int) -> Quantity:
        return lambda values: (chosen(values) * basis[at]).sum()

    for at in range(3):
        if at not in free and basis[at].any():
            scope.tie(_KEYS[at], component(at))
    return [component(at) for at in range(3)]


def form_factors(
    sites: Iterable[int], chosen: Mapping[str, str | OwnFormFactor], scope: Scope, atoms: Atoms
) -> dict[int, MagneticFormFactor]:
    """As with X-rays, an atom with no stated charge is neutral. If that is not tabulated, it is the likeliest ion."""
    structure, found = atoms.structure, {}
    for stranger in sorted(
        chosen.keys() - {name for site in structure.sites for name in (site.label, site.species.element)}
    ):
        raise scope.error(f"no atom has the label or element {stranger!r}", "form_factors", stranger)
    for index in sites:
        site = structure.sites[index]
        own = chosen.get(site.label) or chosen.get(site.species.element)
        if isinstance(own, OwnFormFactor):
            if (own.j2 is None) != (own.g is None):
                raise scope.error("`j2` and `g` act only together; give both or neither", "form_factors")
            found[index] = MagneticFormFactor(own.j0, own.j2 or (0.0,) * 7, own.g or 2.0)
            continue
        try:
            ion = Species.parse(own) if own else site.species
            if not own and not ion.charge and (charges := tabulated_charges(ion.element)):
                ion = ion if 0 in charges else Species(ion.element, charges[0])
                used = ion if ion.charge else f"the neutral {ion} atom; that of an ion can lower the moment by 5 %"
                scope.warn(
                    f"{ion.element} has no stated charge, so its magnetic form factor is that of {used}. "
                    "Choose with `form_factors`."
                )
            found[index] = form_factor(ion)
        except ValueError as error:
            raise scope.error(str(error), "form_factors") from error
    return found
