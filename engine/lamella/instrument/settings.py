"""An instrument's keys from their three sources: the pattern's file, an instrument file, and the model."""

from typing import Any

from pydantic import ValidationError

from lamella.errors import InputError
from lamella.files import base_name
from lamella.formats.instruments.choice import choose_bank, read_banks
from lamella.formats.pattern import Pattern
from lamella.instrument.schema import InstrumentSection
from lamella.parameters.numbers import Section
from lamella.parameters.scope import Scope

_SPECTRUM = ("wavelength", "wavelength2", "ratio")


def complete(section: InstrumentSection, pattern: Pattern | None, scope: Scope) -> InstrumentSection:
    """The model outranks the instrument file, which outranks the pattern's file."""
    merged = _checked(pattern.instrument if pattern else {}, "the pattern's file", scope)
    if section.file is not None:
        banks = read_banks(scope.read("file", section.file), section.file)
        try:
            bank = choose_bank(banks, section.file, section.bank, section.two_theta, pattern)
        except InputError as error:
            raise scope.error(str(error), "file") from error
        for warning in bank.warnings:
            scope.warn(f"{base_name(section.file)}: {warning}.")
        merged = _over(merged, _checked(bank.keys, section.file, scope), scope)
    return _over(merged, section, scope)


def _checked(keys: dict[str, Any], origin: str, scope: Scope) -> InstrumentSection:
    try:
        return InstrumentSection.model_validate({key: value for key, value in keys.items() if key != "file"})
    except ValidationError as error:
        raise scope.error(f"{origin} gives an impossible {error.errors()[0]['loc'][0]}") from error


def _given(section: Section) -> dict[str, Any]:
    return {key: getattr(section, key) for key in section.model_fields_set if getattr(section, key) is not None}


def _over(base: InstrumentSection, top: InstrumentSection, scope: Scope) -> InstrumentSection:
    given, kept = _given(top), _given(base)
    for key in given.keys() & kept.keys():
        given[key] = _with_value(given[key], kept[key])
    if "profile" in given and "profile" in kept and top.profile.kind == base.profile.kind:
        terms = {key: _with_value(value, getattr(base.profile, key)) for key, value in _given(top.profile).items()}
        given["profile"] = base.profile.model_copy(update=terms)
    old, new = base.wavelength, getattr(given.get("wavelength"), "value", given.get("wavelength"))
    if isinstance(old, float) and isinstance(new, float) and abs(new / old - 1) > 0.003:
        scope.warn(f"The wavelength {new:g} Å replaces {old:g} Å, which a file of {scope.name} gives.")
    # A plain wavelength describes the whole spectrum, so another source's second line does not join it.
    if isinstance(top.wavelength, float | str):
        kept = {key: value for key, value in kept.items() if key not in _SPECTRUM}
    return InstrumentSection().model_copy(update={**kept, **given})


def _with_value(number: Any, fallback: Any) -> Any:
    """Lets {refine: true} alone start from the file's value."""
    if getattr(number, "value", 0) is None and isinstance(fallback, float):
        return number.model_copy(update={"value": fallback})
    return number
