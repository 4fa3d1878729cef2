"""Where each step of a series lies: as the model gives it, at the temperature that its file states, or by number."""

import re
from collections.abc import Sequence
from typing import Literal

from lamella.analyses.protocol import section_of
from lamella.analyses.series.schema import SeriesSection, SeriesStep
from lamella.analyses.series.summary import PositionSource
from lamella.errors import InputError
from lamella.files import base_name
from lamella.fit.finding import Finding
from lamella.formats.temperatures import ZERO_CELSIUS, StatedTemperature, temperature_in_header, temperature_in_name
from lamella.model.model import Model
from lamella.numerics.records import record

_UNNAMED = SeriesSection.model_fields["variable"].default
_DISAGREEMENT = 10.0
"""In K. A judgement: a thermometer is seldom further from the set point that names a file."""
_ORIGINS: dict[PositionSource, str] = {"header": "headers", "name": "names"}


@record
class SeriesPositions:
    variable: str
    at: Sequence[float]
    sources: Sequence[PositionSource]
    findings: Sequence[Finding] = ()
    suits_power_law: bool = False
    """False for numbers of steps, and for temperatures that we put in °C."""


def series_positions(model: Model) -> SeriesPositions:
    """All temperatures that are read come from one kind of place, as a thermometer and a set point differ."""
    section = section_of(model, SeriesSection)
    unplaced = [step for step in section.patterns if step.at is None]
    unit = _unit(section, has_given=len(unplaced) < len(section.patterns))
    if not unplaced or section.temperatures == "none":
        return _as_written(section)
    if unit is None:
        if section.temperatures != "auto":
            message = "to take temperatures from the files, `variable` needs their unit, as in Temperature (K) or (°C)"
            raise InputError.of([model.locate(message, ("analysis", "variable"))])
        return _as_written(section)

    stated: dict[PositionSource, list[StatedTemperature]] = {
        "header": [temperature_in_header(model.files.read(step.file)) for step in unplaced],
        "name": [temperature_in_name(step.file) for step in unplaced],
    }
    source = _source(model, unplaced, stated)
    if source is None:
        return _as_written(section, _why_numbered(unplaced, stated))
    offset = ZERO_CELSIUS if unit == "°C" else 0.0
    read = iter(round(kelvin - offset, 8) for kelvin in _kelvins(stated[source]))
    origin = _finding("note", f"The temperatures are from the files' {_ORIGINS[source]}, and are given in {unit}.")
    return SeriesPositions(
        variable=section.variable if re.search(r"\b[KC]\b", section.variable) else "Temperature (K)",
        at=[next(read) if step.at is None else step.at for step in section.patterns],
        sources=[source if step.at is None else "model" for step in section.patterns],
        findings=[origin, *(_disagreement(unplaced, stated) if section.temperatures == "auto" else ())],
        suits_power_law=unit == "K",
    )


def _unit(section: SeriesSection, has_given: bool) -> Literal["K", "°C"] | None:
    """That of the temperatures. None if the variable is another, or values are given in a unit that is not said."""
    if match := re.fullmatch(r"(?i:T|temp\w*\.?)\W+(?:in )?(?:deg ?|[°º])?([KC])\W*", section.variable):
        return "K" if match[1] == "K" else "°C"
    is_open = section.variable == _UNNAMED or section.variable in ("T", "Temperature", "temperature")
    return "K" if is_open and not has_given else None


def _as_written(section: SeriesSection, findings: Sequence[Finding] = ()) -> SeriesPositions:
    return SeriesPositions(
        variable=section.variable,
        at=[number if step.at is None else step.at for number, step in enumerate(section.patterns, 1)],
        sources=["number" if step.at is None else "model" for step in section.patterns],
        findings=findings,
        suits_power_law=all(step.at is not None for step in section.patterns),
    )


def _kelvins(temperatures: Sequence[StatedTemperature]) -> list[float]:
    return [temperature.kelvin for temperature in temperatures if temperature.kelvin is not None]


def _source(
    model: Model, steps: Sequence[SeriesStep], stated: dict[PositionSource, list[StatedTemperature]]
) -> PositionSource | None:
    """Unasked, one is taken only if it has a temperature for every step and they vary."""
    section = section_of(model, SeriesSection)
    for source, temperatures in stated.items():
        kelvins = _kelvins(temperatures)
        is_complete = len(kelvins) == len(steps)
        if section.temperatures == _ORIGINS[source]:
            if not is_complete:
                message = _lack(steps, temperatures, source)
                raise InputError.of([model.locate(message, ("analysis", "temperatures"))])
            return source
        if section.temperatures == "auto" and is_complete and _varies(kelvins, section, source):
            return source
    return None


def _varies(kelvins: Sequence[float], section: SeriesSection, source: PositionSource) -> bool:
    """A thermometer drifts in a series in time, too, so a small range counts only if the variable asks for it."""
    least_range = _DISAGREEMENT if source == "header" and section.variable == _UNNAMED else 0.0
    return len(kelvins) == 1 < len(section.patterns) or max(kelvins) - min(kelvins) > least_range


def _lack(steps: Sequence[SeriesStep], temperatures: Sequence[StatedTemperature], source: PositionSource) -> str:
    step, temperature = next(pair for pair in zip(steps, temperatures, strict=True) if pair[1].kelvin is None)
    cause = temperature.doubt or f"its {source} states none in K or °C"
    return f"{base_name(step.file)} has no clear temperature: {cause}"


def _why_numbered(steps: Sequence[SeriesStep], stated: dict[PositionSource, list[StatedTemperature]]) -> list[Finding]:
    for source, temperatures in stated.items():
        has_some = any(temperature.kelvin or temperature.doubt for temperature in temperatures)
        if has_some and len(_kelvins(temperatures)) < len(steps):
            lack = _lack(steps, temperatures, source)
            return [_finding("warning", f"The steps are only numbered, as {lack}. Give each its value.")]
    return []


def _disagreement(steps: Sequence[SeriesStep], stated: dict[PositionSource, list[StatedTemperature]]) -> list[Finding]:
    for step, header, name in zip(steps, stated["header"], stated["name"], strict=True):
        if header.kelvin and name.kelvin and abs(header.kelvin - name.kelvin) > _DISAGREEMENT:
            values = f"{header.kelvin:g} K by its header and {name.kelvin:g} K by its name"
            return [_finding("warning", f"{base_name(step.file)} was at {values}. Choose which of the two to trust.")]
    return []


def _finding(severity: Literal["note", "warning"], message: str) -> Finding:
    return Finding(code="input", severity=severity, message=message)
