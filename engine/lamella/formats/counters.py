"""Text layouts that give a start and a step, and then only counts: FullProf's D1A and D1B, MAUD's, and Philips APD."""

import itertools
import re
from dataclasses import replace

import numpy as np

from lamella.formats.fields import fixed_records, mean_counts, numbered_lines, numbers, shortfall
from lamella.formats.headers import USUAL_KALPHA2_RATIO, instrument_in, tube
from lamella.formats.pattern import Pattern
from lamella.formats.points import stepped
from lamella.formats.source import Source

_HEADER_CHARACTERS = 4000
"""How far into a file a header is looked for. A judgement: fifty lines, of which these layouts need few."""
_REAL = r"[+-]?(?:\d{1,12}\.\d{0,12}|\.\d{1,12})"
_D1A = re.compile(
    rf"^ *\d+ +\d+ +(?P<step>{_REAL}) +\d+ +\d+ +\d+ *\n *(?P<start>{_REAL}) *\n(?: *{_REAL}){{2,}} *\n", re.MULTILINE
)
_D1B = re.compile(
    rf"^ *\d+ +\d+ +\d+ *\n(?P<settings>(?: +{_REAL}){{9,}})[^\n]*\n *(?P<points>\d{{1,6}}) [^\n]*\n", re.MULTILINE
)
_MAUD = re.compile(
    rf"\A[^\n]*\n *(?P<points>\d{{2,8}}) +(?P<step>{_REAL}) +(?P<start>{_REAL}|\d+) +{_REAL}(?: +\d+)? *\n"
    r"(?= *\S+ *\n *\S+ *\n)"
)
_APD = re.compile(
    rf"\A\.RAW\n.*?\n\*\*\n(?P<settings>(?: *{_REAL}\n){{6}}) *(?P<points>\d{{1,8}}) +\d+\n *(?P<time>{_REAL})\n"
    r"(?: *\n)+.*?\n",
    re.DOTALL,
)


def recognises(source: Source) -> bool:
    return any(layout.search(source.head[:_HEADER_CHARACTERS]) for layout in (_D1A, _D1B, _MAUD, _APD))


def read(source: Source) -> list[Pattern]:
    beginning = source.lenient_text[:_HEADER_CHARACTERS]
    if header := _D1A.search(beginning):
        start = float(header["start"])
        step = float(header["step"])
        return [_multidetector_scan(source, header, start, step, count_width=6, declared=None)]
    if header := _D1B.search(beginning):
        settings = header["settings"].split()
        start = float(settings[2])
        step = float(settings[8])
        return [_multidetector_scan(source, header, start, step, count_width=8, declared=int(header["points"]))]
    if header := _MAUD.match(source.lenient_text):
        return [_listed_counts(source, header, float(header["start"]), float(header["step"]))]
    header = _APD.match(beginning)
    assert header is not None
    _, wavelength, wavelength2, _, start, step = map(float, header["settings"].split())
    pattern = _listed_counts(source, header, start, step)
    instrument = tube(wavelength, wavelength2, USUAL_KALPHA2_RATIO)
    return [replace(pattern, instrument=instrument, counting_time=float(header["time"]))]


def _multidetector_scan(
    source: Source, header: re.Match[str], start: float, step: float, count_width: int, declared: int | None
) -> Pattern:
    """Each point is the number of detectors, in two columns, and their mean count. A line with −1000 ends the scan."""
    text = source.lenient_text
    lines = numbered_lines(text[header.end() :], first=text.count("\n", 0, header.end()) + 1)
    body = list(itertools.takewhile(lambda line: not line[1].strip().startswith("-"), lines))
    trailer = lines[len(body) :]
    records = fixed_records(source, body, (2, count_width))[:declared]
    last_filled = np.flatnonzero(records.any(axis=1)).max(initial=-1)
    records = records[: last_filled + 1]

    warnings: list[str] = []
    if declared:
        warnings += shortfall(declared, len(records))
    elif not trailer:
        warnings.append("the closing line of -1000 is missing; the scan is taken as interrupted")
    if any(re.search(r"[1-9]", line.replace("-1000", "")) for _, line in trailer):
        warnings.append("the file holds further scans, and only the first is read")
    y, esd = mean_counts(records)
    instrument = {"radiation": "neutron", **instrument_in(text[: header.start()])}
    return replace(stepped(source, start, step, y, esd, tuple(warnings)), instrument=instrument)


def _listed_counts(source: Source, header: re.Match[str], start: float, step: float) -> Pattern:
    text = source.lenient_text
    declared = int(header["points"])
    words = text[header.end() :].split()
    if len(words) > declared:
        raise source.error(f"the header announces {declared} points, but {len(words)} values follow")
    if len(words) < declared and not text[-1].isspace():
        words = words[:-1]  # the last number may be cut
    return stepped(source, start, step, numbers(source, words), None, shortfall(declared, len(words)))
