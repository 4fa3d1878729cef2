"""Rigaku .ras (text) and .rasx (a zip archive). A point is 2θ, the counts and the attenuator's factor."""

import re
from collections.abc import Callable
from dataclasses import replace

from lamella.formats.containers import parse_xml
from lamella.formats.fields import free_rows, shortfall
from lamella.formats.headers import tube
from lamella.formats.pattern import Pattern
from lamella.formats.points import attenuated
from lamella.formats.source import Source
from lamella.formats.text import to_number

_PROFILES = r"Data\d+/Profile\d+\.txt"
_KEYS = {
    "axis": ("MEAS_SCAN_AXIS_X", "ScanInformation/AxisName"),
    "count": ("MEAS_DATA_COUNT", "ScanInformation/DataCount"),
    "step": ("MEAS_SCAN_STEP", "ScanInformation/Step"),
    "speed": ("MEAS_SCAN_SPEED", "ScanInformation/Speed"),
    "speed unit": ("MEAS_SCAN_SPEED_UNIT", "ScanInformation/SpeedUnit"),
    "unit": ("MEAS_SCAN_UNIT_Y", "ScanInformation/IntensityUnit"),
    "lines": ("MEAS_COND_XG_WAVE_TYPE", "XrayGenerator/WaveType"),
    "first": ("HW_XG_WAVE_LENGTH_ALPHA1", "XrayGenerator/WavelengthKalpha1"),
    "second": ("HW_XG_WAVE_LENGTH_ALPHA2", "XrayGenerator/WavelengthKalpha2"),
}
"""What we need, as a .ras key and as a path in a .rasx."""


def recognises(source: Source) -> bool:
    return bool(source.archive.names(_PROFILES) if source.archive else "*RAS_HEADER_START" in source.head)


def read(source: Source) -> list[Pattern]:
    if source.archive is not None:
        return [_packed(source, member) for member in source.archive.names(_PROFILES)]
    scans: list[tuple[dict[str, str], list[tuple[int, str]]]] = []
    inside = False
    for number, line in enumerate(source.loose.split("\n"), 1):
        key, _, value = line.strip().partition(" ")
        if key == "*RAS_HEADER_START":
            scans.append(({}, []))
        if key.startswith("*"):
            inside = key == "*RAS_INT_START"
            if scans:
                scans[-1][0][key[1:]] = value.strip(' "')
        elif inside and scans:
            scans[-1][1].append((number, line))
    return [_scan(source, lines, lambda name, keys=keys: keys.get(_KEYS[name][0], "")) for keys, lines in scans]  # type: ignore[misc]


def _packed(source: Source, member: str) -> Pattern:
    assert source.archive is not None
    conditions = source.archive.read(member.replace("Profile", "MesurementConditions").removesuffix("txt") + "xml")
    root, profile = parse_xml(conditions, source.name), Source(source.archive.read(member), source.name)
    lines = list(enumerate(profile.text.split("\n"), 1))
    return _scan(profile, lines, lambda name: (root.findtext(f".//{_KEYS[name][1]}") or "").strip())


def _scan(source: Source, lines: list[tuple[int, str]], setting: Callable[[str], str]) -> Pattern:
    if setting("axis") and not re.match(r"(?i)(theta\W*)?(two|2)\W*theta", setting("axis")):
        raise source.error(f"this is a scan of {setting('axis')}, not of 2θ, so no powder pattern")
    width = 3 if any(len(line.split()) > 2 for _, line in lines[:1]) else 2
    table = free_rows(source, lines, width)
    step, speed = to_number(setting("step")), to_number(setting("speed"))
    time = (60 * (step or 0) / speed if setting("speed unit") == "deg/min" else speed) if speed else None
    notes = shortfall(int(to_number(setting("count")) or 0), len(table))
    if setting("unit").lower() == "cps":
        notes += ("the intensities are counts per second, so their square roots are not their esds",)
    pattern = attenuated(source, table[:, 0], table[:, 1], table[:, 2] if width == 3 else None, False, None, notes)
    second = None if setting("lines").lower() == "ka1" else to_number(setting("second"))
    return replace(pattern, instrument=tube(to_number(setting("first")), second, 0.5), counting_time=time)
