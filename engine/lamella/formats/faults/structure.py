"""The sections of a FAULTS input that describe the stack: STRUCTURAL, LAYER, STACKING and TRANSITIONS."""

from dataclasses import replace

from lamella.formats.faults.keywords import statements, with_codes
from lamella.formats.layered import stack as common
from lamella.formats.layered.draw import draw_sequence
from lamella.formats.layered.lines import Line, LineCursor, Value
from lamella.formats.layered.stack import ImportedLayer, ImportedTransition, Stack

ROW_TOLERANCE = 1.001e-4
"""FAULTS's 10⁻⁴, with room for the rounding of three times 0.3333."""
_TABLES = ("ALPHA", "A", "B", "C", "FW11", "FW22", "FW33", "FW12", "FW13", "FW23")
"""In the order of the numbers on an LT line and an FW line."""


def read_stack(cursor: LineCursor, warnings: list[str]) -> Stack:
    heading = cursor.expect("STRUCTURAL")
    cell = types = None
    axial = False
    width: list[Value] = []
    known = ("CELL", "SYMM", "NLAYERS", "LWIDTH", "CALCAVERCELL")
    for line in statements(cursor, warnings, known, ignored=("AVERCELL", "SPGR", "FST_CMD")):
        match line.keyword:
            case "CELL":
                cell = with_codes(cursor, common.read_cell(line.rest))
            case "SYMM":
                axial = common.is_axial(line.rest)
            case "NLAYERS":
                types = line.rest.count("the number of layer types", 1, common.MAX_LAYER_TYPES)
            case "LWIDTH":
                width = _read_width(cursor, line.rest)
            case "CALCAVERCELL":
                cursor.take("the layers of the average cell").values("the layers of the average cell")
    if cell is None or types is None:
        raise heading.error(f"the STRUCTURAL section has no {'CELL' if cell is None else 'NLAYERS'} line")
    layers: list[ImportedLayer] = []
    for _ in range(types):
        layers.append(_read_layer(cursor, layers, warnings))

    cursor.expect("STACKING")
    thickness = sequence = partial = None
    if cursor.expect("RECURSIVE", "EXPLICIT").keyword == "RECURSIVE":
        thickness = _read_thickness(cursor, warnings)
    elif (line := cursor.expect("SPECIFIC", "RANDOM", "SEMIRANDOM")).keyword == "SPECIFIC":
        sequence = common.read_sequence(cursor, line, types)
    else:
        partial = _read_partial_sequence(cursor, line, types)

    steps = _read_steps(cursor, types, warnings)
    common.check_probabilities(steps, heading.file, ROW_TOLERANCE if sequence is None else None)
    if partial:
        sequence = draw_sequence(steps, partial, warnings)
    return Stack(heading.file, cell, axial, width, layers, steps, thickness, sequence)


def _read_width(cursor: LineCursor, line: Line) -> list[Value]:
    if line.keyword == "INFINITE":
        _skip_codes(cursor)
        return []
    widths = line.values("INFINITE or the layer widths along a and b", 2)
    line.positive(widths, "a layer width")
    return with_codes(cursor, widths)


def _skip_codes(cursor: LineCursor) -> bool:
    """Passes over a line of codes, if there is one, and tells whether it asks for a refinement."""
    return cursor.at_number() and any(code.number for code in cursor.take("codes").values("refinement codes", 1, 2))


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


def _read_partial_sequence(cursor: LineCursor, heading: Line, types: int) -> list[int | None]:
    """The layers that SEQ lines fix, and None for those left to chance."""
    sequence: list[int | None] = [None] * heading.rest.count("the number of layers", 1, common.MAX_LAYERS)
    _skip_codes(cursor)
    while heading.keyword == "SEMIRANDOM" and cursor.at("SEQ"):
        line = cursor.take("SEQ").rest
        values = line.values("the first and last position and the two layers that alternate", 4)
        first = line.whole(values[0], "the first position", 1, len(sequence))
        last = line.whole(values[1], "the last position", first, len(sequence))
        pair = [line.whole(value, "a layer number", 1, types) - 1 for value in values[2:]]
        sequence[first - 1 : last] = (pair * (last - first + 1))[: last - first + 1]
    return sequence


def _read_steps(cursor: LineCursor, types: int, warnings: list[str]) -> list[list[ImportedTransition]]:
    heading = cursor.expect("TRANSITIONS")
    listed: list[list[Value]] = []
    tables: dict[int, list[Value]] = {}
    for line in statements(cursor, warnings, ("LT", "FW", "TABLE")):
        if line.keyword == "TABLE":
            if line.rest.keyword not in _TABLES:
                raise line.rest.unexpected(f"the name of a table ({', '.join(_TABLES)})")
            what = f"a row of table {line.rest.keyword}"
            rows = [cursor.take(what).values(what, types) for _ in range(types)]
            tables[_TABLES.index(line.rest.keyword)] = [value for row in rows for value in row]
        elif line.keyword == "LT":
            if len(listed) == types**2:
                raise line.error(f"{types} layer types have {types**2} transitions, and this is one more")
            listed.append(with_codes(cursor, line.rest.values("a transition's probability and vector x y z", 4)))
        elif listed and len(listed[-1]) == 4:
            listed[-1] += with_codes(cursor, line.rest.values("the terms C11 C22 C33 C12 C13 C23", 6))
        else:
            raise line.error("an FW line must follow the LT line of its transition")
    if len(listed) != types**2 and (listed or not tables):
        raise heading.error(f"{types} layer types need {types**2} LT lines, but there are {len(listed)}")

    steps = []
    for index, given in enumerate(listed or [[]] * types**2):
        values = given + [Value(0.0, heading.number)] * (len(_TABLES) - len(given))
        for column, table in tables.items():
            values[column] = replace(table[index], code=values[column].code)
        steps.append(ImportedTransition(values[0], values[1:4], values[4:]))
    return [steps[start : start + types] for start in range(0, types**2, types)]
