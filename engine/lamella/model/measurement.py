"""Reads a pattern, and settles its axis and instrument from the model and the files."""

from dataclasses import dataclass
from functools import lru_cache

from lamella.errors import InputError
from lamella.files import base_name
from lamella.formats.pattern import Axis, Pattern
from lamella.formats.patterns import read_pattern
from lamella.forward.total_scattering import TOTAL_KEYS, USUAL_QMIN
from lamella.instrument.kinds import axis_of, is_flight
from lamella.instrument.observations import Observations
from lamella.instrument.schema import PatternSection
from lamella.instrument.settings import complete
from lamella.parameters.scope import Scope

_FUNCTIONS = {".gr": "G(r)", ".sq": "S(Q)", ".fq": "F(Q)"}
# A search builds its model many times.
_read_again, _REMEMBERED_BYTES = lru_cache(maxsize=8)(read_pattern), 2**21


@dataclass(frozen=True, eq=False)
class Measurement:
    """A pattern's section with its instrument completed from the files, and its data."""

    section: PatternSection
    scope: Scope
    axis: Axis
    observations: Observations | None

    @property
    def trust(self) -> tuple[bool, bool, float]:
        """The pattern whose calibration fixes the cell: a tube, else any X-rays, a reactor, the sharpest bank."""
        instrument = self.section.instrument
        if self.section.function:
            return False, False, -1.0
        if is_flight(instrument, self.axis):
            return False, False, self.scope.peek("difc", instrument.difc) or 0.0
        return (
            True,
            instrument.radiation in (None, "xray"),
            float(instrument.wavelength2 is not None or isinstance(instrument.wavelength, str)),
        )


def _read(section: PatternSection, scope: Scope, needed: bool) -> Pattern | None:
    if section.file is None:
        if needed:
            raise scope.error("there is no measured pattern to fit: name its file in the model, or give one with it")
        return None
    try:
        content = scope.read("file", section.file)
    except InputError:
        if needed:
            raise
        scope.warn(f"The pattern {section.file} was not found, so nothing is taken from it.")
        return None
    return (_read_again if len(content) < _REMEMBERED_BYTES else read_pattern)(content, section.file, section.bank)


def _function(section: PatternSection, axis: Axis, asked: Axis | None, particles: bool, scope: Scope) -> str | None:
    bare = section.instrument.model_dump(exclude_defaults=True, warnings=False).keys() <= {"radiation", *TOTAL_KEYS}
    function = section.function or ("G(r)" if axis == "r" else None)
    if function and axis != ("r" if function == "G(r)" else "q"):
        raise scope.error(f"{function} does not suit this pattern, whose axis is {axis}", "function")
    if function == "G(r)" and asked == "q":
        return "I(Q)"
    return function or ("I(Q)" if particles and bare and (asked or axis) == "q" else None)


def measurement_of(
    section: PatternSection, scope: Scope, needed: bool, particles: bool, asked: Axis | None
) -> Measurement:
    if section.range and section.range[0] >= section.range[1]:
        raise scope.error("the range must run from a lower to a higher value", "range")
    pattern = _read(section, scope, needed)
    instrument = complete(section.instrument, pattern, scope.child("instrument"))
    if particles and section.instrument.qmin is None and (instrument.qmin or 0) < USUAL_QMIN:
        # A file's qmin says where its transform began, but the small-angle scattering was taken for background.
        instrument = instrument.model_copy(update={"qmin": None})
    of_file = pattern.axis if pattern else None
    named = _FUNCTIONS.get((section.file or "").lower()[-3:]) if section.axis in (None, "q", "r") else None
    section = section.model_copy(update={"function": section.function or (pattern and pattern.function) or named})
    if of_file is None and section.function:
        of_file = section.axis or ("r" if section.function == "G(r)" else "q")
    axis, section = (
        axis_of(instrument, section.axis, of_file, scope),
        section.model_copy(update={"instrument": instrument}),
    )
    section = section.model_copy(update={"function": _function(section, axis, asked, particles, scope)})
    for warning in pattern.warnings if pattern else ():
        if not (section.function and "zero or negative" in warning):
            scope.warn(f"{base_name(str(section.file))}: {warning}.")
    return Measurement(section, scope, axis, Observations.select(pattern, section, scope) if pattern else None)
