"""What a file or a built stack adds to a model."""

from collections.abc import Collection, Mapping
from pathlib import PureWindowsPath
from typing import Any

from lamella.errors import InputError
from lamella.files import Files
from lamella.formats import xyz
from lamella.formats.text import decode
from lamella.model.model import file_role, read_model
from lamella.parameters.document import edit_yaml, parse_yaml
from lamella.parameters.quantities import KeyPath

_NAME = "model.yaml"


def document_of(text: str) -> dict[str, Any]:
    document = parse_yaml(text, _NAME)[0] or {}
    if not isinstance(document, dict) or not all(
        isinstance(document.get(key) or {}, dict) for key in ("parameters", "patterns", "phases")
    ):
        raise InputError("a model is a mapping, as are its `parameters`, `patterns` and `phases`", _NAME)
    return document


def _unused(wanted: str, taken: Collection[str]) -> str:
    names = (wanted[:190] + (f"-{count}" if count > 1 else "") for count in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


def edited(text: str, changes: Mapping[KeyPath, Any], removals: Collection[KeyPath] = ()) -> str:
    try:
        return edit_yaml(text if document_of(text) else text + "\n" * bool(text) + "format: 1\n", changes, removals)
    except (KeyError, IndexError, TypeError, AttributeError) as error:
        raise InputError("the model has no such place to change", _NAME) from error


def with_stack(text: str, name: str, built: Mapping[str, Any]) -> str:
    """`built` is what `build_stack` gives."""
    changes: dict[KeyPath, Any] = {("parameters", key): one for key, one in built["parameters"].items()}
    return edited(text, changes | {("phases", _unused(name, document_of(text).get("phases") or {})): built["phase"]})


def with_file(text: str, name: str, files: Files) -> str:
    """A pattern or an instrument file joins the first pattern that lacks one. A model brings its phases."""
    document, role = document_of(text), file_role(name, files.read(name))
    patterns = {key: one or {} for key, one in (document.get("patterns") or {}).items() if isinstance(one or {}, dict)}
    stem = PureWindowsPath(name).stem or "file"
    if role == "structure":
        kind = "particle" if xyz.recognises(decode(files.read(name), name)) else "crystal"
        return edited(text, {("phases", _unused(stem, document.get("phases") or {})): {"kind": kind, "file": name}})
    if role == "model":
        return _with_model(text, document, read_model(name, files).text)
    if role == "pattern":
        if any(isinstance(one, dict) and one.get("file") == name for one in patterns.values()):
            return text
        empty = (key for key, one in patterns.items() if not _has(files, one.get("file")))
        return edited(text, {("patterns", next(empty, _unused(stem, patterns)), "file"): name})
    if role == "instrument":
        bare = [
            key
            for key, one in patterns.items()
            if not (isinstance(one.get("instrument"), dict) and one["instrument"].get("file"))
        ]
        return edited(text, {("patterns", [*bare, *patterns, "data"][0], "instrument", "file"): name})
    raise InputError("this is no pattern, instrument file, CIF or model that Lamella can read", name)


def _has(files: Files, name: Any) -> bool:
    try:
        return isinstance(name, str) and files.read(name) is not None
    except InputError:
        return False


def _with_model(text: str, document: dict[str, Any], other_text: str) -> str:
    other = document_of(other_text)
    if not document.get("phases"):
        # The model comes whole, with its comments and instrument, and takes the patterns that are already there.
        theirs, ours = list(other.get("patterns") or {}), list((document.get("patterns") or {}).items())
        changes: dict[KeyPath, Any] = {}
        for index, (key, pattern) in enumerate(ours):
            if index >= len(theirs):
                changes["patterns", key] = pattern
            elif isinstance(pattern, dict) and "file" in pattern:
                changes["patterns", theirs[index], "file"] = pattern["file"]
        return edited(other_text, changes) if changes else other_text
    if shared := sorted((other.get("parameters") or {}).keys() & (document.get("parameters") or {}).keys()):
        raise InputError(f"both models have the parameter {shared[0]}; rename it in one of them first", _NAME)
    added: dict[KeyPath, Any] = {("parameters", key): one for key, one in (other.get("parameters") or {}).items()}
    taken = list(document["phases"])
    for key, phase in other["phases"].items():
        taken.append(_unused(key, taken))
        added["phases", taken[-1]] = phase
    return edited(text, added)
