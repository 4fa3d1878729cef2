"""Text layouts that give a start and a step, and then only counts: FullProf's D1A and D1B, MAUD's, and Philips APD."""

import itertools
import re
from dataclasses import replace

import numpy as np

from lamella.formats.fields import fixed_records, mean_counts, numbers, shortfall
from lamella.formats.headers import tube, wavelength_in
from lamella.formats.pattern import Pattern
from lamella.formats.points import stepped
from lamella.formats.source import Source

_REAL = r"[+-]?(?:\d{1,12}\.\d{0,12}|\.\d{1,12})"
_D1A = re.compile(rf"^ *\d+ +\d+ +({_REAL}) +\d+ +\d+ +\d+ *\n *({_REAL}) *\n(?: *{_REAL}){{2,}} *\n", re.MULTILINE)
_D1B = re.compile(rf"^ *\d+ +\d+ +\d+ *\n((?: +{_REAL}){{9,}})[^\n]*\n *(\d{{1,6}}) [^\n]*\n", re.MULTILINE)
_MAUD = re.compile(rf"\A[^\n]*\n *(\d{{2,8}}) +({_REAL}) +({_REAL}|\d+) +({_REAL})( +\d+)? *\n(?= *\S+ *\n *\S+ *\n)")
_APD = re.compile(
    rf"\A\.RAW\n.*?\n\*\*\n((?: *{_REAL}\n){{6}}) *(\d{{1,8}}) +\d+\n *({_REAL})\n(?: *\n)+.*?\n", re.DOTALL
)


def recognises(source: Source) -> bool:
    return any(layout.search(source.head[:4000]) for layout in (_D1A, _D1B, _MAUD, _APD))


def read(source: Source) -> list[Pattern]:
    text = source.loose
    if match := _D1A.search(text[:4000]):
        return [_detectors(source, match, float(match[2]), float(match[1]), 6, None)]
    if match := _D1B.search(text[:4000]):
        terms = match[1].split()
        return [_detectors(source, match, float(terms[2]), float(terms[8]), 8, int(match[2]))]
    if match := _MAUD.match(text):
        return [replace(_listed(source, match, float(match[3]), float(match[2]), int(match[1])), instrument={})]
    match = _APD.match(text[:4000])
    assert match is not None
    _, first, second, _, start, step = map(float, match[1].split())
    pattern = _listed(source, match, start, step, int(match[2]))
    return [replace(pattern, instrument=tube(first, second, 0.5), counting_time=float(match[3]))]


def _detectors(
    source: Source, header: re.Match[str], start: float, step: float, width: int, declared: int | None
) -> Pattern:
    """Each point is the number of detectors and their mean count. A line with −1000 ends the scan."""
    first = source.loose.count("\n", 0, header.end()) + 1
    lines = list(enumerate(source.loose[header.end() :].split("\n"), first))
    body = list(itertools.takewhile(lambda line: not line[1].strip().startswith("-"), lines))
    records = fixed_records(source, body, (2, width))[:declared]
    records = records[: np.flatnonzero(records.any(axis=1)).max(initial=-1) + 1]
    notes = shortfall(declared, len(records)) if declared else ()
    if len(body) == len(lines) and not declared:
        notes = ("the closing line of -1000 is missing; the scan is taken as interrupted",)
    if any(re.search(r"[1-9]", line.replace("-1000", "")) for _, line in lines[len(body) :]):
        notes += ("the file holds further scans, and only the first is read",)
    y, esd = mean_counts(records)
    known = {"radiation": "neutron", **wavelength_in(source.loose[: header.start()])}
    return replace(stepped(source, start, step, y, esd, notes), instrument=known)


def _listed(source: Source, header: re.Match[str], start: float, step: float, declared: int) -> Pattern:
    words = source.loose[header.end() :].split()
    if len(words) > declared:
        raise source.error(f"the header announces {declared} points, but {len(words)} values follow")
    if len(words) < declared and not source.loose[-1].isspace():
        words = words[:-1]
    return stepped(source, start, step, numbers(source, words), None, shortfall(declared, len(words)))
