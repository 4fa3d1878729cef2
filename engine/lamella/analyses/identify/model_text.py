"""The model of a search-match, from the options of a command or a form."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from lamella.formats.text import to_number
from lamella.parameters.document import dump_yaml


def identify_text(
    pattern: str, instrument: Mapping[str, str | Path | None], keys: Mapping[str, str | Sequence[str] | None]
) -> str:
    """`keys` are those of the analysis. An option that is empty is left out."""
    settings: dict[str, str | float] = {key: str(value) for key, value in instrument.items() if value}
    wavelength = to_number(str(settings.get("wavelength", "")))
    if wavelength is not None:
        settings["wavelength"] = wavelength
    patterns = {"data": {"file": pattern, "instrument": settings}}
    analysis = {"kind": "identify", **{key: value for key, value in keys.items() if value}}
    return dump_yaml({"format": 1, "patterns": patterns, "analysis": analysis})
