"""Malvern Panalytical .xrdml."""

from dataclasses import replace
from typing import Any

import numpy as np

from lamella.formats.containers import Element, number_in, parse_xml
from lamella.formats.fields import numbers
from lamella.formats.headers import tube
from lamella.formats.pattern import Pattern
from lamella.formats.points import attenuated
from lamella.formats.source import Source


def recognises(source: Source) -> bool:
    return source.head.lstrip().startswith("<") and "<xrdMeasurement" in source.head


def read(source: Source) -> list[Pattern]:
    root = parse_xml(source.content, source.name)
    return [
        _scan(source, scan, _instrument(one)) for one in root.iter("xrdMeasurement") for scan in one.iterfind("scan")
    ]


def _instrument(measurement: Element) -> dict[str, Any]:
    lines = [number_in(measurement, f"usedWavelength/{tag}") for tag in ("kAlpha1", "kAlpha2", "ratioKAlpha2KAlpha1")]
    # The ratio stays at 0.5 in the file when a germanium crystal has removed the second line.
    if (measurement.findtext("incidentBeamPath/monochromator/crystal") or "").strip() == "Ge":
        lines[1] = None
    known = tube(lines[0], lines[1], lines[2], number_in(measurement, "diffractedBeamPath/radius"))
    geometry = {"Reflection": "bragg-brentano", "Transmission": "transmission", "Capillary": "debye-scherrer"}
    if mode := geometry.get(measurement.get("sampleMode", "")):
        known["geometry"] = mode
    if measurement.find("incidentBeamPath/divergenceSlit/irradiatedLength") is not None:
        known["slit"] = "variable"
    return known


def _scan(source: Source, scan: Element, known: dict[str, Any]) -> Pattern:
    def listed(path: str, count: int | None = None) -> np.ndarray | None:
        text = scan.findtext(f"dataPoints/{path}")
        values = None if text is None else numbers(source, text.split())
        if values is not None and count is not None and len(values) not in (1, count):
            raise source.error(f"{path} has {len(values)} values for {count} points")
        return values

    raw = listed("counts")
    y = listed("intensities") if raw is None else raw
    if y is None:
        raise source.error("a scan in this file has no counts")
    axis = "positions[@axis='2Theta']"
    x, ends = listed(f"{axis}/listPositions", len(y)), [listed(f"{axis}/{end}Position", 1) for end in ("start", "end")]
    if x is None and ends[0] is not None and ends[1] is not None:
        x = np.linspace(ends[0][0], ends[1][0], len(y))
    if x is None or len(x) != len(y):
        raise source.error(f"this is a scan of {scan.get('scanAxis', 'another axis')}, not of 2θ, so no powder pattern")
    factors = listed("beamAttenuationFactors", len(y))
    factors = listed("commonBeamAttenuationFactor", 1) if factors is None else factors
    notes = () if scan.get("status", "Completed") == "Completed" else ("the scan was not completed",)
    times = listed("countingTimes", len(y))
    # `counts` are as detected, and `intensities` already corrected for the attenuator.
    pattern = attenuated(source, x, y, factors, applied=raw is None, times=times, warnings=notes)
    common = number_in(scan, "dataPoints/commonCountingTime")
    return replace(pattern, instrument=known, counting_time=common or pattern.counting_time)
