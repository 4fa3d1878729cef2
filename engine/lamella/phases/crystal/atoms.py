"""The atoms of a crystal phase as parameters that obey site symmetry."""

from dataclasses import dataclass, replace

import numpy as np

from lamella.crystallography.cell import as_matrix, metric_of, reciprocal
from lamella.crystallography.structure import B_PER_U, DEFAULT_B, Placement, Site, Structure
from lamella.crystallography.symmetry import PAIRS, invariant_basis, tensor_action
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.numbers import Adjustable, Number
from lamella.parameters.quantities import Fixed, Freedom, Quantity, Values, array_of
from lamella.parameters.registry import ParameterRole, is_literal, is_marked
from lamella.parameters.scope import Scope
from lamella.phases.crystal.schema import AtomSection, CrystalSection
from lamella.phases.crystal.sites import AXES, with_model_atoms

TENSOR_KEYS = tuple(f"u{i + 1}{j + 1}" for i, j in PAIRS)
_B, _OCCUPANCY = ParameterRole(low=-50.0, high=500.0), ParameterRole(low=-1.0, high=100.0)
_OVERALL_B = ParameterRole(freedom=Freedom.OPTIONAL, low=0.05, high=20.0)
_COORDINATE = ParameterRole(spread=0.06)
_ROUNDING = dict.fromkeys(AXES, 0.009) | dict.fromkeys(TENSOR_KEYS, 2e-4)
"""How far a number may be from what symmetry demands and still be taken to mean it."""


@dataclass(frozen=True, eq=False)
class Atoms:
    structure: Structure
    """As it starts."""
    placements: list[Placement]
    multiplicities: np.ndarray
    """Of each site. They hold all through a refinement."""
    positions: Quantity
    """(sites, 3)"""
    occupancies: Quantity
    b: Quantity
    """Zero for an anisotropic atom."""
    u: Quantity
    """(sites, 6), zero for an isotropic one."""

    def equivalent_b(self, values: Values, metric: Dual) -> Dual:
        """Of each site, whether it is isotropic or not."""
        (first, second), stars = np.array(PAIRS).T, reciprocal(metric)
        weights = metric * dual.sqrt(stars[first] * stars[second]) * np.where(first == second, 1, 2) * (B_PER_U / 3)
        return self.b(values) + (self.u(values) * weights).sum()


def marked(number: Number | None, mark: bool) -> Number | None:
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
    chosen = [
        scope.number(
            keys[i],
            marked(getattr(atom, keys[i]), marks[i]),
            _COORDINATE if keys == AXES else ParameterRole(),
            start[i],
        )
        for i in free
    ]
    together = array_of(chosen)

    def follower(index: int) -> Quantity:
        if not any(weight and not isinstance(one, Fixed) for weight, one in zip(basis[index], chosen, strict=True)):
            return Fixed(float(start[index] + (together(scope.registry.start()).value - start[free]) @ basis[index]))
        return lambda values: ((together(values) - start[free]) * basis[index]).sum() + start[index]

    return [
        chosen[free.index(index)] if index in free else _tied(scope, key, getattr(atom, key), follower(index))
        for index, key in enumerate(keys)
    ]


def _tied(scope: Scope, key: str, number: Number | None, quantity: Quantity) -> Quantity:
    """Reports a component that symmetry sets and writes it back, unless the user's own expression says the same."""
    agrees = False
    if isinstance(number, str) and not is_literal(number):
        found, values = scope.registry.expression(number, (*scope.path, key)), scope.registry.start(free=True)
        difference = found[0](values) - quantity(values) if found else Dual(0.0)
        agrees = abs(float(difference)) < 1e-6 and np.allclose(difference.grad, 0)
    if is_marked(number) or (isinstance(number, str) and not is_literal(number) and not agrees):
        scope.warn(f"{scope.name}.{key} is set by the symmetry of its site, so it is not refined on its own.")
    elif (given := scope.peek(key, number)) is not None and abs(given - scope.start(quantity)) > _ROUNDING[key]:
        scope.warn(f"The symmetry of its site makes {scope.name}.{key} {scope.start(quantity):.6g}, not {given:.6g}.")
    if not isinstance(quantity, Fixed):
        scope.derive(key, quantity)
        if not agrees:
            scope.write(key, quantity)
    return quantity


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


def _for(scope: Scope, b: ParameterRole) -> ParameterRole:
    """B sets the width of the peaks of G(r), so a fit to one frees it unasked."""
    return replace(b, freedom=Freedom.AUTOMATIC, low=max(b.low, 0.0)) if scope.registry.real_space else b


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
        return [scope.number("b", marked(atom.b, mark), _for(scope, _B), site.b), *[Fixed(0.0)] * 6]
    stars = reciprocal(metric_of(Dual(cell))).value
    lengths = np.sqrt(stars[:3])
    # Symmetry acts on β ∝ U·a*ᵢ·a*ⱼ as it does on coordinates.
    action = tensor_action(placement.rotations * lengths[None, None, :] / lengths[None, :, None])
    isotropic = (as_matrix(stars) / np.outer(lengths, lengths))[tuple(np.array(PAIRS).T)] * site.b / B_PER_U
    start = action.mean(axis=0) @ (isotropic if site.u is None else np.array(site.u))
    marks = ["anisotropic" in section.refine or "b" in section.refine] * 6
    return [Fixed(0.0), *_constrained(scope, TENSOR_KEYS, atom, start, action, marks)]


def _overall_b(section: CrystalSection, scope: Scope, structure: Structure) -> dict[str, Quantity]:
    """Atoms to which neither file nor model gives a displacement share one B, since a guess biases weight fractions."""
    labels = [
        site.label
        for site in structure.sites
        if site.b_is_guess
        and all(getattr(section.atoms.get(site.label), key, None) is None for key in ("b", *TENSOR_KEYS))
    ]
    if not labels or not scope.registry.automatic or {"b", "anisotropic"} & set(section.refine):
        return {}
    return dict.fromkeys(labels, scope.parameter("b", DEFAULT_B, _for(scope, _OVERALL_B)))


def _write_shared(scope: Scope, atom: AtomSection, displacement: list[Quantity]) -> None:
    """An atom may not have both b and u terms, so it receives only the kind that it does not contradict."""
    if all(getattr(atom, key) is None for key in TENSOR_KEYS):
        scope.write("b", displacement[0])
    if atom.b is None:
        for key, quantity in zip(TENSOR_KEYS, displacement[1:], strict=True):
            scope.write(key, quantity)


def build_atoms(section: CrystalSection, scope: Scope, structure: Structure) -> Atoms:
    """Atoms that share a position, as in a solid solution, share what `refine` frees of it and of the displacement."""
    structure, placements = with_model_atoms(section, scope, structure)
    holders = _origin_holders(section, structure)
    first_at: dict[tuple[float, ...], int] = {}
    keys = [tuple(np.round(one.position % 1, 4) % 1) for one in placements]
    held = {(keys[index], axis) for index, axis in holders}
    rows: list[list[Quantity]] = []
    guessed = _overall_b(section, scope, structure)
    for index, (site, placement) in enumerate(zip(structure.sites, placements, strict=True)):
        here, atom = scope.child("atoms", site.label, name=site.label), section.atoms.get(site.label, AtomSection())
        first = first_at.setdefault(keys[index], index)

        def shares(names: tuple[str, ...], groups: set[str], atom: AtomSection = atom) -> bool:
            plain = all(getattr(atom, name) is None or is_literal(getattr(atom, name)) for name in names)
            return plain and bool(groups & set(section.refine))

        if any(site.label in body.atoms for body in section.rigid_bodies.values()):
            if any(is_marked(getattr(atom, axis)) for axis in AXES):
                raise here.error(f"{site.label} is in a rigid body, so its coordinates cannot be refined on their own")
            position: list[Quantity] = [Fixed(float(one)) for one in placement.position]
        elif first != index and shares(AXES, {"coordinates"}):
            position = rows[first][:3]
            for axis, quantity in zip(AXES, position, strict=True):
                here.write(axis, quantity)
        else:
            marks = ["coordinates" in section.refine and (keys[index], axis) not in held for axis in range(3)]
            position = _constrained(here, AXES, atom, placement.position, placement.rotations, marks)
        if site.label in guessed:
            displacement: list[Quantity] = [guessed[site.label], *[Fixed(0.0)] * 6]
            here.write("b", displacement[0])
        elif first != index and shares(("b", *TENSOR_KEYS), {"b", "anisotropic"}):
            displacement = rows[first][4:]
            _write_shared(here, atom, displacement)
        else:
            displacement = _displacement(section, here, site, placement, structure.cell)
        occupancy = marked(atom.occupancy, "occupancy" in section.refine)
        rows.append([*position, here.number("occupancy", occupancy, _OCCUPANCY, site.occupancy), *displacement])

    if "anisotropic" in section.refine and sum(atom.b is not None for atom in section.atoms.values()) == len(rows):
        scope.warn(f"Every atom of {scope.name} has a `b` and so stays isotropic; remove it to refine u terms.")

    def gathered(part: slice, *shape: int) -> Quantity:
        return array_of([one for row in rows for one in row[part]], *shape)

    return Atoms(
        structure,
        placements,
        np.array([one.multiplicity for one in placements], dtype=float),
        gathered(slice(3), -1, 3),
        gathered(slice(3, 4)),
        gathered(slice(4, 5)),
        gathered(slice(5, 11), -1, 6),
    )
