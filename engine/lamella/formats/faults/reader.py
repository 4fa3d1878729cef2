"""A whole FAULTS input, as a model."""

import re
from collections import defaultdict
from typing import Any

from lamella.files import Files
from lamella.formats.faults.measurement import read_instrument, read_pattern_keys
from lamella.formats.faults.structure import read_stack
from lamella.formats.imported import Imported
from lamella.formats.layered.document import PHASE, DraftKeys, DraftNumber, Located, finish
from lamella.formats.layered.lines import InputLine, LineCursor, strip_braces
from lamella.formats.layered.phase import draft_phase, layer_name
from lamella.formats.layered.stack import ImportedStack, ImportedTransition

_BALANCE_TOLERANCE = 1e-5
"""For the sum of a row's factors, which are kept to six decimals: room for three times 0.333333."""


def recognises(text: str) -> bool:
    """DIFFaX has the same section names, but no TITLE and no keywords before its values."""
    has_section = re.search(r"(?im)^[ \t]*INSTRUMENTAL(?!\S)", text)
    if not has_section:
        return False
    return bool(re.search(r"(?im)^[ \t]*(TITLE[ \t]*$|(RADIATION|WAVELENGTH|NLAYERS)[ \t]+[^\s:])", text))


def read(text: str, name: str, files: Files) -> Imported:
    """The model in a FAULTS input. Of the files it names, only the background points are read here."""
    warnings: list[str] = []
    raw_lines = text.split("\n")
    lines = [InputLine(_without_comments(raw), number, name) for number, raw in enumerate(raw_lines, 1)]
    start = _end_of_title(lines)
    title = ""
    for line in lines[:start]:
        if line.text and line.text.upper() != "TITLE":
            title = raw_lines[line.number - 1].strip()

    cursor = LineCursor(lines[start:], name)
    heading = cursor.expect("INSTRUMENTAL")
    instrument, sizes = read_instrument(cursor, heading, warnings)
    stack = read_stack(cursor, warnings)
    pattern = read_pattern_keys(cursor, files, warnings)
    if "file" in pattern:  # the zero in the file was calibrated under FAULTS's convention
        instrument["bin_label"] = "start"
    pattern["instrument"] = Located(instrument, heading.number)
    if "background" in pattern:
        pattern["background"] = pattern.pop("background")  # it can be long, so it is written last

    phase: DraftKeys = {**draft_phase(stack, warnings, {}), "broadening": sizes}
    unbalanced = _unbalanced_layers(stack)
    for layer in unbalanced:
        warnings.append(
            f"the codes of the probabilities from layer {layer + 1} do not keep their sum at 1, "
            "so each is divided by the sum"
        )
    imported = finish(pattern, phase, automatic=False, title=title, warnings=warnings)
    for layer in unbalanced:
        _divide_by_sum(imported.document, layer_name(layer))
    return imported


def _without_comments(raw: str) -> str:
    text, _ = strip_braces(raw)
    return text.partition("!")[0].strip()


def _end_of_title(lines: list[InputLine]) -> int:
    """The index of the INSTRUMENTAL heading. A title may start with that word too, and then comes first."""
    headings = [index for index, line in enumerate(lines) if line.keyword == "INSTRUMENTAL"]
    if not headings:
        return 0
    end = next((index for index, line in enumerate(lines) if line.keyword == "STRUCTURAL"), len(lines))
    return max((index for index in headings if index < end), default=headings[0])


def _unbalanced_layers(stack: ImportedStack) -> list[int]:
    """Those whose probabilities would no longer sum to 1 once the refinement moves them."""
    if stack.sequence is not None:
        return []
    return [layer for layer, row in enumerate(stack.transitions) if not _codes_balance(row)]


def _codes_balance(row: list[ImportedTransition]) -> bool:
    """Whether the factors cancel for each parameter. A number that is tied to no other is a parameter of its own."""
    sums: dict[int | DraftNumber, float] = defaultdict(float)
    for transition in row:
        probability = DraftNumber(transition.p, "p")
        sums[probability.tie or probability] += probability.factor
    return all(abs(total) <= _BALANCE_TOLERANCE for total in sums.values())


def _divide_by_sum(document: dict[str, Any], layer: str) -> None:
    row = [transition for transition in document["phases"][PHASE]["transitions"] if transition["from"] == layer]
    total = f"p_sum_{layer}"
    document["parameters"][total] = " + ".join(str(transition["p"]) for transition in row)
    for transition in row:
        transition["p"] = f"{transition['p']}/{total}"
