"""Builds a stack phase from its section of the model file."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from lamella.errors import InputError
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Fixed, Freedom, Quantity, Stage, Values, array_of
from lamella.parameters.registry import FRACTION_OF_A_CELL, ParameterRole, is_literal
from lamella.parameters.scope import Scope
from lamella.phases.stack.chain.build import with_spread_of_faults
from lamella.phases.stack.directions import with_directions
from lamella.phases.stack.layers.atoms import build_layer_atoms, layer_type, motifs_of
from lamella.phases.stack.methods import build_width, with_ensemble, with_sequence, with_sequence_file
from lamella.phases.stack.mixed.build import with_mixed_layers
from lamella.phases.stack.phase import ExactMethod, StackPhase
from lamella.phases.stack.probabilities import build_row
from lamella.phases.stack.schema import LayerCell, StackSection, Uncertainty
from lamella.phases.stack.state import SPREAD_MATRIX, Layout, transition_names

DEFAULT_MEAN_THICKNESS = 1000.0
"""In layers. An infinite stack needs some damping, or its sharp peaks would be poles. The value is a judgement."""
_LEAST_MEAN_HEIGHT = 0.01
"""In Å. The intensity is divided by the mean height; this is far below any real spacing."""
_FURTHEST_STRETCH = 1.12
"""Of heights that the user has not marked. A judgement: a spacing further off is that of another interlayer."""
_SPECIAL_ANGLES = (60, 90, 120)
"""The values of γ that the symmetry of a plane lattice can fix."""
_ANGLE = ParameterRole(Stage.CELL, low=5.0, high=175.0)
_LENGTH = ParameterRole(Stage.CELL, Freedom.AUTOMATIC, low=0.5, high=1000.0)
_HEIGHT = ParameterRole(Stage.CELL, low=0.0, high=1000.0)
_MEAN_THICKNESS = ParameterRole(Stage.WIDTH, low=1.0, high=1e7, power=-1)
_DIAGONAL_KEYS = ("b11", "b22", "b33")
_CROSS_KEYS = {"b12": ("b11", "b22"), "b13": ("b11", "b33"), "b23": ("b22", "b33")}
"""Each cross term of an uncertainty, with the diagonal terms that bound it."""
_SPREAD_KEYS = (*_DIAGONAL_KEYS, *_CROSS_KEYS)
_VARIANCE_ROUNDING = 1e-6
"""A variance may be negative by this share of the largest term. A judgement that allows for rounded input."""
_UNIFORM_SPREAD = 20.0
"""A Gaussian offset with this β is a cell wide. Modulo the cell it is uniform to exp(−β), which is 2e-9."""


def build_stack(section: StackSection, scope: Scope) -> StackPhase:
    step_scopes = _step_scopes(section, scope)
    source, target = _step_ends(section, step_scopes)
    cell = _cell(section.cell, scope.child("cell", name="cell"))
    layer_motif = motifs_of(section, scope)
    atoms = build_layer_atoms(section, scope, layer_motif)
    layout = Layout(
        species=atoms.species,
        atom_species=atoms.atom_species,
        atom_motif=atoms.atom_motif,
        layer_motif=layer_motif,
        source=source,
        target=target,
        thickness=section.thickness if isinstance(section.thickness, int) else 0,
        only_00l=section.rods == "00l",
    )
    is_explicit = bool(section.sequence or section.sequences)
    is_finite = is_explicit or layout.thickness > 0
    mean_thickness = None
    if section.mean_thickness is not None or not is_finite:
        mean_thickness = scope.number("mean_thickness", section.mean_thickness, _MEAN_THICKNESS, DEFAULT_MEAN_THICKNESS)
    probabilities = [Fixed(0.0)] * len(step_scopes) if is_explicit else _probabilities(section, scope, step_scopes)
    phase = StackPhase(
        layout=layout,
        cell=cell,
        atoms=atoms.numbers,
        probabilities=array_of(probabilities),
        vectors=_vectors(section, scope, step_scopes),
        uncertainty=_uncertainties(section, step_scopes),
        mean_thickness=mean_thickness,
        counted=None,
        method=ExactMethod(),
        width=build_width(section, scope),
        layer_names=tuple(section.layers),
        march=None,
        random_shifts=_random_shifts(section),
    )
    phase = with_mixed_layers(phase, section, scope)
    phase = with_directions(phase, section, scope)
    phase = with_spread_of_faults(phase, section, scope)
    phase = _with_method(phase, section, scope)
    if is_explicit or section.method != "ensemble":
        for key in ("fixed_composition", "correlation_length"):
            if getattr(section.ensemble, key):
                scope.warn(f"`{key}` is not used: it applies to the stacks that `method: ensemble` generates.")
    if not scope.registry.problems and float(phase.state(scope.registry.start()).mean_height) < _LEAST_MEAN_HEIGHT:
        raise scope.error("the stack has no height: the transitions that occur all have height 0", "transitions")
    if section.built and section.built.file:
        # Reading it makes it one of a result's inputs. No pattern needs it.
        with suppress(InputError):
            scope.child("built").read("file", section.built.file)
    return phase


def _with_method(phase: StackPhase, section: StackSection, scope: Scope) -> StackPhase:
    if section.sequences:
        return with_sequence_file(phase, section, scope, section.sequences.file)
    if section.sequence:
        names = list(section.layers)
        layers = [layer_type(names, name, scope, "sequence", index) for index, name in enumerate(section.sequence)]
        return with_sequence(phase, section, scope, layers)
    if section.method == "ensemble" and not scope.registry.problems:
        return with_ensemble(phase, section, scope)
    return phase


def _random_shifts(section: StackSection) -> np.ndarray | None:
    terms = np.zeros((len(section.transitions), len(_SPREAD_KEYS)))
    for index, transition in enumerate(section.transitions):
        for axis in transition.random_shift or "":
            terms[index, "ab".index(axis)] = _UNIFORM_SPREAD
    return terms if terms.any() else None


def _step_scopes(section: StackSection, scope: Scope) -> list[Scope]:
    names = transition_names((transition.source, transition.to) for transition in section.transitions)
    return [scope.child("transitions", index, name=name) for index, name in enumerate(names)]


def _step_ends(section: StackSection, step_scopes: list[Scope]) -> tuple[np.ndarray, np.ndarray]:
    """The layer types below and above each transition."""
    names = list(section.layers)
    steps = list(zip(section.transitions, step_scopes, strict=True))
    source = [layer_type(names, transition.source, scope, "from") for transition, scope in steps]
    target = [layer_type(names, transition.to, scope, "to") for transition, scope in steps]
    return np.array(source), np.array(target)


def _cell(cell: LayerCell, scope: Scope) -> Quantity:
    """The automatic plan keeps the symmetry it is given: a = b, and γ of 60°, 90° or 120°."""
    a = scope.number("a", cell.a, _LENGTH)
    b_follows_a = False
    if scope.registry.automatic and is_literal(cell.b):
        written_b = scope.number("b", cell.b, replace(_LENGTH, freedom=Freedom.FIXED))
        b_follows_a = scope.start(written_b) == scope.start(a)
    b = scope.tie("b", a) if b_follows_a else scope.number("b", cell.b, _LENGTH)

    is_special = is_literal(cell.gamma) and scope.start(scope.number("gamma", cell.gamma, _ANGLE)) in _SPECIAL_ANGLES
    gamma_role = _ANGLE if is_special else replace(_ANGLE, freedom=Freedom.AUTOMATIC)
    gamma = scope.number("gamma", cell.gamma, gamma_role)
    return array_of([a, b, gamma])


def _probabilities(section: StackSection, scope: Scope, step_scopes: list[Scope]) -> list[Quantity]:
    probabilities: dict[int, Quantity] = {}
    for layer in section.layers:
        indices = [index for index, transition in enumerate(section.transitions) if transition.source == layer]
        if not indices:
            raise scope.error(f"no transition leads from layer {layer}", "transitions")
        transitions = [section.transitions[index] for index in indices]
        row = build_row(layer, transitions, [step_scopes[index] for index in indices])
        probabilities.update(zip(indices, row, strict=True))
    return [probabilities[index] for index in range(len(step_scopes))]


def _multiple(quantity: Quantity, ratio: float) -> Quantity:
    if ratio == 1:
        return quantity
    return lambda values: quantity(values) * ratio


def _vectors(section: StackSection, scope: Scope, step_scopes: list[Scope]) -> Quantity:
    """Heights written as plain numbers are the stack's c axis: the automatic plan stretches them all together."""
    numbers: list[Quantity] = []
    first_height: Quantity | None = None
    first_start = 0.0
    for transition, step_scope in zip(section.transitions, step_scopes, strict=True):
        shift_scope = step_scope.child("shift")
        shift_x = shift_scope.number(0, transition.shift[0], FRACTION_OF_A_CELL, name="shift_x")
        shift_y = shift_scope.number(1, transition.shift[1], FRACTION_OF_A_CELL, name="shift_y")
        height = step_scope.number("height", transition.height, _HEIGHT)
        if scope.registry.automatic and is_literal(transition.height) and step_scope.start(height) > 0:
            start = step_scope.start(height)
            if first_height is None:
                role = replace(_HEIGHT, freedom=Freedom.AUTOMATIC, low=start / 2)
                if scope.registry.expert:
                    role = replace(role, low=start / _FURTHEST_STRETCH, high=start * _FURTHEST_STRETCH)
                first_height = scope.parameter("height", start, role)
                first_start = start
            height = _multiple(first_height, start / first_start)
            step_scope.write("height", height)
            if start != first_start:
                step_scope.derive("height", height)
        numbers += [shift_x, shift_y, height]
    return array_of(numbers, -1, 3)


def _uncertainties(section: StackSection, step_scopes: list[Scope]) -> Quantity:
    numbers = []
    for transition, step_scope in zip(section.transitions, step_scopes, strict=True):
        numbers += _uncertainty(transition.uncertainty, step_scope.child("uncertainty"))
    return array_of(numbers, -1, len(_SPREAD_KEYS))


def _uncertainty(section: Uncertainty, scope: Scope) -> list[Quantity]:
    """The six terms of one transition, which must start and stay a positive semi-definite tensor."""
    terms = {}
    for key in _SPREAD_KEYS:
        role = ParameterRole(low=0.0) if key in _DIAGONAL_KEYS else ParameterRole()
        terms[key] = scope.number(key, getattr(section, key), role)
    tensor = array_of(list(terms.values()))
    starts = {key: scope.start(term) for key, term in terms.items()}
    lowest_variance = partial(_lowest_variance, tensor)
    if scope.start(lowest_variance) < -_VARIANCE_ROUNDING * max(1.0, *starts.values()):
        raise scope.error("the uncertainty is no possible spread: its cross terms are too large for b11, b22 and b33")

    gradient = tensor(scope.registry.start(free=True)).grad
    refined = [key for index, key in enumerate(_SPREAD_KEYS) if gradient[:, index].any()]
    for key, (first, second) in _CROSS_KEYS.items():
        if key in refined and not (starts[first] > 0 and starts[second] > 0):
            raise scope.error(f"{key} can be refined only from positive values of {first} and {second}", key)
    has_cross_terms = any(key in refined or starts[key] != 0 for key in _CROSS_KEYS)
    if refined and has_cross_terms:
        scope.registry.constraints.append(lowest_variance)
    return list(terms.values())


def _lowest_variance(terms: Quantity, values: Values) -> Dual:
    """The lowest eigenvalue, written as a quadratic form so that it has derivatives."""
    tensor = terms(values)[SPREAD_MATRIX]
    direction = np.linalg.eigh(tensor.value).eigenvectors[:, 0]
    return ((tensor @ direction) * direction).sum()
