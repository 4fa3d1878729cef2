"""Bruker .brml: a zip archive with one XML file for each scan."""

from dataclasses import replace

import numpy as np

from lamella.formats.containers import Element, number_in, parse_xml
from lamella.formats.fields import numbers, shortfall
from lamella.formats.headers import tube
from lamella.formats.pattern import Pattern
from lamella.formats.points import attenuated
from lamella.formats.source import Source
from lamella.formats.vendors.bruker_raw import NOT_MEASURED

_SCANS = r".*/RawData\d+\.xml"
_TUBE_TAGS = ("WaveLengthAlpha1", "WaveLengthAlpha2", "WaveLengthRatio", "Radius")


def recognises(source: Source) -> bool:
    return bool(source.archive and source.archive.names(_SCANS))


def read(source: Source) -> list[Pattern]:
    archive = source.archive
    assert archive is not None
    return [_read_scan(source, parse_xml(archive.read(member), source.name)) for member in archive.names(_SCANS)]


def _read_scan(source: Source, root: Element) -> Pattern:
    route = _measured_route(root)
    columns = _read_columns(source, route)
    declared = int(number_in(route, ".//MeasurementPoints") or 0)
    pattern = attenuated(
        source,
        columns["TwoTheta"],
        columns["counts"],
        factors=columns.get("AbsorptionFactor"),
        applied=True,  # Bruker stores the counts with the absorber's factor in them
        times=columns.get("MeasuredTime"),
        warnings=shortfall(declared, len(columns["counts"])),
    )
    wavelength, wavelength2, ratio, radius = (number_in(root, f".//{tag}", "Value") for tag in _TUBE_TAGS)
    return replace(pattern, instrument=tube(wavelength, wavelength2, ratio, radius))


def _measured_route(root: Element) -> Element:
    routes = root.findall(".//DataRoute")
    for route in routes:
        if route.get("RouteFlag") == "Measured":
            return route
    return routes[0] if routes else root


def _read_columns(source: Source, route: Element) -> dict[str, np.ndarray]:
    """Each quantity by its name, at the points that were measured."""
    indices = _column_indices(route)
    rows = [(datum.text or "").split(",") for datum in route.iterfind("Datum")]
    if not rows or "TwoTheta" not in indices or "counts" not in indices:
        raise source.error("this is not a scan of counts against 2θ, so no powder pattern")
    width = len(rows[0])
    if any(len(row) != width for row in rows) or not all(0 <= index < width for index in indices.values()):
        raise source.error("the points of this scan do not match its description")
    table = numbers(source, [word for row in rows for word in row]).reshape(len(rows), -1)
    measured = table[table[:, indices["counts"]] != NOT_MEASURED]
    return {name: measured[:, index] for name, index in indices.items()}


def _column_indices(route: Element) -> dict[str, int]:
    """Where each quantity stands in a Datum."""
    indices = {}
    for view in route.iterfind("DataViews/RawDataView"):
        start = int(number_in(view, ".", "Start") or 0)
        length = int(number_in(view, ".", "Length") or 0)
        indices[view.get("LogicName", "")] = start
        for offset, field in enumerate(view.iter("FieldDefinitions")):
            indices[field.get("AxisId", "")] = start + offset
        if view.find("Recording[@Category='Count']") is not None and length == 1:
            indices.setdefault("counts", start)
    return indices
