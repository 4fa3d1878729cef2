"""The stack as both programs describe it, and its translation to a stack phase."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import gemmi

from lamella.errors import InputError
from lamella.formats.layered.document import Length, Located, Slot
from lamella.formats.layered.lines import Line, LineCursor, Value
from lamella.formats.text import quote

MAX_LAYER_TYPES = 100
MAX_LAYERS = 100_000
LONGEST_FINITE_STACK = 1022
"""Both programs take a thicker recursive stack as infinite."""
MEAN_THICKNESS = 1000
"""Both programs multiply every probability of a recursive stack by 0.999."""
UNCERTAINTY_KEYS = ("b11", "b22", "b33", "b12", "b13", "b23")

_SPECIES = re.compile(r"([A-Za-z]{1,2})(?:(\.)|([1-9]?)([+-])|([+-])([1-9]))?")
_LAUE_CLASSES = ("-1", "2/M(1)", "2/M(2)", "MMM", "-3", "-3M", "4/M", "4/MMM", "6/M", "6/MMM", "AXIAL", "UNKNOWN")


@dataclass(frozen=True)
class Atom:
    species: str
    serial: int
    values: list[Value]
    """x, y, z as a multiple of c, B and occupancy."""


@dataclass(frozen=True)
class ImportedLayer:
    line: int
    atoms: list[Atom]
    centrosymmetric: bool = False
    like: int | None = None
    """Layers count from 0."""


@dataclass(frozen=True)
class ImportedTransition:
    """A transition from one layer to the next."""

    p: Value
    vector: list[Value]
    """x, y, and z as a multiple of c."""
    uncertainty: list[Value]
    """In the order of UNCERTAINTY_KEYS, or empty."""


@dataclass(frozen=True)
class Stack:
    file: str
    cell: list[Value]
    """a, b, c and γ."""
    axial: bool
    width: list[Value]
    """Empty for infinite layers."""
    layers: list[ImportedLayer]
    steps: list[list[ImportedTransition]]
    """By the layer below, then the layer above."""
    thickness: int | None = None
    sequence: list[int] | None = None


def read_radiation(line: Line) -> dict[str, Any]:
    """The instrument keys that give both programs' form factors and polarisation."""
    if line.keyword in ("X-RAY", "XRAY", "X-RAYS"):
        return {"radiation": "xray", "polarization": 0.5, "dispersion": False}
    if line.keyword in ("NEUTRON", "NEUTRONS"):
        return {"radiation": "neutron"}
    if line.keyword == "ELECTRON":
        raise line.error("electron diffraction is not supported; use X-RAY or NEUTRON")
    raise line.unexpected("X-RAY or NEUTRON")


def read_cell(line: Line) -> list[Value]:
    cell = line.values("the cell a b c gamma", 4)
    line.positive(cell[:3], "a, b and c")
    if not 0 < cell[3].number < 180:
        raise line.error("gamma must lie between 0 and 180 degrees")
    return cell


def is_axial(line: Line) -> bool:
    """Whether the Laue class asks for the 00l rod alone. The others only save the programs time."""
    if line.keyword not in _LAUE_CLASSES:
        raise line.unexpected(f"a Laue class ({', '.join(_LAUE_CLASSES)})")
    return line.keyword == "AXIAL"


def read_layer_heading(line: Line, earlier: list[ImportedLayer]) -> int | None:
    """Checks `LAYER n`. For `LAYER n = m`, gives the layer that holds the atoms."""
    number = len(earlier) + 1
    match = re.fullmatch(r"([0-9]{1,9})(?:\s*=\s*([0-9]{1,9}))?(\s+[^\W\d].*)?", line.rest.text)
    if line.keyword != "LAYER" or not match or int(match[1]) != number:
        raise line.unexpected(f"LAYER {number}")
    if match[2] is None:
        return None
    other = int(match[2]) - 1
    if not 0 <= other < len(earlier):
        raise line.error(f"layer {number} can only equal an earlier layer, not layer {match[2]}")
    original = earlier[other].like
    return other if original is None else original


def is_centrosymmetric(line: Line) -> bool:
    if line.keyword not in ("NONE", "CENTROSYMMETRIC"):
        raise line.unexpected("the layer's symmetry, NONE or CENTROSYMMETRIC")
    return line.keyword == "CENTROSYMMETRIC"


def species(name: str) -> str | None:
    """Our spelling of an atom name such as `PT4+` or `O 2-`, or None if it names no element."""
    match = _SPECIES.fullmatch("".join(name.split()))
    if not match or gemmi.Element(match[1]).atomic_number == 0:
        return None
    sign = match[4] or match[5]
    return match[1].capitalize() + (f"{match[3] or match[6] or 1}{sign}" if sign else "")


def read_atom(name: str, numbers: Line, warnings: list[str]) -> Atom:
    kind = species(name)
    if kind is None:
        raise numbers.error(f"{quote(name)} is not an element or ion such as C, O2- or Ni3+")
    if "." in name:
        warnings.append(f"the form factor of bonded {kind} ({quote(name)}) is replaced by that of the free atom")
    serial, *values = numbers.values("an atom's number, x, y, z, B and occupancy", 6)
    if values[4].number < 0:
        raise numbers.error("an occupancy cannot be negative")
    return Atom(kind, numbers.whole(serial, "an atom's number", 0, 10**9), values)


def read_thickness(line: Line) -> int | None:
    if line.keyword == "INFINITE":
        return None
    # FAULTS refines the number of layers, and so writes it with decimals.
    count = round(line.values("INFINITE or the number of layers", 1)[0].number)
    if count < 1:
        raise line.error("a stack needs at least one layer")
    return None if count > LONGEST_FINITE_STACK else count


def read_sequence(cursor: LineCursor, heading: Line, types: int) -> list[int]:
    """An explicit list of layer numbers, over any number of lines."""
    sequence = []
    while cursor.at_number():
        line = cursor.take("layer numbers")
        for word in line.words:
            sequence.append(line.whole(line.value(word, "a layer number"), "a layer number", 1, types) - 1)
        if len(sequence) > MAX_LAYERS:
            raise line.error(f"an explicit stack may have at most {MAX_LAYERS} layers")
    if not sequence:
        raise heading.error("the explicit list of layers is missing")
    return sequence


def check_probabilities(steps: list[list[ImportedTransition]], file: str, tolerance: float | None) -> None:
    """Without a tolerance, rows may have any sum."""
    for index, row in enumerate(steps):
        for step in row:
            if not 0 <= step.p.number <= 1:
                raise InputError(f"the probability {step.p.number:g} is not between 0 and 1", file, step.p.line)
        total = sum(step.p.number for step in row)
        if tolerance is not None and abs(total - 1) > tolerance:
            raise InputError(f"the probabilities from layer {index + 1} sum to {total:.7g}, not 1", file, row[0].p.line)


def layer_name(index: int) -> str:
    return f"L{index + 1}"


def draft_phase(stack: Stack, warnings: list[str], probabilities: dict[tuple[int, int], str]) -> dict[str, Any]:
    """The stack phase. `probabilities` holds expressions that stand for some of the input's own."""
    a, b, c, gamma = stack.cell
    ruler = Slot(c, "c", "ruler")
    phase: dict[str, Any] = {
        "kind": "stack",
        "cell": Located({"a": Slot(a, "a"), "b": Slot(b, "b"), "gamma": Slot(gamma, "gamma")}, a.line),
        "layers": {
            layer_name(index): Located(_layer(layer, layer_name(index), ruler), layer.line)
            for index, layer in enumerate(stack.layers)
        },
    }
    steps = _recursive_steps(stack) if stack.sequence is None else _explicit_steps(stack, stack.sequence, warnings)
    transitions = [
        Located(_transition(pair, step, ruler, probabilities.get(pair)), step.p.line) for pair, step in steps.items()
    ]
    phase["transitions"] = Located(transitions, stack.steps[0][0].p.line)
    if stack.sequence is not None:
        phase["sequence"] = [layer_name(index) for index in stack.sequence]
    else:
        if stack.thickness is not None:
            phase["thickness"] = stack.thickness
        phase["mean_thickness"] = MEAN_THICKNESS
    if stack.width:
        widths = [Slot(width, f"width_{axis}") for width, axis in zip(stack.width, "ab", strict=False)]
        phase["width"] = widths if len(widths) == 2 else widths[0]
        phase["width_model"] = "diffax"
    if stack.axial:
        phase["rods"] = "00l"
    return phase


def is_needed(slot: Slot, default: float = 0.0) -> bool:
    return slot.refined or slot.value.number != default


def _layer(layer: ImportedLayer, name: str, ruler: Slot) -> dict[str, Any]:
    if layer.like is not None:
        return {"like": layer_name(layer.like)}
    atoms = [Located(_atom(atom, name, ruler), atom.values[0].line) for atom in layer.atoms]
    return {"centrosymmetric": True, "atoms": atoms} if layer.centrosymmetric else {"atoms": atoms}


def _atom(atom: Atom, layer: str, ruler: Slot) -> dict[str, Any]:
    site = f"{atom.species.rstrip('123456789+-')}{atom.serial}_{layer}"
    entry: dict[str, Any] = {"type": atom.species}
    for key, value in zip(("x", "y", "z", "b", "occupancy"), atom.values, strict=True):
        is_occupancy = key == "occupancy"
        slot = Slot(value, f"{key}_{site}", "occupancy" if is_occupancy and value.number <= 1 else None)
        if is_needed(slot, default=float(is_occupancy)):
            entry[key] = Length(slot, ruler) if key == "z" else slot
    return entry


def _recursive_steps(stack: Stack) -> dict[tuple[int, int], ImportedTransition]:
    return {
        (source, target): step
        for source, row in enumerate(stack.steps)
        for target, step in enumerate(row)
        if is_needed(Slot(step.p, "p"))
    }


def _explicit_steps(
    stack: Stack, sequence: list[int], warnings: list[str]
) -> dict[tuple[int, int], ImportedTransition]:
    """An explicit stack uses the vectors alone; its probabilities are only made to sum to 1."""
    used = set(pairwise(sequence))
    steps = {}
    for source, row in enumerate(stack.steps):
        kept = {target: step for target, step in enumerate(row) if step.p.number > 0 or (source, target) in used}
        sums_to_one = abs(sum(step.p.number for step in kept.values()) - 1) < 1e-4
        for target, step in kept.items():
            if step.p.number == 0:
                problem = f"the stack puts layer {target + 1} on layer {source + 1}, a transition with probability 0"
                if not any(value.number for value in step.vector):
                    raise InputError(f"{problem} and no stacking vector", stack.file, step.p.line)
                warnings.append(f"{problem}; the stacking vector on line {step.p.line} is used")
            if step.p.code or any(value.number or value.code for value in step.uncertainty):
                warnings.append("an explicit stack has no probabilities to refine and no stacking-vector uncertainty")
            share = Value(1 / len(kept), step.p.line, f"1/{len(kept)}" if len(kept) > 1 else None)
            steps[source, target] = ImportedTransition(
                replace(step.p, code=0.0) if sums_to_one else share, step.vector, []
            )
    if not steps:
        raise InputError("every transition has probability 0", stack.file, stack.steps[0][0].p.line)
    return steps


def _transition(
    pair: tuple[int, int], step: ImportedTransition, ruler: Slot, probability: str | None
) -> dict[str, Any]:
    suffix = f"{pair[0] + 1}_{pair[1] + 1}"
    x, y, z = (Slot(value, f"shift_{axis}_{suffix}") for axis, value in zip("xyz", step.vector, strict=True))
    entry: dict[str, Any] = {"from": layer_name(pair[0]), "to": layer_name(pair[1])}
    entry["p"] = probability or Slot(step.p, f"p_{suffix}", "probability")
    if is_needed(x) or is_needed(y):
        entry["shift"] = [x, y]
    entry["height"] = Length(z, ruler)
    terms = {
        key: Slot(value, f"{key}_{suffix}") for key, value in zip(UNCERTAINTY_KEYS, step.uncertainty, strict=False)
    }
    if uncertainty := {key: slot for key, slot in terms.items() if is_needed(slot)}:
        entry["uncertainty"] = uncertainty
    return entry
