"""The sections of a FAULTS input that describe the stack: STRUCTURAL, LAYER, STACKING and TRANSITIONS."""

from dataclasses import replace
from itertools import cycle

from lamella.formats.faults.keywords import statements, with_codes
from lamella.formats.layered import stack as common
from lamella.formats.layered.draw import draw_sequence
from lamella.formats.layered.lines import InputLine, InputNumber, LineCursor
from lamella.formats.layered.stack import ImportedLayer, ImportedStack, ImportedTransition

ROW_TOLERANCE = 1.001e-4
"""FAULTS's 10⁻⁴, with room for the rounding of three times 0.3333."""
_TABLES = ("ALPHA", "A", "B", "C", "FW11", "FW22", "FW33", "FW12", "FW13", "FW23")
"""In the order of the numbers on an LT line and an FW line."""


def read_stack(cursor: LineCursor, warnings: list[str]) -> ImportedStack:
    heading = cursor.expect("STRUCTURAL")
    cell = None
    type_count = None
    axial = False
    width: list[InputNumber] = []
    known = ("CELL", "SYMM", "NLAYERS", "LWIDTH", "CALCAVERCELL")
    for line in statements(cursor, warnings, known, ignored=("AVERCELL", "SPGR", "FST_CMD")):
        match line.keyword:
            case "CELL":
                cell = with_codes(cursor, common.read_cell(line.rest))
            case "SYMM":
                axial = common.is_axial(line.rest)
            case "NLAYERS":
                type_count = line.rest.count("the number of layer types", 1, common.MAX_LAYER_TYPES)
            case "LWIDTH":
                width = _read_width(cursor, line.rest)
            case "CALCAVERCELL":
                cursor.take("the layers of the average cell").values("the layers of the average cell")
    if cell is None:
        raise heading.error("the STRUCTURAL section has no CELL line")
    if type_count is None:
        raise heading.error("the STRUCTURAL section has no NLAYERS line")
    layers: list[ImportedLayer] = []
    for _ in range(type_count):
        layers.append(_read_layer(cursor, layers, warnings))

    cursor.expect("STACKING")
    thickness = None
    sequence = None
    partial_sequence = None
    if cursor.expect("RECURSIVE", "EXPLICIT").keyword == "RECURSIVE":
        thickness = _read_thickness(cursor, warnings)
    else:
        kind = cursor.expect("SPECIFIC", "RANDOM", "SEMIRANDOM")
        if kind.keyword == "SPECIFIC":
            sequence = common.read_sequence(cursor, kind, type_count)
        else:
            partial_sequence = _read_partial_sequence(cursor, kind, type_count)

    transitions = _read_transitions(cursor, type_count, warnings)
    common.check_probabilities(transitions, heading.file, ROW_TOLERANCE if sequence is None else None)
    if partial_sequence:
        sequence = draw_sequence(transitions, partial_sequence, warnings)
    return ImportedStack(heading.file, cell, axial, width, layers, transitions, thickness, sequence)


def _read_width(cursor: LineCursor, line: InputLine) -> list[InputNumber]:
    if line.keyword == "INFINITE":
        _skip_codes(cursor)
        return []
    widths = line.values("INFINITE or the layer widths along a and b", 2)
    line.require_positive(widths, "a layer width")
    return with_codes(cursor, widths)


def _skip_codes(cursor: LineCursor) -> bool:
    """Passes over a line of codes, if there is one, and tells whether it asks for a refinement."""
    if not cursor.is_at_number():
        return False
    codes = cursor.take("codes").values("refinement codes", 1, 2)
    return any(code.number for code in codes)


def _read_layer(cursor: LineCursor, earlier: list[ImportedLayer], warnings: list[str]) -> ImportedLayer:
    heading = cursor.take(f"LAYER {len(earlier) + 1}")
    like = common.read_layer_heading(heading, earlier)
    if like is not None:
        return ImportedLayer(heading.number, [], like=like)
    centrosymmetric = None
    atoms = []
    for line in statements(cursor, warnings, ("LSYM", "ATOM")):
        if line.keyword == "LSYM":
            centrosymmetric = common.is_centrosymmetric(line.rest)
        else:
            atom = common.read_atom(line.rest.keyword, line.rest.rest, warnings)
            atoms.append(replace(atom, values=with_codes(cursor, atom.values)))
    if centrosymmetric is None:
        raise heading.error("this layer has no LSYM line")
    return ImportedLayer(heading.number, atoms, centrosymmetric)


def _read_thickness(cursor: LineCursor, warnings: list[str]) -> int | None:
    thickness = common.read_thickness(cursor.take("the number of layers"))
    if _skip_codes(cursor):
        warnings.append("the number of layers is a whole number and is not refined; refine mean_thickness instead")
    return thickness


def _read_partial_sequence(cursor: LineCursor, heading: InputLine, type_count: int) -> list[int | None]:
    """The layers that SEQ lines fix, and None for those left to chance."""
    length = heading.rest.count("the number of layers", 1, common.MAX_LAYERS)
    sequence: list[int | None] = [None] * length
    _skip_codes(cursor)
    while heading.keyword == "SEMIRANDOM" and cursor.is_at("SEQ"):
        line = cursor.take("SEQ").rest
        values = line.values("the first and last position and the two layers that alternate", 4)
        first = line.whole(values[0], "the first position", 1, length)
        last = line.whole(values[1], "the last position", first, length)
        alternating = [common.layer_index(line, value, type_count) for value in values[2:]]
        for position, layer in zip(range(first, last + 1), cycle(alternating)):
            sequence[position - 1] = layer
    return sequence


def _read_transitions(cursor: LineCursor, type_count: int, warnings: list[str]) -> list[list[ImportedTransition]]:
    """From LT and FW lines, or from tables. A table overrides the values of the lines and keeps their codes."""
    heading = cursor.expect("TRANSITIONS")
    count = type_count**2
    listed: list[list[InputNumber]] = []
    tables: dict[str, list[InputNumber]] = {}
    for line in statements(cursor, warnings, ("LT", "FW", "TABLE")):
        if line.keyword == "TABLE":
            tables[line.rest.keyword] = _read_table(cursor, line.rest, type_count)
        elif line.keyword == "LT":
            if len(listed) == count:
                raise line.error(f"{type_count} layer types have {count} transitions, and this is one more")
            listed.append(with_codes(cursor, line.rest.values("a transition's probability and vector x y z", 4)))
        elif listed and len(listed[-1]) == 4:
            listed[-1] += with_codes(cursor, line.rest.values("the terms C11 C22 C33 C12 C13 C23", 6))
        else:
            raise line.error("an FW line must follow the LT line of its transition")
    if tables and not listed:
        listed = [[] for _ in range(count)]
    if len(listed) != count:
        raise heading.error(f"{type_count} layer types need {count} LT lines, but there are {len(listed)}")

    zero = InputNumber(0.0, heading.number)
    transitions = []
    for index, given in enumerate(listed):
        values = dict.fromkeys(_TABLES, zero)
        values.update(zip(_TABLES, given, strict=False))
        for name, table in tables.items():
            values[name] = replace(table[index], code=values[name].code)
        p, x, y, z, *uncertainty = values.values()
        transitions.append(ImportedTransition(p, [x, y, z], uncertainty))
    return [transitions[start : start + type_count] for start in range(0, count, type_count)]


def _read_table(cursor: LineCursor, name: InputLine, type_count: int) -> list[InputNumber]:
    """One number of every transition, row after row."""
    if name.keyword not in _TABLES:
        raise name.unexpected(f"the name of a table ({', '.join(_TABLES)})")
    what = f"a row of table {name.keyword}"
    values = []
    for _ in range(type_count):
        values += cursor.take(what).values(what, type_count)
    return values
