"""Bruker .uxd: keys that begin with an underscore, and after each range's keys its counts."""

import re
from dataclasses import replace

import numpy as np

from lamella.formats.fields import free_rows, numbers
from lamella.formats.headers import tube
from lamella.formats.pattern import Pattern
from lamella.formats.points import stepped, tidy
from lamella.formats.source import Source
from lamella.formats.text import to_number

_DATA = ("_COUNTS", "_CPS", "_2THETACOUNTS", "_2THETACPS")


def recognises(source: Source) -> bool:
    return bool(re.search(r"(?m)^[ \t]*_(FILEVERSION *=|(2THETA)?(COUNTS|CPS)[ \t]*$)", source.head))


def read(source: Source) -> list[Pattern]:
    keys: dict[str, str] = {}
    ranges: list[tuple[str, dict[str, str], list[tuple[int, str]]]] = []
    for number, line in enumerate(source.text.split("\n"), 1):
        line = line.strip()
        if line in _DATA:
            ranges.append((line, dict(keys), []))
        elif line.startswith("_"):
            key, _, value = line.partition("=")
            keys[key.strip()] = value.strip().strip("'")
        elif ranges and line and not line.startswith(";"):
            ranges[-1][2].append((number, line))
    return [_range(source, *one) for one in ranges]


def _range(source: Source, kind: str, keys: dict[str, str], lines: list[tuple[int, str]]) -> Pattern:
    def number(key: str) -> float | None:
        return to_number(keys.get(key, ""))

    drive, time = keys.get("_DRIVE", "COUPLED").upper(), number("_STEPTIME")
    if not re.search("COUPLED|2THETA|PSD|DETECTOR", drive):
        raise source.error(f"this is a scan of {drive}, not of 2θ, so no powder pattern")
    if kind.startswith("_2THETA"):
        x, y = free_rows(source, lines, 2).T
    else:
        y = np.concatenate([np.empty(0), *(numbers(source, line.replace(",", " ").split(), at) for at, line in lines)])
    esd = np.sqrt(np.maximum(y * time, 1)) / time if kind.endswith("CPS") and time and time > 0 else None
    if kind.startswith("_2THETA"):
        pattern = tidy(source, x, y, esd, line_of=lambda index: lines[index][0], axis="two_theta")
    elif (start := number("_START")) is None or (step := number("_STEPSIZE")) is None:
        raise source.error("a range of counts needs _START and _STEPSIZE")
    else:
        pattern = stepped(source, start, step, y, esd)
    per_unit = 10 if keys.get("_WL_UNIT", "A").lower() == "nm" else 1
    first, second = ((number(key) or 0) * per_unit for key in ("_WL1", "_WL2"))
    known = tube(first, second, number("_WLRATIO"), number("_GONIOMETER_RADIUS"))
    if keys.get("_VARDIVERGENCE", "").startswith("V"):
        known["slit"] = "variable"
    return replace(pattern, instrument=known, counting_time=time)
