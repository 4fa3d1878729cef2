"""What the comments above a table say about the measurement."""

import json
import re
from contextlib import suppress
from typing import Any

from lamella.crystallography.wavelengths import K_ALPHA
from lamella.formats.pattern import Axis
from lamella.formats.text import to_number

OWN_INSTRUMENT = "# instrument: "

_WAVELENGTH = re.compile(
    r"(?i)(?:wavelength|lambda)(?: ?\(\w+\))? ?[:=] *([0-9.]{1,20}(?:e[+-]?\d{1,2})?)(?![,\d]\d) *(nm\b|m\b)?"
)
_AXES: dict[Axis, str] = {
    "r": r"^#L r\b|^\W*outputtype ?= ?gr\b",
    "tof": r"X-axis unit is: Time-of-flight",
    "d": r"X-axis unit is: d-Spacing",
    "q": r"^\W*outputtype ?= ?[sf]q\b|"
    r"integrationspace ?= ?qspace|^#L q\b|^\W*Q \(Inverse Angstroms\)|X-axis unit is: q\b",
    "two_theta": r"integrationspace ?= ?twotheta|^\W*2-theta\b",
}


def wavelength_in(header: str) -> dict[str, Any]:
    if ours := re.search(rf"^{OWN_INSTRUMENT}(\{{.{{0,2000}}\}})$", header, re.MULTILINE):
        with suppress(ValueError, RecursionError):
            return json.loads(ours[1])
    found = {
        (to_number(value) or 0) * {"": 1, "nm": 10, "m": 1e10}[unit.lower()]
        for value, unit in _WAVELENGTH.findall(header)
    }
    if len(found) == 1 and 0.005 < (wavelength := found.pop()) < 30:
        return {"wavelength": float(f"{wavelength:.10g}")}
    anode = re.search(r'Anode: ?"?(\w\w)\b', header)
    return {"wavelength": f"{anode[1]}Ka"} if anode and anode[1] in K_ALPHA else {}


def transform_in(header: str) -> dict[str, Any]:
    """What the header of a G(r) says of the data behind it."""
    known: dict[str, Any] = {}
    for key in ("qmin", "qmax"):
        found = {to_number(one) for one in re.findall(rf"(?i)(?<![a-z]){key} ?= ?([0-9.]{{1,12}})", header)}
        if len(found) == 1 and (limit := found.pop()) is not None and (key == "qmax") <= limit <= 100:
            known[key] = limit
    if mode := re.search(r"(?im)^\W*mode ?= ?(xray|neutron|electron)\b", header):
        known["radiation"] = mode[1].lower()
    return known | ({"radiation": "neutron"} if "atomCoherCS" in header else {})


def function_in(header: str) -> str | None:
    found = re.search(r"(?im)^\W*outputtype ?= ?([sf])q\b", header)
    return f"{found[1].upper()}(Q)" if found else None


def axis_in(header: str) -> Axis | None:
    return next((axis for axis, mark in _AXES.items() if re.search(mark, header, re.IGNORECASE | re.MULTILINE)), None)


def tube(first: float | None, second: float | None, ratio: float | None, radius: float | None = None) -> dict[str, Any]:
    """The instrument keys of an X-ray tube, leaving out what a file has left empty."""
    known: dict[str, Any] = {"radiation": "xray"}
    if first and 0.005 < first < 30:
        known["wavelength"] = first
        if second and ratio and 0 < ratio < 2 and 0 < abs(second / first - 1) < 0.2:
            known |= {"wavelength2": second, "ratio": ratio}
    return known | ({"radius": radius} if radius and 10 < radius < 1e4 else {})
