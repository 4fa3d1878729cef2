"""DIFFaX input files (.dat), whose items come in a fixed order."""

import math
import re

from lamella.files import Files
from lamella.formats import faults
from lamella.formats.imported import Imported
from lamella.formats.layered import stack as common
from lamella.formats.layered.document import DraftKeys, Located, finish
from lamella.formats.layered.draw import draw_sequence
from lamella.formats.layered.lines import InputLine, InputNumber, LineCursor, rounded, strip_braces
from lamella.formats.layered.phase import LayerPair, draft_phase
from lamella.formats.layered.stack import ImportedAtom, ImportedLayer, ImportedStack, ImportedTransition
from lamella.formats.text import quote

INFINITE_WIDTH = 1e4
"""In Å. A layer that is wider in every direction is taken as infinite: a micrometre broadens no peak visibly."""
ROW_TOLERANCE = 1.001e-6
"""DIFFaX's 10⁻⁶, with room for the rounding of three times 0.333333."""
_NAME_COLUMNS = 4
"""The width of an atom's name in the format. It may hold a blank, as in `O 2-`."""
_FOUR_NUMBERS = re.compile(r"(?:[\s,]*[+-]?(?:[0-9]{1,9}(?:\.[0-9]*|/[1-9][0-9]?)?|\.[0-9]+)(?![^\s,(])){4}")
_PROBABILITY_DECIMALS = 9
"""Probabilities that agree to these are the same: more than an input gives, and fewer than show binary noise."""


def recognises(text: str) -> bool:
    heading = re.search(r"(?im)^[ \t]*(\{.*\}[ \t]*)?INSTRUMENTAL[ \t]*(\{|$)", text)
    return heading is not None and not faults.recognises(text)


def read(text: str, name: str, files: Files) -> Imported:
    """The model in a DIFFaX input. It names no other file, so `files` is not used."""
    warnings: list[str] = []
    lines = [_without_comments(raw, number, name) for number, raw in enumerate(text.split("\n"), 1)]
    cursor = LineCursor(lines, name)
    instrument = _read_instrument(cursor)
    stack = _read_stack(cursor, name, warnings)
    if extra := cursor.peek():
        if extra.starts_with_number:
            type_count = len(stack.layers)
            raise extra.error(f"{type_count} layer types have {type_count**2} transitions, and this is one more")
        warnings.append(f"line {extra.number} and what follows are ignored: {quote(extra.text)}")

    parameters: dict[str, Located] = {}
    probabilities: dict[LayerPair, str] = {}
    if stack.sequence is None:
        parameters, probabilities = _name_probabilities(stack)
    phase = draft_phase(stack, warnings, probabilities)
    first_comment = re.match(r"\s*\{(.*)\}", text)
    title = first_comment[1].strip() if first_comment else ""
    pattern: DraftKeys = {"instrument": instrument}
    return finish(pattern, phase, automatic=True, title=title, warnings=warnings, parameters=parameters)


def _without_comments(raw: str, number: int, name: str) -> InputLine:
    text, closed = strip_braces(raw)
    line = InputLine(text, number, name)
    if not closed or "}" in text:
        raise line.error("the braces do not match; a {comment} must close on the line where it opens")
    return line


def _read_instrument(cursor: LineCursor) -> Located:
    heading = cursor.expect("INSTRUMENTAL")
    instrument = common.read_radiation(cursor.take("the radiation"))
    line = cursor.take("the wavelength")
    [wavelength] = line.values("the wavelength", 1)
    line.require_positive([wavelength], "the wavelength")
    instrument["wavelength"] = Located(rounded(wavelength.number), line.number)
    line = cursor.expect("NONE", "GAUSSIAN", "LORENTZIAN", "PSEUDO-VOIGT")
    instrument["profile"] = Located(_read_profile(line), line.number)
    return Located(instrument, heading.number)


def _read_profile(line: InputLine) -> DraftKeys:
    if line.keyword == "NONE":
        return {"kind": "none"}
    if line.keyword == "PSEUDO-VOIGT":
        *uvw, eta = (value.number for value in line.rest.values("u v w eta", 4))
        if not 0 <= eta <= 1:
            raise line.error(f"eta, the Lorentzian fraction, must lie between 0 and 1, not {eta:g}")
    else:
        eta = 1 if line.keyword == "LORENTZIAN" else 0
        uvw = [value.number for value in line.rest.values("a full width, or u v w", 1, 3)]
        if len(uvw) == 1:
            [full_width] = uvw
            if full_width < 0:
                raise line.error("the full width cannot be negative")
            uvw = [0, 0, full_width**2]
    if not any(uvw):
        return {"kind": "none"}
    u, v, w = map(rounded, uvw)
    return {"kind": "pseudo-voigt", "u": u, "v": v, "w": w, "eta": rounded(eta)}


def _read_stack(cursor: LineCursor, name: str, warnings: list[str]) -> ImportedStack:
    cursor.expect("STRUCTURAL")
    cell = common.read_cell(cursor.take("the cell"))
    axial = common.is_axial(cursor.take("the Laue class"))
    type_count = cursor.take("the number of layer types").count("the number of layer types", 1, common.MAX_LAYER_TYPES)
    width = [] if cursor.is_at("LAYER") else _read_width(cursor.take("the first layer"))
    layers: list[ImportedLayer] = []
    for _ in range(type_count):
        layers.append(_read_layer(cursor, layers, warnings))

    cursor.expect("STACKING")
    kind = cursor.expect("RECURSIVE", "EXPLICIT")
    thickness = None
    sequence = None
    random_layers = 0
    if kind.keyword == "RECURSIVE":
        thickness = common.read_thickness(cursor.take("the number of layers"))
    elif cursor.is_at("RANDOM"):
        random_layers = cursor.take("RANDOM").rest.count("the number of layers", 1, common.MAX_LAYERS)
    else:
        sequence = common.read_sequence(cursor, kind, type_count)

    transitions = _read_transitions(cursor, type_count)
    common.check_probabilities(transitions, name, ROW_TOLERANCE if sequence is None else None)
    if random_layers:
        sequence = draw_sequence(transitions, [None] * random_layers, warnings)
    return ImportedStack(name, cell, axial, width, layers, transitions, thickness, sequence)


def _read_width(line: InputLine) -> list[InputNumber]:
    if line.keyword == "INFINITE":
        return []
    widths = line.values("LAYER 1, or the layer width as INFINITE or in Å", 1, 2)
    line.require_positive(widths, "a layer width")
    return [] if all(width.number > INFINITE_WIDTH for width in widths) else widths


def _read_layer(cursor: LineCursor, earlier: list[ImportedLayer], warnings: list[str]) -> ImportedLayer:
    heading = cursor.take(f"LAYER {len(earlier) + 1}")
    like = common.read_layer_heading(heading, earlier)
    if like is not None:
        return ImportedLayer(heading.number, [], like=like)
    centrosymmetric = common.is_centrosymmetric(cursor.take("the layer's symmetry"))
    atoms = []
    while cursor.peek() and not cursor.is_at("LAYER", "STACKING"):
        atoms.append(_read_atom(cursor.take("an atom"), warnings))
    return ImportedLayer(heading.number, atoms, centrosymmetric)


def _read_atom(line: InputLine, warnings: list[str]) -> ImportedAtom:
    name = line.text[:_NAME_COLUMNS]
    numbers = line.with_text(line.text[_NAME_COLUMNS:])
    if common.species(name) is None or not numbers.starts_with_number:
        # A line that is not aligned to the columns is still plain to read.
        name = line.words[0]
        numbers = line.rest
    return common.read_atom(name, numbers, warnings)


def _read_transitions(cursor: LineCursor, type_count: int) -> list[list[ImportedTransition]]:
    cursor.expect("TRANSITIONS")
    rows = []
    for source in range(1, type_count + 1):
        row = []
        for target in range(1, type_count + 1):
            row.append(_read_transition(cursor.take(f"the transition from layer {source} to {target}")))
        rows.append(row)
    return rows


def _read_transition(line: InputLine) -> ImportedTransition:
    what = "a transition's probability and vector x y z"
    p = line.value(line.words[0], what)
    if p.number == 0:
        # The rest of the line may be anything. An explicit list can still need a vector, if there is one.
        readable = _FOUR_NUMBERS.match(line.text)
        vector = line.with_text(readable[0]).values(what)[1:] if readable else []
        zero_vector = [p, p, p]
        return ImportedTransition(p, vector if len(vector) == 3 else zero_vector, [])
    before, opening, after = line.text.partition("(")
    _, *vector = line.with_text(before).values(what, 4)
    if not opening:
        return ImportedTransition(p, vector, [])
    inside, closing, _ = after.partition(")")
    if not closing:
        raise line.error("the bracket of the uncertainty terms is not closed")
    return ImportedTransition(p, vector, line.with_text(inside).values("the terms C11 C22 C33 C12 C13 C23", 6))


def _name_probabilities(stack: ImportedStack) -> tuple[dict[str, Located], dict[LayerPair, str]]:
    """Parameters for the probabilities that a fit can find, and the expression for each such transition."""
    groups = _rows_alike(stack)
    parameter_count = sum(len(rows[0]) - 1 for rows in groups)
    parameters: dict[str, Located] = {}
    expressions: dict[LayerPair, str] = {}
    for rows in groups:
        first_row = rows[0]
        *free, last = sorted(first_row)
        written = {}
        for source, target in free:
            name = "p" if parameter_count == 1 else f"p_{source + 1}_{target + 1}"
            p = stack.transitions[source][target].p
            parameters[name] = Located({"value": p.literal, "min": 0, "max": 1, "refine": True}, p.line)
            written[source, target] = name
        written[last] = " - ".join(["1", *written.values()])
        for row in rows:
            for pair, counterpart in zip(row, first_row, strict=True):
                expressions[pair] = written[counterpart]
    return parameters, expressions


def _rows_alike(stack: ImportedStack) -> list[list[list[LayerPair]]]:
    """Groups of the rows that have a choice. Each row lists its possible transitions, lined up with the others'.

    Rows with the same values, in any order, describe the same faults seen from different layers, and share parameters.
    """
    groups: dict[tuple[float, ...], list[list[LayerPair]]] = {}
    for source, row in enumerate(stack.transitions):
        pairs = [(source, target) for target, transition in enumerate(row) if transition.p.number > 0]
        if len(pairs) > 1:
            pairs.sort(key=lambda pair: _matching_order(stack, *pair))
            values = tuple(round(row[target].p.number, _PROBABILITY_DECIMALS) for _, target in pairs)
            groups.setdefault(values, []).append(pairs)
    return list(groups.values())


def _matching_order(stack: ImportedStack, source: int, target: int) -> tuple[float, float, float, int]:
    """Lines up the transitions of two rows: by probability, then by slip, height and place from the diagonal.

    The slip is the shortest in-plane shift (u, v), in Å, among the lattice's equivalents. It and the height are rounded
    so that 1/3 and 0.33333 count alike.
    """
    transition = stack.transitions[source][target]
    a, b, _, gamma = (value.number for value in stack.cell)
    x, y, z = (value.number for value in transition.vector)
    cosine = math.cos(math.radians(gamma))
    equivalents = [(a * (x % 1 - i), b * (y % 1 - j)) for i in (0, 1) for j in (0, 1)]
    slip_squared = min(u * u + v * v + 2 * u * v * cosine for u, v in equivalents)
    from_diagonal = (target - source) % len(stack.transitions)
    return round(transition.p.number, _PROBABILITY_DECIMALS), round(slip_squared, 2), round(z, 4), from_diagonal
