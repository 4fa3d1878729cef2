"""Bruker .brml: a zip archive with one XML file for each scan."""

from dataclasses import replace

import numpy as np

from lamella.formats.containers import Element, number_in, parse_xml
from lamella.formats.fields import numbers, shortfall
from lamella.formats.headers import tube
from lamella.formats.pattern import Pattern
from lamella.formats.points import attenuated
from lamella.formats.source import Source

_SCANS = r".*/RawData\d+\.xml"


def recognises(source: Source) -> bool:
    return bool(source.archive and source.archive.names(_SCANS))


def read(source: Source) -> list[Pattern]:
    archive = source.archive
    assert archive is not None
    return [_scan(source, parse_xml(archive.read(member), source.name)) for member in archive.names(_SCANS)]


def _columns(route: Element) -> dict[str, int]:
    """Where each quantity stands in a Datum."""
    places = {}
    for view in route.iterfind("DataViews/RawDataView"):
        start, length = (int(number_in(view, ".", key) or 0) for key in ("Start", "Length"))
        places[view.get("LogicName", "")] = start
        for offset, field in enumerate(view.iter("FieldDefinitions")):
            places[field.get("AxisId", "")] = start + offset
        if view.find("Recording[@Category='Count']") is not None and length == 1:
            places.setdefault("counts", start)
    return places


def _scan(source: Source, root: Element) -> Pattern:
    routes = root.findall(".//DataRoute")
    route = next((one for one in routes if one.get("RouteFlag") == "Measured"), routes[0] if routes else root)
    places, rows = _columns(route), [(datum.text or "").split(",") for datum in route.iterfind("Datum")]
    if not rows or not {"TwoTheta", "counts"} <= places.keys():
        raise source.error("this is not a scan of counts against 2θ, so no powder pattern")
    if any(len(row) != len(rows[0]) for row in rows) or not all(0 <= at < len(rows[0]) for at in places.values()):
        raise source.error("the points of this scan do not match its description")
    table = numbers(source, [word for row in rows for word in row]).reshape(len(rows), -1)
    table = table[table[:, places["counts"]] != -9999]

    def column(name: str) -> np.ndarray | None:
        return table[:, places[name]] if name in places else None

    notes = shortfall(int(number_in(route, ".//MeasurementPoints") or 0), len(table))
    x, y = table[:, places["TwoTheta"]], table[:, places["counts"]]
    # Bruker stores the counts with the absorber's factor already applied.
    pattern = attenuated(source, x, y, column("AbsorptionFactor"), True, column("MeasuredTime"), notes)
    found = [
        number_in(root, f".//{tag}", "Value")
        for tag in ("WaveLengthAlpha1", "WaveLengthAlpha2", "WaveLengthRatio", "Radius")
    ]
    return replace(pattern, instrument=tube(*found))
