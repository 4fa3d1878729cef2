"""FullProf resolution files (.irf): flight-time banks, or U V W X Y Z, or a table of widths against 2θ."""

import re
from typing import Any

import numpy as np
import scipy

from lamella.formats.fields import numbers
from lamella.formats.headers import tube
from lamella.formats.instruments.bank import Bank
from lamella.formats.source import Source
from lamella.formats.text import to_number

_FLIGHT_LINES = {"SIGMA": "sigma2 sigma1 sigma0", "GAMMA": "gamma2 gamma1 gamma0", "ALFBE": "alpha0 beta0 alpha1 beta1"}
_ANGLE_LINES = ("WAVE", "ASYM", "CTHM", "UVWX")

Lines = dict[str, list[float]]


def recognises(source: Source) -> bool:
    return bool(
        re.search(r"(?im)^\s*(Z?D2TOF|JOBT|THRG|UVWX)\b|ireso|resolution|^\W*U\w* +V\w* +W\w* +X", source.head[:4000])
    )


def read(source: Source) -> list[Bank]:
    blocks: list[tuple[list[str], Lines]] = [([], {})]
    rows, neutrons = [], False
    for number, line in enumerate(source.text.split("\n"), 1):
        words = line.partition("!")[0].upper().split()
        if label := re.search(r"^\s*!.*\bBank +(\d+)", line):
            blocks[-1][0].append(label[1])
        elif words[:1] == ["END"]:
            blocks.append(([], {}))
        elif words[:1] == ["JOBT"]:
            neutrons = "NE" in "".join(words[1:])
        elif words and words[0] in (*_FLIGHT_LINES, *_ANGLE_LINES, "NPROF", "D2TOF", "ZD2TOF", "TWOTH"):
            if words[0] in blocks[-1][1]:
                raise source.error(f"{words[0]} appears twice with no END between", number)
            blocks[-1][1][words[0]] = numbers(source, words[1:], number).tolist()
        elif words and all(to_number(word) is not None for word in words):
            rows.append(numbers(source, words, number).tolist())
    flights = [
        _flight(source, labels[-1] if labels else "", lines)
        for labels, lines in blocks
        if any("TOF" in key for key in lines)
    ]
    return flights or [_angles(source, blocks[0][1], rows, neutrons)]


def _flight(source: Source, name: str, lines: Lines) -> Bank:
    if lines.get("NPROF") == [10] or len(lines.get("D2TOF", ())) not in (3, 4):
        raise source.error("only flight-time banks with a D2TOF line of three or four numbers are read, not NPROF 10")
    difc, difa, *rest = lines["D2TOF"]
    keys: dict[str, Any] = {
        "radiation": "neutron",
        "difc": difc,
        "difa": difa,
        "zero": rest[-1],
        "difb": sum(rest[:-1]),
    }
    if lines.get("TWOTH"):
        keys["two_theta"] = lines["TWOTH"][0]
    if lines.get("NPROF", [9]) != [9]:
        return Bank(name, keys, ("its peak shape is not one of ours, so the widths are found from the data",))
    profile = {
        one: value
        for key, names in _FLIGHT_LINES.items()
        for one, value in zip(names.split(), lines.get(key, ()), strict=False)
    }
    extra = any(any(lines.get(key, [])[len(names.split()) :]) for key, names in _FLIGHT_LINES.items())
    return Bank(name, {**keys, "profile": {"kind": "back-to-back", **profile}}, ("its Q terms are left out",) * extra)


def _angles(source: Source, lines: Lines, rows: list[list[float]], neutrons: bool) -> Bank:
    terms = lines.get("UVWX") or next((row for row in rows if len(row) in (5, 6)), None)
    table = np.array([row for row in rows if len(row) == 3 and 0 < row[0] < 180])
    if terms is not None and len(terms) >= 5:
        u, v, w, x, y = *terms[:4], sum(terms[4:6])
        warnings = ("its Z is only approximated",) * any(terms[5:])
    elif len(table) >= 3:
        theta = np.radians(table[:, 0]) / 2
        u, v, w = np.linalg.lstsq(np.vander(np.tan(theta), 3), table[:, 1] ** 2)[0].tolist()
        x, y = scipy.optimize.nnls(np.column_stack([np.tan(theta), 1 / np.cos(theta)]), table[:, 2])[0].tolist()
        warnings = ("its table of widths is replaced by the nearest u, v, w, x and y",)
    else:
        raise source.error("this resolution file has neither U V W X Y Z nor a table of 2θ and widths")
    first, second, ratio = [*lines.get("WAVE", []), 0, 0, 0][:3]
    keys = {key: value for key, value in tube(first, second, ratio).items() if key != "radiation"}
    keys["profile"] = {"kind": "tchz", "u": u, "v": v, "w": w, "x": max(x, 0), "y": max(y, 0)}
    if neutrons:
        keys["radiation"] = "neutron"
    elif any(lines.get("CTHM", [])[:1]):
        keys["polarization"] = 1 / (1 + abs(lines["CTHM"][0]))
    return Bank("", keys | ({"asymmetry": abs(sum(lines["ASYM"][:2]))} if "ASYM" in lines else {}), warnings)
