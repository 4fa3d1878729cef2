"""The stack as both programs describe it, and the items that they write alike."""

import re
from dataclasses import dataclass

import gemmi

from lamella.errors import InputError
from lamella.formats.layered.document import DraftKeys
from lamella.formats.layered.lines import InputLine, InputNumber, LineCursor
from lamella.formats.text import quote

MAX_LAYER_TYPES = 100
"""A judgement: that is ten thousand transitions, far more than a real model has."""
MAX_LAYERS = 100_000
"""Of an explicit stack. A judgement: tens of µm, thicker than any crystallite."""
LONGEST_FINITE_STACK = 1022
"""Both programs take a thicker recursive stack as infinite."""
_LARGEST_SERIAL = 10**9
"""An atom's number only goes into the names of parameters, so this only keeps those short."""
UNCERTAINTY_KEYS = ("b11", "b22", "b33", "b12", "b13", "b23")

_SPECIES = re.compile(
    r"(?P<symbol>[A-Za-z]{1,2})(?:\.|(?P<charge>[1-9]?)(?P<sign>[+-])|(?P<leading_sign>[+-])(?P<last_charge>[1-9]))?"
)
"""Such as C, C. (bonded), O2-, Cl- or Fe+3."""
_LAUE_CLASSES = ("-1", "2/M(1)", "2/M(2)", "MMM", "-3", "-3M", "4/M", "4/MMM", "6/M", "6/MMM", "AXIAL", "UNKNOWN")


@dataclass(frozen=True)
class ImportedAtom:
    species: str
    serial: int
    values: list[InputNumber]
    """x, y, z as a multiple of c, B and occupancy."""


@dataclass(frozen=True)
class ImportedLayer:
    line: int
    atoms: list[ImportedAtom]
    centrosymmetric: bool = False
    like: int | None = None
    """The earlier layer that holds its atoms. Layers count from 0."""


@dataclass(frozen=True)
class ImportedTransition:
    """A transition from one layer to the next."""

    p: InputNumber
    vector: list[InputNumber]
    """x, y, and z as a multiple of c."""
    uncertainty: list[InputNumber]
    """In the order of UNCERTAINTY_KEYS, or empty."""


@dataclass(frozen=True)
class ImportedStack:
    file: str
    cell: list[InputNumber]
    """a, b, c and γ."""
    axial: bool
    """Whether only the 00l rod is wanted."""
    width: list[InputNumber]
    """Empty for infinite layers."""
    layers: list[ImportedLayer]
    transitions: list[list[ImportedTransition]]
    """By the layer below, then the layer above."""
    thickness: int | None = None
    """The layers of a finite recursive stack."""
    sequence: list[int] | None = None
    """The layers of an explicit stack."""


def read_radiation(line: InputLine) -> DraftKeys:
    """The instrument keys that give both programs' form factors and polarisation."""
    if line.keyword in ("X-RAY", "XRAY", "X-RAYS"):
        return {"radiation": "xray", "polarization": 0.5, "dispersion": False}
    if line.keyword in ("NEUTRON", "NEUTRONS"):
        return {"radiation": "neutron"}
    if line.keyword == "ELECTRON":
        raise line.error("electron diffraction is not supported; use X-RAY or NEUTRON")
    raise line.unexpected("X-RAY or NEUTRON")


def read_cell(line: InputLine) -> list[InputNumber]:
    cell = line.values("the cell a b c gamma", 4)
    *lengths, gamma = cell
    line.require_positive(lengths, "a, b and c")
    if not 0 < gamma.number < 180:
        raise line.error("gamma must lie between 0 and 180 degrees")
    return cell


def is_axial(line: InputLine) -> bool:
    """Whether the Laue class asks for the 00l rod alone. The others only save the programs time."""
    if line.keyword not in _LAUE_CLASSES:
        raise line.unexpected(f"a Laue class ({', '.join(_LAUE_CLASSES)})")
    return line.keyword == "AXIAL"


def read_layer_heading(line: InputLine, earlier: list[ImportedLayer]) -> int | None:
    """Checks `LAYER n`. For `LAYER n = m`, gives the layer that holds the atoms."""
    number = len(earlier) + 1
    heading = re.fullmatch(r"(?P<number>[0-9]{1,9})(?:\s*=\s*(?P<other>[0-9]{1,9}))?(\s+[^\W\d].*)?", line.rest.text)
    if line.keyword != "LAYER" or not heading or int(heading["number"]) != number:
        raise line.unexpected(f"LAYER {number}")
    if heading["other"] is None:
        return None
    other = int(heading["other"]) - 1
    if not 0 <= other < len(earlier):
        raise line.error(f"layer {number} can only equal an earlier layer, not layer {heading['other']}")
    original = earlier[other].like
    return other if original is None else original


def is_centrosymmetric(line: InputLine) -> bool:
    if line.keyword not in ("NONE", "CENTROSYMMETRIC"):
        raise line.unexpected("the layer's symmetry, NONE or CENTROSYMMETRIC")
    return line.keyword == "CENTROSYMMETRIC"


def species(name: str) -> str | None:
    """Our spelling of an atom name such as `PT4+` or `O 2-`, or None if it names no element."""
    parts = _SPECIES.fullmatch("".join(name.split()))
    if not parts or gemmi.Element(parts["symbol"]).atomic_number == 0:
        return None
    symbol = parts["symbol"].capitalize()
    sign = parts["sign"] or parts["leading_sign"]
    if not sign:
        return symbol
    charge = parts["charge"] or parts["last_charge"] or "1"
    return f"{symbol}{charge}{sign}"


def read_atom(name: str, numbers: InputLine, warnings: list[str]) -> ImportedAtom:
    spelling = species(name)
    if spelling is None:
        raise numbers.error(f"{quote(name)} is not an element or ion such as C, O2- or Ni3+")
    if "." in name:
        warnings.append(f"the form factor of bonded {spelling} ({quote(name)}) is replaced by that of the free atom")
    serial, *values = numbers.values("an atom's number, x, y, z, B and occupancy", 6)
    occupancy = values[-1]
    if occupancy.number < 0:
        raise numbers.error("an occupancy cannot be negative")
    return ImportedAtom(spelling, numbers.whole(serial, "an atom's number", 0, _LARGEST_SERIAL), values)


def read_thickness(line: InputLine) -> int | None:
    if line.keyword == "INFINITE":
        return None
    [layers] = line.values("INFINITE or the number of layers", 1)
    count = round(layers.number)  # FAULTS refines the number of layers, and so writes it with decimals
    if count < 1:
        raise line.error("a stack needs at least one layer")
    return None if count > LONGEST_FINITE_STACK else count


def layer_index(line: InputLine, value: InputNumber, type_count: int) -> int:
    """The input counts layers from 1, and we from 0."""
    return line.whole(value, "a layer number", 1, type_count) - 1


def read_sequence(cursor: LineCursor, heading: InputLine, type_count: int) -> list[int]:
    """An explicit list of layer numbers, over any number of lines."""
    sequence = []
    while cursor.is_at_number():
        line = cursor.take("layer numbers")
        for word in line.words:
            sequence.append(layer_index(line, line.value(word, "a layer number"), type_count))
        if len(sequence) > MAX_LAYERS:
            raise line.error(f"an explicit stack may have at most {MAX_LAYERS} layers")
    if not sequence:
        raise heading.error("the explicit list of layers is missing")
    return sequence


def check_probabilities(transitions: list[list[ImportedTransition]], file: str, tolerance: float | None) -> None:
    """Without a tolerance, rows may have any sum."""
    for index, row in enumerate(transitions):
        for transition in row:
            if not 0 <= transition.p.number <= 1:
                raise InputError(
                    f"the probability {transition.p.number:g} is not between 0 and 1", file, transition.p.line
                )
        total = sum(transition.p.number for transition in row)
        if tolerance is not None and abs(total - 1) > tolerance:
            raise InputError(f"the probabilities from layer {index + 1} sum to {total:.7g}, not 1", file, row[0].p.line)
