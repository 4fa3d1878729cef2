"""The temperature of a measurement, where a file's header or its name states it with a unit."""

import re
from dataclasses import dataclass

from lamella.files import base_name

ZERO_CELSIUS = 273.15
"""In K, by the definition of the Celsius scale."""
_HEADER_BYTES = 32_768
"""A judgement: several times the longest headers that we have seen, those of 11-BM."""
_LEAST_BARE_CELSIUS = 21
"""A judgement: below it, 3C is as likely a polytype and 2C or 20C a rate of charge."""

_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")
"""The true minus and the en dash, which a word processor puts for a hyphen."""
_THOUSANDS = re.compile(r"[1-3][.,]\d{3}")
"""As in 1,100 K. A judgement: no furnace reaches 4,000."""

_NUMBER = r"(?P<number>[-+]?\d{1,4}(?:\.\d{0,12})?)"
_UNIT = r"(?P<unit>K|kelvin|(?:°|º|deg(?:rees?)?\.? ?)?C|celsius)"
_KEYWORD = r"(?:^[^\w\n]{0,4}|[,;\t]|  ) ?(?:sample[ _]?)?(?:temperature|temp\.?|T)"
_HEADER_FORMS = (
    rf"{_KEYWORD} ?[(\[/] ?{_UNIT} ?[)\]]?[ \t]*[=:]?[ \t]*{_NUMBER}(?![\w.,])",
    rf"{_KEYWORD}[ \t]*[=: ][ \t]*{_NUMBER} ?{_UNIT}(?![\w/])",
)
_CIF_FORM = rf"^_diffrn[_.]ambient_temperature[ \t]+{_NUMBER}(?![\w.])"
"""The CIF dictionary defines it in K."""
_IN_NAME = re.compile(
    r"(?P<number>\d+(?:[.,p]\d+)?)[ _]?(?P<unit>[Kk]|(?:°|º|[Dd]eg_?|o)?C)(?![^\W_])",
)


@dataclass(frozen=True)
class StatedTemperature:
    kelvin: float | None
    """None if there is none, or it is in doubt."""
    doubt: str = ""
    """Why what looks like one is not taken."""


def temperature_in_header(content: bytes) -> StatedTemperature:
    """A number with no unit is not taken: programs write TEMP 300 where they know none."""
    head = content[:_HEADER_BYTES].decode("utf-8", errors="replace").replace("\ufffd", "°").translate(_MINUS_SIGNS)
    lines = "\n".join(line for line in head.splitlines() if "t" in line or "T" in line)
    found = {float(match["number"]) for match in re.finditer(_CIF_FORM, lines, re.MULTILINE)}
    for form in _HEADER_FORMS:
        for match in re.finditer(form, lines, re.MULTILINE | re.IGNORECASE):
            found.add(_in_kelvin(float(match["number"]), match["unit"]))
    if len(found) > 1:
        return StatedTemperature(None, "its header gives several temperatures")
    return StatedTemperature(next((kelvin for kelvin in found if kelvin > 0), None))


def temperature_in_name(file: str) -> StatedTemperature:
    """As in 300K.xy, MnO_4p2K.dat or quartz_-50C.xy."""
    name = base_name(file).translate(_MINUS_SIGNS)
    matches = list(_IN_NAME.finditer(name))
    if not matches:
        return StatedTemperature(None)
    if len(matches) > 1:
        return StatedTemperature(None, "its name may hold several temperatures")
    [match] = matches
    if _THOUSANDS.fullmatch(match["number"]):
        return StatedTemperature(None, f"{match[0]} in its name may have decimals or thousands")
    before = name[: match.start()]
    number = float(re.sub("[,p]", ".", match["number"]))
    if doubt := _doubt_in_name(before, number, match["unit"]):
        return StatedTemperature(None, f"{match[0]} in its name {doubt}")
    is_negative = match["unit"].endswith("C") and re.search(r"(^|[ _(])[-m]$", before)
    kelvin = _in_kelvin(-number if is_negative else number, match["unit"])
    return StatedTemperature(kelvin if kelvin > 0 else None)


def _doubt_in_name(before: str, number: float, unit: str) -> str:
    is_celsius = unit.endswith("C")
    prefix = "[Tm]" if is_celsius else "T"
    if re.search(r"([^\W_]|\d[.,])$", before) and not re.search(rf"(^|[\W_]){prefix}$", before):
        return "may begin with a part of a formula or of another number"
    if is_celsius and number < ZERO_CELSIUS and re.search(r"[^\W_]-$", before):
        return "may be above or below zero"
    if unit == "C" and number < _LEAST_BARE_CELSIUS:
        return "may be a polytype or a rate of charge"
    if number < 100 and re.search(r"(^|[\W_])[1-9]\d{0,2}[_-]$", before):
        return "may be the decimals of the number before it"
    return ""


def _in_kelvin(number: float, unit: str) -> float:
    return number if unit[0] in "Kk" else round(number + ZERO_CELSIUS, 8)
