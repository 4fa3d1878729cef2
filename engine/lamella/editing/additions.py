"""What a file or a built stack adds to a model."""

from collections.abc import Collection, Mapping
from pathlib import PureWindowsPath
from typing import Any

from lamella.errors import InputError
from lamella.files import Files
from lamella.formats import xyz
from lamella.formats.text import decode
from lamella.model.model import file_role, read_model
from lamella.parameters.document import Changes, edit_yaml, parse_yaml
from lamella.parameters.quantities import KeyPath

_NAME = "model.yaml"
_LONGEST_STEM = 190
"""Leaves room for a number within the 200 characters of a name."""


def document_of(text: str) -> dict[str, Any]:
    """The YAML data of a model that need not be valid yet."""
    document = parse_yaml(text, _NAME)[0] or {}
    if not isinstance(document, dict) or not all(
        isinstance(document.get(key) or {}, dict) for key in ("parameters", "patterns", "phases")
    ):
        raise InputError("a model is a mapping, as are its `parameters`, `patterns` and `phases`", _NAME)
    return document


def _entries(text: str, key: str) -> dict[str, Any]:
    """The model's parameters, patterns or phases."""
    return document_of(text).get(key) or {}


def _unused(wanted: str, taken: Collection[str]) -> str:
    name = stem = wanted[:_LONGEST_STEM]
    count = 1
    while name in taken:
        count += 1
        name = f"{stem}-{count}"
    return name


def edited(text: str, changes: Changes, removals: Collection[KeyPath] = ()) -> str:
    if not document_of(text):
        text = f"{text}\nformat: 1\n" if text else "format: 1\n"
    try:
        return edit_yaml(text, changes, removals)
    except (KeyError, IndexError, TypeError, AttributeError) as error:
        raise InputError("the model has no such place to change", _NAME) from error


def with_stack(text: str, name: str, built: Mapping[str, Any]) -> str:
    """`built` is what `build_stack` gives."""
    changes: Changes = {("parameters", key): number for key, number in built["parameters"].items()}
    changes["phases", _unused(name, _entries(text, "phases"))] = built["phase"]
    return edited(text, changes)


def with_file(text: str, name: str, files: Files) -> str:
    """A pattern or an instrument file joins the first pattern that lacks one. A model brings its phases."""
    document = document_of(text)
    role = file_role(name, files.read(name))
    written = (document.get("patterns") or {}).items()
    patterns = {key: pattern or {} for key, pattern in written if isinstance(pattern or {}, dict)}
    stem = PureWindowsPath(name).stem or "file"
    if role == "structure":
        kind = "particle" if xyz.recognises(decode(files.read(name), name)) else "crystal"
        return edited(text, {("phases", _unused(stem, document.get("phases") or {})): {"kind": kind, "file": name}})
    if role == "model":
        other_text = read_model(name, files).text
        return _with_phases(text, other_text) if document.get("phases") else _with_patterns(other_text, text)
    if role == "pattern":
        if any(pattern.get("file") == name for pattern in patterns.values()):
            return text
        lacking = (key for key, pattern in patterns.items() if not _exists(files, pattern.get("file")))
        return edited(text, {("patterns", next(lacking, _unused(stem, patterns)), "file"): name})
    if role == "instrument":
        lacking = (key for key, pattern in patterns.items() if not _names_file(pattern.get("instrument")))
        first = next(iter(patterns), "data")
        return edited(text, {("patterns", next(lacking, first), "instrument", "file"): name})
    raise InputError("this is no pattern, instrument file, CIF or model that Lamella can read", name)


def _names_file(section: object) -> bool:
    return isinstance(section, dict) and bool(section.get("file"))


def _exists(files: Files, name: object) -> bool:
    if not isinstance(name, str):
        return False
    try:
        files.read(name)
    except InputError:
        return False
    return True


def _with_patterns(text: str, draft: str) -> str:
    """The model comes whole, with its comments and instrument, and takes the patterns that the draft already has."""
    names = list(_entries(text, "patterns"))
    changes: Changes = {}
    for index, (key, pattern) in enumerate(_entries(draft, "patterns").items()):
        if index >= len(names):
            changes["patterns", key] = pattern
        elif isinstance(pattern, dict) and "file" in pattern:
            changes["patterns", names[index], "file"] = pattern["file"]
    return edited(text, changes) if changes else text


def _with_phases(text: str, other_text: str) -> str:
    """Adds another model's phases and parameters."""
    document = document_of(text)
    other = document_of(other_text)
    parameters = other.get("parameters") or {}
    shared = parameters.keys() & (document.get("parameters") or {}).keys()
    if shared:
        raise InputError(f"both models have the parameter {min(shared)}; rename it in one of them first", _NAME)
    changes: Changes = {("parameters", key): number for key, number in parameters.items()}
    taken = list(document["phases"])
    for key, phase in other["phases"].items():
        name = _unused(key, taken)
        taken.append(name)
        changes["phases", name] = phase
    return edited(text, changes)
