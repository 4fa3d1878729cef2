"""GSAS-II .instprm files: `key:value` lines, with a comment line at the head of each bank."""

import re
from typing import Any

from lamella.formats.fields import numbers
from lamella.formats.headers import tube
from lamella.formats.instruments.bank import CENTIDEGREE_VARIANCE, Bank
from lamella.formats.source import Source

_FLIGHT_KEYS = {"difC": "difc", "difA": "difa", "difB": "difb", "Zero": "zero", "2-theta": "two_theta"}
_FLIGHT_PROFILE = {
    **{"alpha": "alpha1", "beta-0": "beta0", "beta-1": "beta1", "beta-q": "betaq"},
    **{"sig-0": "sigma0", "sig-1": "sigma1", "sig-2": "sigma2", "sig-q": "sigmaq"},
    **{"Z": "gamma0", "X": "gamma1", "Y": "gamma2"},
}

Entries = dict[str, tuple[int, str]]


def recognises(source: Source) -> bool:
    return bool(re.search(r"(?m)(^|;)[ \t]*Type *: *P[XN][A-Z]", source.head))


def read(source: Source) -> list[Bank]:
    blocks: list[tuple[str, Entries]] = [("", {})]
    for number, line in enumerate(source.text.split("\n"), 1):
        if line.lstrip().startswith("#"):
            if header := re.match(r"\s*#\s*(?:Bank *(\d+))?.*GSAS-II", line):
                blocks.append((header[1] or "", {}))
            continue
        for key, colon, value in (entry.partition(":") for entry in line.split(";")):
            if colon and key.strip() in blocks[-1][1]:
                raise source.error(f"{key.strip()} appears twice in one bank", number)
            if colon:
                blocks[-1][1][key.strip()] = number, value.strip()
    return [_bank(source, name, entries) for name, entries in blocks if "Type" in entries]


def _bank(source: Source, name: str, entries: Entries) -> Bank:
    def number(key: str, needed: bool = False) -> float:
        if key not in entries and needed:
            raise source.error(f"this bank lacks {key}", entries["Type"][0])
        return float(numbers(source, [entries[key][1]], entries[key][0])[0]) if key in entries else 0.0

    line, kind = entries["Type"]
    keys: dict[str, Any]
    if kind == "PNT":
        keys = {ours: number(key, key != "difB") for key, ours in _FLIGHT_KEYS.items()}
        profile = {ours: number(key, key in ("alpha", "beta-0", "sig-1")) for key, ours in _FLIGHT_PROFILE.items()}
        tabulated = ("its table of peak shapes is not used",) if "pdabc" in entries else ()
        return Bank(name, {"radiation": "neutron", **keys, "profile": {"kind": "back-to-back", **profile}}, tabulated)
    if kind not in ("PXC", "PNC"):
        raise source.error(f"the instrument type {kind!r} is not read; it must be PXC, PNC or PNT", line)
    wavelength = number("Lam1") or number("Lam", needed=True)
    keys = {"radiation": "neutron", "wavelength": wavelength}
    if kind == "PXC":
        keys = tube(wavelength, number("Lam2"), number("I(L2)/I(L1)")) | {"polarization": number("Polariz.", True)}
    gauss = {key.lower(): number(key, True) * CENTIDEGREE_VARIANCE for key in "UVW"}
    # GSAS-II's X goes with 1/cosθ and its Y with tanθ, the other way round from ours.
    lorentz = {"x": max(number("Y"), 0) / 100, "y": max(number("X") + number("Z"), 0) / 100}
    keys |= {
        "zero": number("Zero", True),
        "asymmetry": abs(number("SH/L")),
        "profile": {"kind": "tchz", **gauss, **lorentz},
    }
    inexact = number("Z") or min(number("X"), number("Y")) < 0
    return Bank(name, keys, ("its Z, or a negative X or Y, is only approximated",) if inexact else ())
