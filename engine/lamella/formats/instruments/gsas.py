"""GSAS instrument parameter files (.prm, .inst): records with a key in the first twelve columns."""

import re
from typing import Any

from lamella.formats.fields import numbers
from lamella.formats.headers import tube
from lamella.formats.instruments.bank import CENTIDEGREE_VARIANCE, Bank
from lamella.formats.source import Source
from lamella.formats.text import to_number

_ANGLE_TERMS = {1: "u v w", 2: "u v w y x", 3: "u v w z y x s h", 4: "u v w z y - - - - s h"}
_FLIGHT_TERMS = {
    1: "alpha0 alpha1 beta0 beta1 sigma0 sigma1 sigma2",
    3: "alpha1 beta0 beta1 sigma0 sigma1 sigma2 gamma0 gamma1 gamma2",
    4: "alpha1 beta0 beta1 sigma1 sigma2 gamma2",
}
"""The leading coefficients of each GSAS profile function, under our names."""

Records = dict[str, tuple[int, str]]


def recognises(source: Source) -> bool:
    return bool(re.search(r"(?m)^INS [ \d]\d ICONS", source.head))


def read(source: Source) -> list[Bank]:
    banks: dict[str, Records] = {}
    for number, line in enumerate(source.text.split("\n"), 1):
        if line.startswith("INS "):
            banks.setdefault(line[4:6].strip(), {})[line[6:12].strip()] = number, line[12:80]
    kind = banks.pop("", {}).get("HTYPE", (0, ""))[1].strip()
    if kind[:3] not in ("PXC", "PNC", "PNT"):
        raise source.error(f"the instrument type {kind!r} is not read; it must be PXC, PNC or PNT")
    return [_bank(source, name, records, kind[:3]) for name, records in banks.items() if "ICONS" in records]


def _constants(source: Source, line: int, text: str) -> list[float]:
    """Three constants, which may touch each other, and then the polarisation, its type and the Kα2 ratio."""
    fixed = [
        to_number(text[low:high].strip() or "0")
        for low, high in ((0, 10), (10, 20), (20, 30), (40, 50), (50, 55), (55, 65))
    ]
    if None not in fixed and len(text.rstrip()) >= 30:
        return [one or 0.0 for one in fixed]
    free = numbers(source, text.split(), line).tolist()
    if len(free) < 3:
        raise source.error("ICONS needs three constants", line)
    return [*free[:3], *(free[-3:] if len(free) > 5 else (0, 0, 0))]


def _profile(source: Source, records: Records, layouts: dict[int, str]) -> dict[str, float] | None:
    """The richest of the bank's profile functions that we have."""
    offered = {}
    for key, (line, text) in records.items():
        if re.fullmatch(r"PRCF\d?", key) and text.split():
            offered[int(numbers(source, text.split()[:1], line)[0])] = key.ljust(5)
    for function in (one for one in (3, 4, 2, 1) if one in offered and one in layouts):
        rows = [records[key] for row in range(1, 7) if (key := f"{offered[function]}{row}") in records]
        terms = [one for line, text in rows for one in numbers(source, text.split(), line).tolist()]
        if len(terms) < min(len(layouts[function].split()), 4):
            raise source.error(
                "the profile coefficients are missing or cut short", records[offered[function].strip()][0]
            )
        return dict(zip(layouts[function].split(), terms, strict=False))
    return None


def _bank(source: Source, name: str, records: Records, kind: str) -> Bank:
    first, second, zero, polarization, polarization_type, ratio = _constants(source, *records["ICONS"])
    if first <= 0:
        raise source.error("ICONS must begin with a wavelength or DIFC", records["ICONS"][0])
    terms = _profile(source, records, _FLIGHT_TERMS if kind == "PNT" else _ANGLE_TERMS)
    warnings = [] if terms else ["its peak shape is not one of ours, so the widths are found from the data"]
    if records.get("I ITYP", (0, "0"))[1].split()[:1] not in (["0"], []):
        warnings.append("its incident spectrum is not applied, so the data must already be normalised")
    keys: dict[str, Any]
    if kind == "PNT":
        keys = {"radiation": "neutron", "difc": first, "difa": second, "zero": zero}
        if "BNKPAR" in records and len(words := records["BNKPAR"][1].split()) > 1:
            keys["two_theta"] = abs(float(numbers(source, words[1:2], records["BNKPAR"][0])[0]))
        return Bank(name, keys | ({"profile": {"kind": "back-to-back", **terms}} if terms else {}), tuple(warnings))
    keys = tube(first, second, ratio or 0.5) if kind == "PXC" else {"radiation": "neutron", "wavelength": first}
    keys["zero"] = zero / 100
    if kind == "PXC" and polarization:
        keys["polarization"] = 1 / (1 + abs(polarization)) if polarization_type else polarization
    if terms:
        gauss = {key: terms.get(key, 0.0) * CENTIDEGREE_VARIANCE for key in "uvwz"}
        keys["profile"] = {"kind": "tchz", **gauss, **{key: max(terms.get(key, 0.0), 0.0) / 100 for key in "xy"}}
        keys["asymmetry"] = abs(terms.get("s", 0.0)) + abs(terms.get("h", 0.0))
    return Bank(name, keys, tuple(warnings))
