"""Which of a set of uploaded files is the model, and which the measured pattern."""

import re
from collections.abc import Mapping

import lamella
from lamella import InputError, NamedFiles

OWN_PATTERN = ""


def _with_role(contents: Mapping[str, bytes], role: str) -> list[str]:
    return sorted(name for name, content in contents.items() if lamella.file_role(name, content) == role)


def guess_model(contents: Mapping[str, bytes]) -> str:
    candidates = _with_role(contents, "model") or _with_role(contents, "structure")
    if not candidates:
        raise InputError("None of these files looks like a model. Add a Lamella YAML, DIFFaX, FAULTS or CIF file.")
    if len(candidates) > 1:
        raise InputError(f"Several files could be the model: {', '.join(candidates)}. Choose one.")
    return candidates[0]


def guess_pattern(contents: Mapping[str, bytes], model: str) -> str:
    """The pattern that replaces the model's own, or OWN_PATTERN.

    A background or sub-pattern looks like any other pattern, but the model names it. So only a pattern that the
    model does not name can be meant as new data.
    """
    text = contents[model].decode(errors="replace")
    patterns = [name for name in _with_role(contents, "pattern") if name != model]
    spare = [name for name in patterns if not re.search(rf"(?<![\w.-]){re.escape(name)}(?![\w-])", text, re.I)]
    if not spare:
        return OWN_PATTERN
    has_own = len(spare) < len(patterns) and _is_complete(contents, model)
    if has_own or len(spare) > 1:
        candidates = patterns if has_own else spare
        raise InputError(f"Several files could be the measured pattern: {', '.join(candidates)}. Choose one.")
    return spare[0]


def _is_complete(contents: Mapping[str, bytes], model: str) -> bool:
    try:
        lamella.check(lamella.read_model(model, NamedFiles(contents)))
    except InputError:
        return False
    return True
