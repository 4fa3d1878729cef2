"""GSAS raw data: banks of STD, ESD, ALT, FXY or FXYE records on CONST, SLOG or RALF bins."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from lamella.formats.fields import fixed_records, free_rows, mean_counts, numbers, shortfall
from lamella.formats.headers import wavelength_in
from lamella.formats.pattern import Axis, Pattern
from lamella.formats.points import tidy
from lamella.formats.source import Source

_BANK = re.compile(r"^[ \t]*BANK +(\d{1,4}) +(\d{1,9}) +\d+ +([A-Z_0-9]+)(.*)", re.MULTILINE)
_MANTID = re.compile(r"tth\s+([\d.]{1,20})\s*deg,\s*DIFC\s+([\d.]{1,20})")
_TICKS_PER_MICROSECOND = 32

Lines = list[tuple[int, str]]


def recognises(source: Source) -> bool:
    return bool(_BANK.search(source.head))


def read(source: Source) -> list[Pattern]:
    lines = list(enumerate(source.loose.split("\n"), 1))
    heads = [index for index, (_, line) in enumerate(lines) if line.lstrip().startswith("BANK") and _BANK.match(line)]
    title = "\n".join(line for _, line in lines[: heads[0]])
    patterns = []
    for previous, head, end in zip([-1, *heads], heads, [*heads[1:], len(lines)], strict=False):
        comments = "\n".join(line for _, line in lines[previous + 1 : head] if line.startswith("#"))
        body = [(number, line) for number, line in lines[head + 1 : end] if line.strip() and not line.startswith("#")]
        pattern = _bank(source, lines[head], body)
        patterns.append(replace(pattern, instrument=_known(source, pattern, title, comments)))
    return patterns


def _known(source: Source, pattern: Pattern, title: str, comments: str) -> dict[str, Any]:
    if pattern.axis != "tof":
        return wavelength_in(title)
    found = _MANTID.findall(comments)
    two_theta, difc = numbers(source, found[-1]).tolist() if found else (0, 0)
    return {"radiation": "neutron", **({"two_theta": two_theta, "difc": difc} if two_theta and difc else {})}


def _bank(source: Source, head: tuple[int, str], body: Lines) -> Pattern:
    match = _BANK.match(head[1])
    assert match is not None
    declared, bins, words = int(match[2]), match[3].replace("CONST", "CONS"), match[4].split()
    layout = words.pop() if words and words[-1].isalpha() else "STD"
    if bins not in ("CONS", "SLOG", "RALF") or layout not in ("STD", "ESD", "ALT", "FXY", "FXYE"):
        raise source.error(f"GSAS banks of the type {match[3]} {layout} are not read; save the data as FXYE", head[0])
    x, esd = None, None
    if layout == "STD":
        y, esd = mean_counts(fixed_records(source, body, (2, 6))[:declared])
    elif layout == "ESD":
        y, esd = fixed_records(source, body, (8, 8))[:declared].T
    elif layout == "ALT":
        x, y, esd = fixed_records(source, body, (8, 7, 5))[:declared].T
        x = x / _TICKS_PER_MICROSECOND
    else:
        x, y, *rest = free_rows(source, body, len(layout) - 1)[:declared].T
        esd = rest[0] if rest else None
    if x is None:
        x = _centres(source, head[0], bins, numbers(source, words, head[0]), len(y))
    # Constant steps are centidegrees unless they run beyond 180°, which only flight times do.
    axis: Axis = "two_theta" if bins == "CONS" and layout != "ALT" and x.max(initial=0) <= 18_000 else "tof"
    pattern = _tidy(source, x, y, esd, axis, shortfall(declared, len(y)), head[0])
    return replace(pattern, name=str(int(match[1])), per_bin=axis == "tof")


def _tidy(
    source: Source, x: np.ndarray, y: np.ndarray, esd: np.ndarray | None, axis: Axis, notes: tuple[str, ...], line: int
) -> Pattern:
    x = np.round(x / 100, 10) if axis == "two_theta" else x
    return tidy(source, x, y, esd, line_of=lambda _: line, axis=axis, warnings=notes)


def _centres(source: Source, line: int, bins: str, terms: np.ndarray, count: int) -> np.ndarray:
    needed = {"CONS": 2, "SLOG": 3, "RALF": 4}[bins]
    if len(terms) < needed or terms[needed - 1] == 0 or (bins != "CONS" and not (terms[:needed] > 0).all()):
        raise source.error(f"{bins} bins need {needed} coefficients on the BANK line", line)
    index = np.arange(count + 1)
    if bins == "CONS":
        return terms[0] + terms[1] * index[:-1]
    with np.errstate(all="ignore"):
        if bins == "SLOG":
            edges = terms[0] * (1 + terms[2]) ** index
        else:  # even steps up to the third coefficient, and steps in proportion to the time from there
            even = np.minimum(index, max(np.ceil((terms[2] - terms[0]) / terms[1]), 0))
            edges = (terms[0] + terms[1] * even) * (1 + terms[3]) ** (index - even) / _TICKS_PER_MICROSECOND
    return (edges[1:] + edges[:-1]) / 2
