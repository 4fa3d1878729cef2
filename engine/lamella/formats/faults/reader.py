"""A whole FAULTS input, as a model."""

import re
from collections import defaultdict
from typing import Any

from lamella.files import Files
from lamella.formats.faults.measurement import read_instrument, read_pattern_keys
from lamella.formats.faults.structure import read_stack
from lamella.formats.imported import Imported
from lamella.formats.layered.document import PHASE, Slot, finish
from lamella.formats.layered.lines import Line, LineCursor, strip_braces
from lamella.formats.layered.stack import Stack, draft_phase, layer_name


def recognises(text: str) -> bool:
    """DIFFaX has the same section names, but no TITLE and no keywords before its values."""
    return bool(
        re.search(r"(?im)^[ \t]*INSTRUMENTAL(?!\S)", text)
        and re.search(r"(?im)^[ \t]*(TITLE[ \t]*$|(RADIATION|WAVELENGTH|NLAYERS)[ \t]+[^\s:])", text)
    )


def read(text: str, name: str, files: Files) -> Imported:
    """The model in a FAULTS input. Of the files it names, only the background points are read here."""
    warnings: list[str] = []
    rows = text.split("\n")
    lines = [Line(strip_braces(row)[0].partition("!")[0].strip(), number, name) for number, row in enumerate(rows, 1)]
    start = _end_of_title(lines)
    titles = [rows[line.number - 1].strip() for line in lines[:start] if line.text and line.text.upper() != "TITLE"]

    cursor = LineCursor(lines[start:], name)
    instrument, sizes = read_instrument(cursor, warnings)
    stack = read_stack(cursor, warnings)
    keys = read_pattern_keys(cursor, files, warnings)

    if "file" in keys:  # the zero in the file was calibrated under FAULTS's convention
        instrument.content["bin_label"] = "start"
    background = {"background": keys.pop("background")} if "background" in keys else {}
    pattern = {**keys, "instrument": instrument, **background}
    phase = {**draft_phase(stack, warnings, {}), "broadening": sizes}
    loose_rows = _rows_that_codes_unbalance(stack) if stack.sequence is None else []
    warnings += [
        f"the codes of the probabilities from layer {row + 1} do not keep their sum at 1, so each is divided by the sum"
        for row in loose_rows
    ]
    imported = finish(pattern, phase, automatic=False, title=titles[-1] if titles else "", warnings=warnings)
    for row in loose_rows:
        _divide_by_sum(imported.document, layer_name(row))
    return imported


def _end_of_title(lines: list[Line]) -> int:
    """The index of the INSTRUMENTAL heading. A title may start with that word too, and then comes first."""
    headings = [index for index, line in enumerate(lines) if line.keyword == "INSTRUMENTAL"]
    end = next((index for index, line in enumerate(lines) if line.keyword == "STRUCTURAL"), len(lines))
    return max((index for index in headings if index < end), default=headings[0] if headings else 0)


def _rows_that_codes_unbalance(stack: Stack) -> list[int]:
    rows = []
    for index, row in enumerate(stack.steps):
        drift: dict[int, float] = defaultdict(float)
        for target, step in enumerate(row):
            slot = Slot(step.p, "p")
            drift[slot.tie or -1 - target] += slot.factor
        if any(abs(total) > 1e-5 for total in drift.values()):
            rows.append(index)
    return rows


def _divide_by_sum(document: dict[str, Any], layer: str) -> None:
    row = [transition for transition in document["phases"][PHASE]["transitions"] if transition["from"] == layer]
    total = f"p_sum_{layer}"
    document["parameters"][total] = " + ".join(str(transition["p"]) for transition in row)
    for transition in row:
        transition["p"] = f"{transition['p']}/{total}"
