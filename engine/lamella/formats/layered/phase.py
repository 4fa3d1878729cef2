"""An imported stack as the draft of a stack phase."""

from dataclasses import replace
from itertools import pairwise

from lamella.errors import InputError
from lamella.formats.layered.document import DraftKeys, DraftLength, DraftNumber, Located
from lamella.formats.layered.lines import InputNumber
from lamella.formats.layered.stack import (
    UNCERTAINTY_KEYS,
    ImportedAtom,
    ImportedLayer,
    ImportedStack,
    ImportedTransition,
)

MEAN_THICKNESS = 1000
"""Both programs multiply every probability of a recursive stack by 0.999."""
_SUM_TOLERANCE = 1e-4
"""Within this of 1, the sum of a row passes for 1. It is the tolerance of FAULTS, the looser of the two programs."""

LayerPair = tuple[int, int]
"""The layer below and the layer above, counted from 0."""


def layer_name(index: int) -> str:
    return f"L{index + 1}"


def is_needed(number: DraftNumber, default: float = 0.0) -> bool:
    """Whether the model file must hold it."""
    return number.refined or number.value.number != default


def draft_phase(stack: ImportedStack, warnings: list[str], probabilities: dict[LayerPair, str]) -> DraftKeys:
    """The stack phase. `probabilities` holds expressions that stand for some of the input's own."""
    a, b, c_value, gamma = stack.cell
    c = DraftNumber(c_value, "c", "c")
    cell = {"a": DraftNumber(a, "a"), "b": DraftNumber(b, "b"), "gamma": DraftNumber(gamma, "gamma")}
    layers = {}
    for index, layer in enumerate(stack.layers):
        name = layer_name(index)
        layers[name] = Located(_draft_layer(layer, name, c), layer.line)
    if stack.sequence is None:
        used = _recursive_transitions(stack)
    else:
        used = _explicit_transitions(stack, stack.sequence, warnings)
    transitions = [
        Located(_draft_transition(pair, transition, c, probabilities.get(pair)), transition.p.line)
        for pair, transition in used.items()
    ]
    return {
        "kind": "stack",
        "cell": Located(cell, a.line),
        "layers": layers,
        "transitions": Located(transitions, _first_transition_line(stack)),
        **_extent(stack),
    }


def _first_transition_line(stack: ImportedStack) -> int | None:
    return stack.transitions[0][0].p.line


def _extent(stack: ImportedStack) -> DraftKeys:
    """The keys for the stack's thickness and width, and for the rods that are calculated."""
    keys: DraftKeys = {}
    if stack.sequence is not None:
        keys["sequence"] = [layer_name(index) for index in stack.sequence]
    else:
        if stack.thickness is not None:
            keys["thickness"] = stack.thickness
        keys["mean_thickness"] = MEAN_THICKNESS
    if stack.width:
        widths = [DraftNumber(width, f"width_{axis}") for width, axis in zip(stack.width, "ab", strict=False)]
        keys["width"] = widths if len(widths) == 2 else widths[0]
        keys["width_model"] = "diffax"
    if stack.axial:
        keys["rods"] = "00l"
    return keys


def _draft_layer(layer: ImportedLayer, name: str, c: DraftNumber) -> DraftKeys:
    if layer.like is not None:
        return {"like": layer_name(layer.like)}
    atoms = [Located(_draft_atom(atom, name, c), atom.values[0].line) for atom in layer.atoms]
    if layer.centrosymmetric:
        return {"centrosymmetric": True, "atoms": atoms}
    return {"atoms": atoms}


def _draft_atom(atom: ImportedAtom, layer: str, c: DraftNumber) -> DraftKeys:
    element = atom.species.rstrip("123456789+-")
    site = f"{element}{atom.serial}_{layer}"
    *values, occupancy_value = atom.values
    keys: DraftKeys = {"type": atom.species}
    for key, value in zip("xyzb", values, strict=True):
        number = DraftNumber(value, f"{key}_{site}")
        if is_needed(number):
            keys[key] = DraftLength(number, c) if key == "z" else number
    # An occupancy that starts above 1 cannot be given the usual bounds.
    occupancy = DraftNumber(occupancy_value, f"occupancy_{site}", "occupancy" if occupancy_value.number <= 1 else None)
    if is_needed(occupancy, default=1.0):
        keys["occupancy"] = occupancy
    return keys


def _recursive_transitions(stack: ImportedStack) -> dict[LayerPair, ImportedTransition]:
    """Those that are possible, or may become so in the refinement."""
    used = {}
    for source, row in enumerate(stack.transitions):
        for target, transition in enumerate(row):
            if is_needed(DraftNumber(transition.p, "p")):
                used[source, target] = transition
    return used


def _explicit_transitions(
    stack: ImportedStack, sequence: list[int], warnings: list[str]
) -> dict[LayerPair, ImportedTransition]:
    """An explicit stack uses the vectors alone; its probabilities are only made to sum to 1."""
    neighbours = set(pairwise(sequence))
    used = {}
    for source, row in enumerate(stack.transitions):
        kept = {}
        for target, transition in enumerate(row):
            if transition.p.number > 0 or (source, target) in neighbours:
                kept[source, target] = transition
        total = sum(transition.p.number for transition in kept.values())
        for pair, transition in kept.items():
            _check_explicit(stack.file, pair, transition, warnings)
            if abs(total - 1) < _SUM_TOLERANCE:
                p = replace(transition.p, code=0.0)
            else:
                fraction = f"1/{len(kept)}" if len(kept) > 1 else None
                p = InputNumber(1 / len(kept), transition.p.line, fraction)
            used[pair] = ImportedTransition(p, transition.vector, [])
    if not used:
        raise InputError("every transition has probability 0", stack.file, _first_transition_line(stack))
    return used


def _check_explicit(file: str, pair: LayerPair, transition: ImportedTransition, warnings: list[str]) -> None:
    source, target = pair
    if transition.p.number == 0:
        problem = f"the stack puts layer {target + 1} on layer {source + 1}, a transition with probability 0"
        if not any(value.number for value in transition.vector):
            raise InputError(f"{problem} and no stacking vector", file, transition.p.line)
        warnings.append(f"{problem}; the stacking vector on line {transition.p.line} is used")
    if transition.p.code or any(value.number or value.code for value in transition.uncertainty):
        warnings.append("an explicit stack has no probabilities to refine and no stacking-vector uncertainty")


def _draft_transition(
    pair: LayerPair, transition: ImportedTransition, c: DraftNumber, probability: str | None
) -> DraftKeys:
    source, target = pair
    suffix = f"{source + 1}_{target + 1}"
    components = zip("xyz", transition.vector, strict=True)
    x, y, z = (DraftNumber(value, f"shift_{axis}_{suffix}") for axis, value in components)
    keys: DraftKeys = {"from": layer_name(source), "to": layer_name(target)}
    keys["p"] = probability or DraftNumber(transition.p, f"p_{suffix}", "probability")
    if is_needed(x) or is_needed(y):
        keys["shift"] = [x, y]
    keys["height"] = DraftLength(z, c)
    uncertainty = {}
    for key, value in zip(UNCERTAINTY_KEYS, transition.uncertainty, strict=False):
        term = DraftNumber(value, f"{key}_{suffix}")
        if is_needed(term):
            uncertainty[key] = term
    if uncertainty:
        keys["uncertainty"] = uncertainty
    return keys
