"""FullProf resolution files (.irf): flight-time banks, or U V W X Y Z, or a table of widths against 2θ."""

import re
from dataclasses import dataclass, field

import numpy as np
import scipy

from lamella.formats.fields import numbered_lines, numbers
from lamella.formats.headers import tube
from lamella.formats.instruments.bank import UNKNOWN_PEAK_SHAPE, Bank, BankKeys, ProfileKeys
from lamella.formats.source import Source
from lamella.formats.text import to_number

_FLIGHT_PROFILE = {
    "SIGMA": ("sigma2", "sigma1", "sigma0"),
    "GAMMA": ("gamma2", "gamma1", "gamma0"),
    "ALFBE": ("alpha0", "beta0", "alpha1", "beta1"),
}
"""Our names for the leading numbers of each line."""
_KEYWORDS = (*_FLIGHT_PROFILE, "NPROF", "D2TOF", "ZD2TOF", "TWOTH", "WAVE", "ASYM", "CTHM", "UVWX")
_MARK = re.compile(r"(?im)^\s*(Z?D2TOF|JOBT|THRG|UVWX)\b|ireso|resolution|^\W*U\w* +V\w* +W\w* +X")
_HEADER_CHARACTERS = 4000
"""How far into a file that mark is looked for. A judgement: fifty lines."""
_BACK_TO_BACK = 9
"""FullProf's NPROF for back-to-back exponentials convolved with a pseudo-Voigt."""
_REFUSED_PROFILE = 10
"""The NPROF whose D2TOF line is not read."""


@dataclass
class _IrfBlock:
    """The lines up to an END."""

    name: str = ""
    values: dict[str, list[float]] = field(default_factory=dict)
    """The numbers after each keyword."""


def recognises(source: Source) -> bool:
    return bool(_MARK.search(source.head[:_HEADER_CHARACTERS]))


def read(source: Source) -> list[Bank]:
    blocks = [_IrfBlock()]
    bare_rows = []
    neutrons = False
    for number, line in numbered_lines(source.text):
        block = blocks[-1]
        if label := re.search(r"^\s*!.*\bBank +(\d+)", line):
            block.name = label[1]
        words = line.partition("!")[0].upper().split()
        if not words:
            continue
        keyword, *rest = words
        if keyword == "END":
            blocks.append(_IrfBlock())
        elif keyword == "JOBT":
            neutrons = "NE" in "".join(rest)
        elif keyword in _KEYWORDS:
            if keyword in block.values:
                raise source.error(f"{keyword} appears twice with no END between", number)
            block.values[keyword] = numbers(source, rest, number).tolist()
        elif all(to_number(word) is not None for word in words):
            bare_rows.append(numbers(source, words, number).tolist())
    flight_blocks = [block for block in blocks if "D2TOF" in block.values or "ZD2TOF" in block.values]
    if flight_blocks:
        return [_flight_time_bank(source, block.name, block.values) for block in flight_blocks]
    return [_constant_wavelength_bank(source, blocks[0].values, bare_rows, neutrons)]


def _flight_time_bank(source: Source, name: str, values: dict[str, list[float]]) -> Bank:
    calibration = values.get("D2TOF", [])
    peak_shape = values.get("NPROF", [_BACK_TO_BACK])
    if peak_shape == [_REFUSED_PROFILE] or len(calibration) not in (3, 4):
        raise source.error("only flight-time banks with a D2TOF line of three or four numbers are read, not NPROF 10")
    difc, difa, *difb_if_given, zero = calibration
    keys: BankKeys = {"radiation": "neutron", "difc": difc, "difa": difa, "zero": zero, "difb": sum(difb_if_given)}
    if values.get("TWOTH"):
        keys["two_theta"] = values["TWOTH"][0]
    if peak_shape != [_BACK_TO_BACK]:
        return Bank(name, keys, (UNKNOWN_PEAK_SHAPE,))

    profile: ProfileKeys = {"kind": "back-to-back"}
    further_terms = []
    for keyword, names in _FLIGHT_PROFILE.items():
        terms = values.get(keyword, [])
        profile.update(zip(names, terms, strict=False))
        further_terms += terms[len(names) :]
    keys["profile"] = profile
    return Bank(name, keys, ("its Q terms are left out",) if any(further_terms) else ())


def _constant_wavelength_bank(
    source: Source, values: dict[str, list[float]], bare_rows: list[list[float]], neutrons: bool
) -> Bank:
    warnings: list[str] = []
    wavelength, wavelength2, ratio, *_ = [*values.get("WAVE", []), 0, 0, 0]
    keys: BankKeys = {**tube(wavelength, wavelength2, ratio)}
    del keys["radiation"]  # the file need not say, and the pattern or the model may
    keys["profile"] = _angular_profile(source, values, bare_rows, warnings)
    monochromator = values.get("CTHM", [])
    if neutrons:
        keys["radiation"] = "neutron"
    elif monochromator and monochromator[0]:
        keys["polarization"] = 1 / (1 + abs(monochromator[0]))
    if "ASYM" in values:
        keys["asymmetry"] = abs(sum(values["ASYM"][:2]))
    return Bank("", keys, tuple(warnings))


def _angular_profile(
    source: Source, values: dict[str, list[float]], bare_rows: list[list[float]], warnings: list[str]
) -> ProfileKeys:
    """The full widths in degrees are √(u tan²θ + v tanθ + w) for the Gaussian and x tanθ + y/cosθ for the Lorentzian.

    A table has rows of 2θ and those two widths.
    """
    terms = values.get("UVWX") or next((row for row in bare_rows if len(row) in (5, 6)), [])
    table = np.array([row for row in bare_rows if len(row) == 3 and 0 < row[0] < 180])
    if len(terms) >= 5:
        u, v, w, x = terms[:4]
        y = sum(terms[4:6])  # Y and Z
        if any(terms[5:]):
            warnings.append("its Z is only approximated")
    elif len(table) >= 3:
        two_theta, gaussian, lorentzian = table.T
        theta = np.radians(two_theta) / 2
        u, v, w = np.linalg.lstsq(np.vander(np.tan(theta), 3), gaussian**2)[0].tolist()
        x, y = scipy.optimize.nnls(np.column_stack([np.tan(theta), 1 / np.cos(theta)]), lorentzian)[0].tolist()
        warnings.append("its table of widths is replaced by the nearest u, v, w, x and y")
    else:
        raise source.error("this resolution file has neither U V W X Y Z nor a table of 2θ and widths")
    return {"kind": "tchz", "u": u, "v": v, "w": w, "x": max(x, 0), "y": max(y, 0)}
