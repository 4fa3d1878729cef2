"""Builds a stack phase from its section of the model file."""

import difflib
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from lamella.crystallography.scattering import Species
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Fixed, Freedom, Quantity, Stage, Values, array_of
from lamella.parameters.registry import ParameterRole, is_literal
from lamella.parameters.scope import Scope
from lamella.phases.stack.methods import build_width, with_ensemble, with_sequence, with_sequence_file
from lamella.phases.stack.phase import Exact, StackPhase
from lamella.phases.stack.probabilities import build_row
from lamella.phases.stack.schema import LayerCell, StackSection
from lamella.phases.stack.state import Layout
from lamella.phases.texture import MARCH

DEFAULT_MEAN_THICKNESS = 1000.0
_LENGTH = ParameterRole(Stage.CELL, Freedom.AUTOMATIC, low=0.5, high=1000.0)
_HEIGHT = ParameterRole(Stage.CELL, low=0.0, high=1000.0)
_MEAN_THICKNESS = ParameterRole(Stage.WIDTH, low=1.0, high=1e7, power=-1)
_SPREAD_KEYS = ("b11", "b22", "b33", "b12", "b13", "b23")
_UNIFORM_SPREAD = 20.0
"""A Gaussian offset with this β is a cell wide. Modulo the cell it is uniform to exp(−β), which is 2e-9."""


def build_stack(section: StackSection, scope: Scope) -> StackPhase:
    names = list(section.layers)
    steps = _step_scopes(section, scope)
    source = np.array(
        [_index(names, one.source, at, "from") for one, at in zip(section.transitions, steps, strict=True)]
    )
    target = np.array([_index(names, one.to, at, "to") for one, at in zip(section.transitions, steps, strict=True)])
    cell = _cell(section.cell, scope.child("cell", name="cell"))
    layer_motif = _motifs(section, scope)
    species, atom_species, atom_motif, atoms = _atoms(section, scope, layer_motif)
    thickness = section.thickness if isinstance(section.thickness, int) else 0
    layout = Layout(species, atom_species, atom_motif, layer_motif, source, target, thickness, section.rods == "00l")
    explicit, mean_thickness = bool(section.sequence or section.sequences), None
    if section.mean_thickness is not None or not (thickness or explicit):
        mean_thickness = scope.number("mean_thickness", section.mean_thickness, _MEAN_THICKNESS, DEFAULT_MEAN_THICKNESS)
    phase = StackPhase(
        layout,
        cell,
        atoms,
        array_of([Fixed(0.0)] * len(steps) if explicit else _probabilities(section, scope, steps)),
        _vectors(section, scope, steps),
        _uncertainties(section, steps),
        mean_thickness,
        None,
        Exact(),
        build_width(section, scope),
        tuple(names),
        _march(section, scope),
        _random_shifts(section),
    )
    if section.sequences:
        phase = with_sequence_file(phase, section, scope, section.sequences.file)
    elif section.sequence:
        layers = [_index(names, name, scope, "sequence", index) for index, name in enumerate(section.sequence)]
        phase = with_sequence(phase, section, scope, layers)
    elif section.method == "ensemble" and not scope.registry.problems:
        phase = with_ensemble(phase, section, scope)
    if explicit or section.method != "ensemble":
        for key in ("fixed_composition", "correlation_length"):
            if getattr(section.ensemble, key):
                scope.warn(f"`{key}` is not used: it applies to the stacks that `method: ensemble` generates.")
    if not scope.registry.problems and float(phase.state(scope.registry.start()).mean_height) < 0.01:
        raise scope.error("the stack has no height: the transitions that occur all have height 0", "transitions")
    return phase


def _random_shifts(section: StackSection) -> np.ndarray | None:
    terms = np.zeros((len(section.transitions), len(_SPREAD_KEYS)))
    terms[:, :2] = [[axis in (one.random_shift or "") for axis in "ab"] for one in section.transitions]
    return terms * _UNIFORM_SPREAD if terms.any() else None


def _march(section: StackSection, scope: Scope) -> Quantity | None:
    if section.texture is None:
        return None
    if section.texture.harmonics is not None or section.texture.axis not in (None, (0, 0, 1)):
        raise scope.error(
            "a stack's texture is March-Dollase about the normal to its layers: give only `march`", "texture"
        )
    return scope.child("texture", name="texture").number("march", section.texture.march, MARCH, 1.0)


def _index(names: list[str], name: str, scope: Scope, *keys: str | int) -> int:
    if name not in names:
        close = difflib.get_close_matches(name, names, 1)
        hint = f"did you mean {close[0]!r}?" if close else f"the layers are {', '.join(names)}"
        raise scope.error(f"there is no layer {name!r}; {hint}", *keys)
    return names.index(name)


def _step_scopes(section: StackSection, scope: Scope) -> list[Scope]:
    seen: Counter[str] = Counter()
    scopes = []
    for index, transition in enumerate(section.transitions):
        name = f"{transition.source}>{transition.to}"
        seen[name] += 1
        scopes.append(scope.child("transitions", index, name=name + (f"({seen[name]})" if seen[name] > 1 else "")))
    return scopes


def _cell(cell: LayerCell, scope: Scope) -> Quantity:
    """The automatic plan keeps the symmetry it is given: a = b, and γ of 60°, 90° or 120°."""
    a = scope.number("a", cell.a, _LENGTH)
    pinned = replace(_LENGTH, freedom=Freedom.FIXED)
    if (
        scope.registry.automatic
        and is_literal(cell.b)
        and scope.start(scope.number("b", cell.b, pinned)) == scope.start(a)
    ):
        b = scope.tie("b", a)
    else:
        b = scope.number("b", cell.b, _LENGTH)
    angle = ParameterRole(Stage.CELL, low=5.0, high=175.0)
    special = is_literal(cell.gamma) and scope.start(scope.number("gamma", cell.gamma, angle)) in (60, 90, 120)
    gamma = scope.number("gamma", cell.gamma, angle if special else replace(angle, freedom=Freedom.AUTOMATIC))
    return array_of([a, b, gamma])


def _motifs(section: StackSection, scope: Scope) -> np.ndarray:
    """For each layer type, the index among the layers with atoms of the one whose atoms it has."""
    names = list(section.layers)
    owners = [name for name, layer in section.layers.items() if layer.like is None]
    motifs = []
    for name, layer in section.layers.items():
        here = scope.child("layers", name)
        if (layer.like is None) == (layer.atoms is None):
            raise here.error(f"layer {name} needs either `atoms` or `like`")
        if layer.like is not None and layer.centrosymmetric:
            raise here.error("`centrosymmetric` belongs to the layer that lists the atoms", "centrosymmetric")
        owner = name
        for _ in names:
            like = section.layers[owner].like
            owner = owner if like is None else names[_index(names, like, scope, "layers", owner, "like")]
        if owner not in owners:
            raise here.error(f"layer {name} is `like` a circle of layers, none of which has atoms", "like")
        motifs.append(owners.index(owner))
    return np.array(motifs)


def _atoms(
    section: StackSection, scope: Scope, layer_motif: np.ndarray
) -> tuple[tuple[Species, ...], np.ndarray, np.ndarray, Quantity]:
    species: dict[Species, int] = {}
    kinds, motifs, signs, numbers, rows = [], [], [], [], []
    roles = {
        "x": ParameterRole(),
        "y": ParameterRole(),
        "z": ParameterRole(low=-1e3, high=1e3),
        "b": ParameterRole(low=-50),
        "occupancy": ParameterRole(low=0),
    }
    for motif, (name, layer) in zip(layer_motif, section.layers.items(), strict=True):
        for index, atom in enumerate(layer.atoms or ()):
            try:
                kind = Species.parse(atom.type)
            except ValueError as error:
                raise scope.error(str(error), "layers", name, "atoms", index, "type") from error
            here = scope.child(
                "layers", name, "atoms", index, name=f"{name}.{atom.label or f'{kind.symbol}{index + 1}'}"
            )
            numbers += [here.number(key, getattr(atom, key), role) for key, role in roles.items()]
            for sign in (1, -1) if layer.centrosymmetric else (1,):
                kinds.append(species.setdefault(kind, len(species)))
                motifs.append(motif)
                signs.append([sign, sign, sign, 1, 1])
                rows.append(len(numbers) // len(roles) - 1)
    if not numbers:
        raise scope.error("no layer has any atoms", "layers")
    listed, copies, inversion = array_of(numbers, -1, len(roles)), np.array(rows), np.array(signs, dtype=float)
    return tuple(species), np.array(kinds), np.array(motifs), lambda values: listed(values)[copies] * inversion


def _probabilities(section: StackSection, scope: Scope, steps: list[Scope]) -> list[Quantity]:
    found: dict[int, Quantity] = {}
    for layer in section.layers:
        indices = [index for index, transition in enumerate(section.transitions) if transition.source == layer]
        if not indices:
            raise scope.error(f"no transition leads from layer {layer}", "transitions")
        row = build_row(layer, [section.transitions[index] for index in indices], [steps[index] for index in indices])
        found.update(zip(indices, row, strict=True))
    return [found[index] for index in range(len(steps))]


def _vectors(section: StackSection, scope: Scope, steps: list[Scope]) -> Quantity:
    """Heights written as plain numbers are the stack's c axis: the automatic plan stretches them all together."""
    numbers: list[Quantity] = []
    first: tuple[Quantity, float] | None = None

    def stretched(by: Quantity, ratio: float) -> Quantity:
        return by if ratio == 1 else lambda values: by(values) * ratio

    for transition, here in zip(section.transitions, steps, strict=True):
        shift = here.child("shift")
        numbers += [shift.number(axis, transition.shift[axis], name=f"shift_{'xy'[axis]}") for axis in (0, 1)]
        height = here.number("height", transition.height, _HEIGHT)
        if scope.registry.automatic and is_literal(transition.height) and (value := here.start(height)) > 0:
            role = replace(_HEIGHT, freedom=Freedom.AUTOMATIC, low=value / 2)
            first = first or (scope.parameter("height", value, role), value)
            height = stretched(first[0], value / first[1])
            here.write("height", height)
            if value != first[1]:
                here.derive("height", height)
        numbers.append(height)
    return array_of(numbers, -1, 3)


def _lowest_variance(terms: Quantity, values: Values) -> Dual:
    tensor = terms(values)[np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])]
    direction = np.linalg.eigh(tensor.value)[1][:, 0]
    return ((tensor @ direction) * direction).sum()


def _uncertainties(section: StackSection, steps: list[Scope]) -> Quantity:
    numbers = []
    for transition, step in zip(section.transitions, steps, strict=True):
        here = step.child("uncertainty")
        terms = [
            here.number(
                key,
                getattr(transition.uncertainty, key),
                ParameterRole(low=0.0) if key[1] == key[2] else ParameterRole(),
            )
            for key in _SPREAD_KEYS
        ]
        lowest = partial(_lowest_variance, array_of(terms))
        if here.start(lowest) < -1e-6 * max(1.0, *map(here.start, terms)):
            raise here.error(
                "the uncertainty is no possible spread: its cross terms are too large for b11, b22 and b33"
            )
        moving = np.count_nonzero(array_of(terms)(here.registry.start(free=True)).grad, axis=0) > 0
        for key in (key for key, moves in zip(_SPREAD_KEYS[3:], moving[3:], strict=True) if moves):
            if not all(here.start(terms[int(axis) - 1]) > 0 for axis in key[1:]):
                raise here.error(
                    f"{key} can be refined only from positive values of b{key[1] * 2} and b{key[2] * 2}", key
                )
        if moving.any() and any(moving[3:] | np.array([here.start(term) != 0 for term in terms[3:]])):
            here.registry.constraints.append(lowest)
        numbers += terms
    return array_of(numbers, -1, len(_SPREAD_KEYS))
