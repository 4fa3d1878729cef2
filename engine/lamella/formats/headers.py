"""What a file's header says about the measurement."""

import json
import re
from contextlib import suppress

from lamella.crystallography.wavelengths import K_ALPHA
from lamella.formats.pattern import Axis
from lamella.formats.text import to_number

HeaderKeys = dict[str, float | str]
"""What a header tells of the instrument, under the model file's `instrument` keys."""

OWN_INSTRUMENT = "# instrument: "
"""Begins the line in which our own column files hold those keys, as JSON."""
USUAL_KALPHA2_RATIO = 0.5
"""Kα2 over Kα1: the L2 level holds two electrons and the L3 level four."""

_SHORTEST_WAVELENGTH = 0.005
"""In Å. A judgement, as are the limits below: outside them, a field of the file is taken as never filled in."""
_LONGEST_WAVELENGTH = 30
"""In Å, beyond cold neutrons."""
_LARGEST_RATIO = 2
"""Of the second line's intensity to the first's."""
_WIDEST_DOUBLET = 0.2
"""The relative difference of the two wavelengths. It admits Kβ, which lies about a tenth below Kα."""
_SMALLEST_RADIUS = 10
"""Of the goniometer, in mm."""
_LARGEST_RADIUS = 1e4
"""In mm."""
_LARGEST_Q = 100
"""In Å⁻¹."""
_SMALLEST_Q = {"qmin": 0, "qmax": 1}

_ANGSTROMS_PER_UNIT = {"": 1, "nm": 10, "m": 1e10}
_WAVELENGTH = re.compile(
    r"(?i)(?:wavelength|lambda)(?: ?\(\w+\))? ?[:=] *([0-9.]{1,20}(?:e[+-]?\d{1,2})?)(?![,\d]\d) *(nm\b|m\b)?"
)
_AXIS_MARKS: dict[Axis, str] = {
    "r": r"^#L r\b|^\W*outputtype ?= ?gr\b",
    "tof": r"X-axis unit is: Time-of-flight",
    "d": r"X-axis unit is: d-Spacing",
    "q": r"^\W*outputtype ?= ?[sf]q\b|"
    r"integrationspace ?= ?qspace|^#L q\b|^\W*Q \(Inverse Angstroms\)|X-axis unit is: q\b",
    "two_theta": r"integrationspace ?= ?twotheta|^\W*2-theta\b",
}


def instrument_in(header: str) -> HeaderKeys:
    """The keys in our own header line; else the wavelength, if the header gives just one; else the anode's lines."""
    if own_line := re.search(rf"^{OWN_INSTRUMENT}(\{{.{{0,2000}}\}})$", header, re.MULTILINE):
        with suppress(ValueError, RecursionError):
            return json.loads(own_line[1])
    wavelengths = set()
    for value, unit in _WAVELENGTH.findall(header):
        wavelengths.add((to_number(value) or 0) * _ANGSTROMS_PER_UNIT[unit.lower()])
    if len(wavelengths) == 1:
        [wavelength] = wavelengths
        if _is_wavelength(wavelength):
            return {"wavelength": float(f"{wavelength:.10g}")}
    anode = re.search(r'Anode: ?"?(\w\w)\b', header)
    if anode and anode[1] in K_ALPHA:
        return {"wavelength": f"{anode[1]}Ka"}
    return {}


def _is_wavelength(value: float) -> bool:
    return _SHORTEST_WAVELENGTH < value < _LONGEST_WAVELENGTH


def transform_in(header: str) -> HeaderKeys:
    """What the header of a G(r) says of the data behind it."""
    keys: HeaderKeys = {}
    for key, smallest in _SMALLEST_Q.items():
        written = re.findall(rf"(?i)(?<![a-z]){key} ?= ?([0-9.]{{1,12}})", header)
        limits = {to_number(word) for word in written}
        if len(limits) == 1:
            [limit] = limits
            if limit is not None and smallest <= limit <= _LARGEST_Q:
                keys[key] = limit
    if mode := re.search(r"(?im)^\W*mode ?= ?(xray|neutron|electron)\b", header):
        keys["radiation"] = mode[1].lower()
    if "atomCoherCS" in header:
        keys["radiation"] = "neutron"
    return keys


def function_in(header: str) -> str | None:
    """S(Q) or F(Q), if the header says that the file holds one."""
    output = re.search(r"(?im)^\W*outputtype ?= ?([sf])q\b", header)
    return f"{output[1].upper()}(Q)" if output else None


def axis_in(header: str) -> Axis | None:
    for axis, mark in _AXIS_MARKS.items():
        if re.search(mark, header, re.IGNORECASE | re.MULTILINE):
            return axis
    return None


def tube(
    wavelength: float | None, wavelength2: float | None, ratio: float | None, radius: float | None = None
) -> HeaderKeys:
    """The instrument keys of an X-ray tube, leaving out what a file has left empty."""
    keys: HeaderKeys = {"radiation": "xray"}
    if wavelength and _is_wavelength(wavelength):
        keys["wavelength"] = wavelength
        if wavelength2 and ratio and _is_doublet(wavelength, wavelength2, ratio):
            keys["wavelength2"] = wavelength2
            keys["ratio"] = ratio
    if radius and _SMALLEST_RADIUS < radius < _LARGEST_RADIUS:
        keys["radius"] = radius
    return keys


def _is_doublet(wavelength: float, wavelength2: float, ratio: float) -> bool:
    splitting = abs(wavelength2 / wavelength - 1)
    return 0 < ratio < _LARGEST_RATIO and 0 < splitting < _WIDEST_DOUBLET
