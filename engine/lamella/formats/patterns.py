"""Reading a pattern in any format. The content decides the reader; the file's name never does."""

import json
import re
from dataclasses import replace

import numpy as np

from lamella.formats import columns, counters, fullprof_free, gsas, spreadsheet, xyz
from lamella.formats.cif import powder
from lamella.formats.headers import OWN_INSTRUMENT
from lamella.formats.pattern import Pattern
from lamella.formats.source import Source
from lamella.formats.table import no_table
from lamella.formats.vendors import brml, bruker_raw, rigaku, uxd, xrdml

READERS = (bruker_raw, spreadsheet, brml, rigaku, xrdml, gsas, uxd, powder, counters, fullprof_free, columns)
"""The first that recognises a file reads it, so binary formats go first and plain columns last."""

# These hold rows of numbers that could pass for x and y.
_NO_PATTERN = {
    "an XML or HTML file of an unknown kind": r"\A\s*<(?![\s\S]*<xrdMeasurement)[?!a-zA-Z]",
    "a DIFFaX or FAULTS model": r"(?i)^[ \t]*TRANSITIONS[ \t]*$",
    "an instrument file": r"^INS [ \d]\d ICONS|^[ \t]*(Type *: *P[XN][A-Z]|D2TOF |JOBT )|(?i:ireso)",
    "a GSAS experiment or FullProf control file": r"^ +VERSION +\d+ *$|^! ?Job +Npr|^NPATT ",
    "a structure": r"^(ncell|spcgr) |^!isoversion|^ATOM  |^HETATM",
}


def read_patterns(content: bytes, name: str) -> list[Pattern]:
    """Every bank or scan in a file. `name` is for messages."""
    source = Source(content, name)
    kind = next((kind for kind, mark in _NO_PATTERN.items() if re.search(mark, source.head, re.MULTILINE)), None)
    if source.archive is None and (kind or xyz.recognises(source.head)):
        raise source.error(f"this is {kind or 'a list of atoms'}, not a powder pattern")
    reader = next((reader for reader in READERS if reader.recognises(source)), None)
    if reader is None and source.archive is not None:
        raise source.error("this zip archive is no .xlsx, .brml or .rasx file; unpack it first")
    if reader is None:
        raise no_table(source) if source.text.strip() else source.error("the file is empty")
    patterns = reader.read(source)
    if not patterns:
        raise source.error("the file holds no scan")
    return [
        replace(one, name=one.name or str(index), scans=len(patterns), warnings=(*one.warnings, *_oddities(one)))
        for index, one in enumerate(patterns, 1)
    ]


def read_pattern(content: bytes, name: str, bank: str | int | None = None) -> Pattern:
    """One bank or scan, by the file's own number or name for it. The default is the first."""
    patterns = read_patterns(content, name)
    names = ", ".join(one.name for one in patterns[:30])
    if bank is None and len(patterns) > 1:
        note = f"the file holds {len(patterns)} banks or scans ({names}), and the first is used; choose with `bank`"
        return replace(patterns[0], warnings=(*patterns[0].warnings, note))
    chosen = [one for one in patterns if bank is None or one.name == str(bank)]
    if len(chosen) != 1:
        raise Source(content, name).error(f"there is no single bank or scan {bank}; the file has: {names}")
    return chosen[0]


def _oddities(pattern: Pattern) -> list[str]:
    notes, steps = [], np.diff(pattern.x)
    if len(steps) > 4:
        gaps = np.flatnonzero(steps[1:-1] > 5.5 * np.maximum(steps[:-2], steps[2:])) + 1
        if len(gaps):
            low, high = pattern.x[gaps[0] : gaps[0] + 2]
            notes.append(f"x has {len(gaps)} gap{'s' * (len(gaps) > 1)}, the first from {low:g} to {high:g}")
    if pattern.axis != "r" and pattern.esd is None and (count := np.count_nonzero(pattern.y <= 0)):
        notes.append(
            f"{count} points are zero or negative and have no esd; they are kept, and a fit weighs them as one count"
        )
    return notes


def write_columns(pattern: Pattern, separator: str = " ") -> str:
    """x, y and, if the pattern has them, esds: .xye text, or with a comma CSV. It reads back to the same numbers."""
    arrays = [pattern.x, pattern.y] if pattern.esd is None else [pattern.x, pattern.y, pattern.esd]
    header = separator.join(
        [pattern.axis or "x", "intensity_per_bin" if pattern.per_bin else "intensity", "esd"][: len(arrays)]
    )
    rows = "".join(separator.join(map(repr, row)) + "\n" for row in zip(*(one.tolist() for one in arrays), strict=True))
    if separator != " ":
        return f"{header}\n{rows}"
    known = f"{OWN_INSTRUMENT}{json.dumps(pattern.instrument)}\n" if pattern.instrument else ""
    return f"{known}# {header}\n{rows}"
