"""DIFFaX input files (.dat), whose items come in a fixed order."""

import math
import re
from typing import Any

from lamella.files import Files
from lamella.formats import faults
from lamella.formats.imported import Imported
from lamella.formats.layered import stack as common
from lamella.formats.layered.document import Located, finish
from lamella.formats.layered.draw import draw_sequence
from lamella.formats.layered.lines import Line, LineCursor, Value, plain, strip_braces
from lamella.formats.layered.stack import Atom, ImportedLayer, ImportedTransition, Stack
from lamella.formats.text import quote

INFINITE_WIDTH = 1e4
ROW_TOLERANCE = 1.001e-6
"""DIFFaX's 10⁻⁶, with room for the rounding of three times 0.333333."""


def recognises(text: str) -> bool:
    heading = re.search(r"(?im)^[ \t]*(\{.*\}[ \t]*)?INSTRUMENTAL[ \t]*(\{|$)", text)
    return heading is not None and not faults.recognises(text)


def read(text: str, name: str, files: Files) -> Imported:
    """The model in a DIFFaX input. It names no other file, so `files` is not used."""
    warnings: list[str] = []
    cursor = LineCursor([_without_comments(raw, number, name) for number, raw in enumerate(text.split("\n"), 1)], name)
    instrument = _read_instrument(cursor)
    stack = _read_stack(cursor, name, warnings)
    if extra := cursor.peek():
        if extra.starts_with_number:
            types = len(stack.layers)
            raise extra.error(f"{types} layer types have {types**2} transitions, and this is one more")
        warnings.append(f"line {extra.number} and what follows are ignored: {quote(extra.text)}")

    parameters, probabilities = _name_probabilities(stack) if stack.sequence is None else ({}, {})
    phase = common.draft_phase(stack, warnings, probabilities)
    first_comment = re.match(r"\s*\{(.*)\}", text)
    title = first_comment[1].strip() if first_comment else ""
    pattern = {"instrument": instrument}
    return finish(pattern, phase, automatic=True, title=title, warnings=warnings, parameters=parameters)


def _without_comments(raw: str, number: int, name: str) -> Line:
    text, closed = strip_braces(raw)
    line = Line(text, number, name)
    if not closed or "}" in text:
        raise line.error("the braces do not match; a {comment} must close on the line where it opens")
    return line


def _read_instrument(cursor: LineCursor) -> Located:
    heading = cursor.expect("INSTRUMENTAL")
    instrument = common.read_radiation(cursor.take("the radiation"))
    line = cursor.take("the wavelength")
    [wavelength] = line.values("the wavelength", 1)
    line.positive([wavelength], "the wavelength")
    instrument["wavelength"] = Located(plain(wavelength.number), line.number)
    line = cursor.expect("NONE", "GAUSSIAN", "LORENTZIAN", "PSEUDO-VOIGT")
    instrument["profile"] = Located(_read_profile(line), line.number)
    return Located(instrument, heading.number)


def _read_profile(line: Line) -> dict[str, Any]:
    if line.keyword == "NONE":
        return {"kind": "none"}
    if line.keyword == "PSEUDO-VOIGT":
        *widths, eta = (value.number for value in line.rest.values("u v w eta", 4))
        if not 0 <= eta <= 1:
            raise line.error(f"eta, the Lorentzian fraction, must lie between 0 and 1, not {eta:g}")
    else:
        widths = [value.number for value in line.rest.values("a full width, or u v w", 1, 3)]
        eta = float(line.keyword == "LORENTZIAN")
        if len(widths) == 1:
            if widths[0] < 0:
                raise line.error("the full width cannot be negative")
            widths = [0, 0, widths[0] ** 2]
    if not any(widths):
        return {"kind": "none"}
    return {"kind": "pseudo-voigt", **dict(zip(("u", "v", "w", "eta"), map(plain, [*widths, eta]), strict=True))}


def _read_stack(cursor: LineCursor, name: str, warnings: list[str]) -> Stack:
    cursor.expect("STRUCTURAL")
    cell = common.read_cell(cursor.take("the cell"))
    axial = common.is_axial(cursor.take("the Laue class"))
    types = cursor.take("the number of layer types").count("the number of layer types", 1, common.MAX_LAYER_TYPES)
    width = [] if cursor.at("LAYER") else _read_width(cursor.take("the first layer"))
    layers: list[ImportedLayer] = []
    for _ in range(types):
        layers.append(_read_layer(cursor, layers, warnings))

    cursor.expect("STACKING")
    kind = cursor.expect("RECURSIVE", "EXPLICIT")
    thickness = sequence = drawn = None
    if kind.keyword == "RECURSIVE":
        thickness = common.read_thickness(cursor.take("the number of layers"))
    elif cursor.at("RANDOM"):
        drawn = cursor.take("RANDOM").rest.count("the number of layers", 1, common.MAX_LAYERS)
    else:
        sequence = common.read_sequence(cursor, kind, types)

    cursor.expect("TRANSITIONS")
    steps = [
        [_read_step(cursor.take(f"the transition from layer {source + 1} to {target + 1}")) for target in range(types)]
        for source in range(types)
    ]
    common.check_probabilities(steps, name, ROW_TOLERANCE if sequence is None else None)
    if drawn:
        sequence = draw_sequence(steps, [None] * drawn, warnings)
    return Stack(name, cell, axial, width, layers, steps, thickness, sequence)


def _read_width(line: Line) -> list[Value]:
    if line.keyword == "INFINITE":
        return []
    widths = line.values("LAYER 1, or the layer width as INFINITE or in Å", 1, 2)
    line.positive(widths, "a layer width")
    return [] if all(width.number > INFINITE_WIDTH for width in widths) else widths


def _read_layer(cursor: LineCursor, earlier: list[ImportedLayer], warnings: list[str]) -> ImportedLayer:
    heading = cursor.take(f"LAYER {len(earlier) + 1}")
    like = common.read_layer_heading(heading, earlier)
    if like is not None:
        return ImportedLayer(heading.number, [], like=like)
    centrosymmetric = common.is_centrosymmetric(cursor.take("the layer's symmetry"))
    atoms = []
    while cursor.peek() and not cursor.at("LAYER", "STACKING"):
        atoms.append(_read_atom(cursor.take("an atom"), warnings))
    return ImportedLayer(heading.number, atoms, centrosymmetric)


def _read_atom(line: Line, warnings: list[str]) -> Atom:
    # The name is four columns wide and may hold a blank. A line that is not aligned so is still plain to read.
    name, numbers = line.text[:4], line.with_text(line.text[4:])
    if common.species(name) is None or not numbers.starts_with_number:
        name, numbers = line.words[0], line.rest
    return common.read_atom(name, numbers, warnings)


def _read_step(line: Line) -> ImportedTransition:
    what = "a transition's probability and vector x y z"
    p = line.value(line.words[0], what)
    if p.number == 0:
        # The rest of the line may be anything. An explicit list can still need a vector, if there is one.
        readable = re.match(
            r"(?:[\s,]*[+-]?(?:[0-9]{1,9}(?:\.[0-9]*|/[1-9][0-9]?)?|\.[0-9]+)(?![^\s,(])){4}", line.text
        )
        vector = line.with_text(readable[0]).values(what)[1:] if readable else []
        return ImportedTransition(p, vector if len(vector) == 3 else [p] * 3, [])
    before, opening, inside = line.text.partition("(")
    vector = line.with_text(before).values(what, 4)[1:]
    if not opening:
        return ImportedTransition(p, vector, [])
    inside, closing, _ = inside.partition(")")
    if not closing:
        raise line.error("the bracket of the uncertainty terms is not closed")
    return ImportedTransition(p, vector, line.with_text(inside).values("the terms C11 C22 C33 C12 C13 C23", 6))


def _name_probabilities(stack: Stack) -> tuple[dict[str, Located], dict[tuple[int, int], str]]:
    """Parameters for the probabilities that a fit can find, and the expression for each such transition.

    Rows with the same values, in any order, describe the same faults seen from different layers, and share parameters.
    """
    families: dict[tuple[float, ...], list[list[tuple[int, int]]]] = {}
    for source, row in enumerate(stack.steps):
        pairs = [(source, target) for target, step in enumerate(row) if step.p.number > 0]
        if len(pairs) > 1:
            pairs.sort(key=lambda pair: _likeness(stack, *pair))
            families.setdefault(tuple(round(row[target].p.number, 9) for _, target in pairs), []).append(pairs)

    single = sum(len(values) - 1 for values in families) == 1
    parameters: dict[str, Located] = {}
    expressions: dict[tuple[int, int], str] = {}
    for rows in families.values():
        *free, last = sorted(rows[0])
        names = {pair: "p" if single else f"p_{pair[0] + 1}_{pair[1] + 1}" for pair in free}
        for (source, target), name in names.items():
            p = stack.steps[source][target].p
            parameters[name] = Located({"value": p.literal, "min": 0, "max": 1, "refine": True}, p.line)
        names[last] = " - ".join(["1", *names.values()])
        for pairs in rows:
            expressions.update({pair: names[first] for pair, first in zip(pairs, rows[0], strict=True)})
    return parameters, expressions


def _likeness(stack: Stack, source: int, target: int) -> tuple[float, float, float, int]:
    """Lines up the transitions of two rows: by probability, and where those are equal, by what they do."""
    step = stack.steps[source][target]
    a, b, _, gamma = (value.number for value in stack.cell)
    x, y, z = (value.number for value in step.vector)
    cosine = math.cos(math.radians(gamma))
    images = [(a * (x % 1 - i), b * (y % 1 - j)) for i in (0, 1) for j in (0, 1)]
    slip_squared = min(u * u + v * v + 2 * u * v * cosine for u, v in images)
    return round(step.p.number, 9), round(slip_squared, 2), round(z, 4), (target - source) % len(stack.steps)
