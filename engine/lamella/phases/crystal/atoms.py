"""The atoms of a crystal phase as parameters that obey site symmetry."""

import difflib
from dataclasses import dataclass, replace

import numpy as np

from lamella.crystal.cell import as_matrix, metric_of, reciprocal
from lamella.crystal.scattering import Species
from lamella.crystal.structure import B_PER_U, Placement, Site, Structure
from lamella.crystal.symmetry import PAIRS, invariant_basis, tensor_action
from lamella.model.numbers import Adjustable, Number
from lamella.model.parameters import Fixed, Quantity, array_of
from lamella.model.registry import Role, is_literal
from lamella.model.scope import Scope
from lamella.numerics.dual import Dual
from lamella.phases.crystal.schema import AtomSection, CrystalSection

AXES = ("x", "y", "z")
TENSOR_KEYS = tuple(f"u{i + 1}{j + 1}" for i, j in PAIRS)
_B, _OCCUPANCY = Role(low=-50.0, high=500.0), Role(low=-1.0, high=100.0)


@dataclass(frozen=True, eq=False)
class Atoms:
    structure: Structure
    """As it starts."""
    positions: Quantity
    """(sites, 3)"""
    occupancies: Quantity
    b: Quantity
    """Zero for an anisotropic atom."""
    u: Quantity
    """(sites, 6), zero for an isotropic one."""


def with_model_atoms(section: CrystalSection, scope: Scope, structure: Structure) -> Structure:
    """The structure with the starting values that the model gives."""
    sites = {site.label: site for site in structure.sites}
    for label, atom in section.atoms.items():
        here, site = scope.child("atoms", label, name=label), sites.get(label)
        position = [here.peek(axis, getattr(atom, axis)) for axis in AXES]
        if site is None and (atom.type is None or None in position):
            close = difflib.get_close_matches(label, sites, 1)
            hint = f"did you mean {close[0]!r}? A" if close else "a"
            raise here.error(f"the structure has no atom {label!r}; {hint} new atom needs type, x, y and z")
        try:
            species = Species.parse(atom.type) if atom.type else sites[label].species
        except ValueError as error:
            raise here.error(str(error), "type") from error
        site = site or Site(label, species, (0.0, 0.0, 0.0))
        occupancy = here.peek("occupancy", atom.occupancy)
        sites[label] = replace(
            site,
            species=species,
            position=_moved(site, position, structure) if label in sites else tuple(map(float, np.array(position))),
            occupancy=site.occupancy if occupancy is None else occupancy,
        )
    if not sites:
        raise scope.error("the phase has no atoms", "file" if section.file else "atoms")
    return replace(structure, sites=tuple(sites.values()))


def _moved(site: Site, given: list[float | None], structure: Structure) -> tuple[float, ...]:
    """A new x of an atom at (x, x, z) carries y along, unless y is given too."""
    placement = replace(structure, sites=(site,)).placements[0]
    free, basis = invariant_basis(placement.rotations)
    change = np.array([0.0 if new is None else new - old for new, old in zip(given, placement.position, strict=True)])
    carried = placement.position + basis @ change[free]
    return tuple(float(old if new is None else new) for new, old in zip(given, carried, strict=True))


def _marked(number: Number | None, mark: bool) -> Number | None:
    """The number with refine: true, unless it says otherwise or is an expression."""
    if not mark or (isinstance(number, str) and not is_literal(number)):
        return number
    if isinstance(number, Adjustable):
        return number if number.refine is not None else number.model_copy(update={"refine": True})
    return Adjustable.model_validate({"value": number, "refine": True})


def _constrained(
    scope: Scope, keys: tuple[str, ...], atom: AtomSection, start: np.ndarray, action: np.ndarray, marks: list[bool]
) -> list[Quantity]:
    """Components that start at `start` and move only as the matrices of `action` allow."""
    free, basis = invariant_basis(action)
    chosen = [scope.number(keys[i], _marked(getattr(atom, keys[i]), marks[i]), default=start[i]) for i in free]
    together = array_of(chosen)

    def follower(index: int) -> Quantity:
        if not any(weight and not isinstance(one, Fixed) for weight, one in zip(basis[index], chosen, strict=True)):
            return Fixed(float(start[index] + (together(scope.registry.start()).value - start[free]) @ basis[index]))
        return scope.tie(
            keys[index], lambda values: ((together(values) - start[free]) * basis[index]).sum() + start[index]
        )

    for index, key in enumerate(keys):
        number = getattr(atom, key)
        if index not in free and number is not None and not is_literal(number) and getattr(number, "refine", True):
            scope.warn(f"{scope.name}.{key} is set by the symmetry of its site, so it is not refined on its own.")
    return [chosen[free.index(index)] if index in free else follower(index) for index in range(len(keys))]


def _origin_holders(section: CrystalSection, structure: Structure) -> set[tuple[int, int]]:
    """In a polar group, the (site, axis) pairs of the heaviest atom that must stay to hold the origin."""
    heaviest = max(
        range(len(structure.sites)), key=lambda at: structure.sites[at].species.mass * structure.sites[at].occupancy
    )
    numbers = {axis: [getattr(atom, AXES[axis]) for atom in section.atoms.values()] for axis in range(3)}
    floating = invariant_basis(structure.group.rotations)[0]
    return {
        (heaviest, axis) for axis in floating if not any(getattr(one, "refine", None) is False for one in numbers[axis])
    }


def _displacement(
    section: CrystalSection, scope: Scope, site: Site, placement: Placement, cell: np.ndarray
) -> list[Quantity]:
    """B and the six U."""
    atom = section.atoms.get(site.label, AtomSection())
    has_tensor = any(getattr(atom, key) is not None for key in TENSOR_KEYS)
    if has_tensor and atom.b is not None:
        raise scope.error("give either b or the anisotropic u terms", "b")
    keeps_tensor = site.u is not None and "b" not in section.refine
    if atom.b is not None or not (has_tensor or keeps_tensor or "anisotropic" in section.refine):
        mark = "b" in section.refine or "anisotropic" in section.refine
        return [scope.number("b", _marked(atom.b, mark), _B, site.b), *[Fixed(0.0)] * 6]
    stars = reciprocal(metric_of(Dual(cell))).value
    lengths = np.sqrt(stars[:3])
    # Symmetry acts on β ∝ U·a*ᵢ·a*ⱼ as it does on coordinates.
    action = tensor_action(placement.rotations * lengths[None, None, :] / lengths[None, :, None])
    isotropic = (as_matrix(stars) / np.outer(lengths, lengths))[tuple(np.array(PAIRS).T)] * site.b / B_PER_U
    start = action.mean(axis=0) @ (isotropic if site.u is None else np.array(site.u))
    marks = ["anisotropic" in section.refine or "b" in section.refine] * 6
    return [Fixed(0.0), *_constrained(scope, TENSOR_KEYS, atom, start, action, marks)]


def build_atoms(section: CrystalSection, scope: Scope, structure: Structure) -> Atoms:
    """Atoms that share a position, as in a solid solution, share what `refine` frees of it and of the displacement."""
    holders = _origin_holders(section, structure)
    first_at: dict[tuple[float, ...], int] = {}
    keys = [tuple(np.round(one.position % 1, 4) % 1) for one in structure.placements]
    held = {(keys[index], axis) for index, axis in holders}
    rows: list[list[Quantity]] = []
    for index, (site, placement) in enumerate(zip(structure.sites, structure.placements, strict=True)):
        here, atom = scope.child("atoms", site.label, name=site.label), section.atoms.get(site.label, AtomSection())
        first = first_at.setdefault(keys[index], index)

        def shares(names: tuple[str, ...], groups: set[str], atom: AtomSection = atom) -> bool:
            plain = all(getattr(atom, name) is None or is_literal(getattr(atom, name)) for name in names)
            return plain and bool(groups & set(section.refine))

        if first != index and shares(AXES, {"coordinates"}):
            position = rows[first][:3]
            for axis, quantity in zip(AXES, position, strict=True):
                here.write(axis, quantity)
        else:
            marks = ["coordinates" in section.refine and (keys[index], axis) not in held for axis in range(3)]
            position = _constrained(here, AXES, atom, placement.position, placement.rotations, marks)
        if first != index and shares(("b", *TENSOR_KEYS), {"b", "anisotropic"}):
            displacement = rows[first][4:]
        else:
            displacement = _displacement(section, here, site, placement, structure.cell)
        occupancy = _marked(atom.occupancy, "occupancy" in section.refine)
        rows.append([*position, here.number("occupancy", occupancy, _OCCUPANCY, site.occupancy), *displacement])

    def gathered(part: slice, *shape: int) -> Quantity:
        return array_of([one for row in rows for one in row[part]], *shape)

    return Atoms(
        structure,
        gathered(slice(3), -1, 3),
        gathered(slice(3, 4)),
        gathered(slice(4, 5)),
        gathered(slice(5, 11), -1, 6),
    )
