"""The top level of the model file, and its errors in the user's terms."""

import difflib
import typing
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError
from pydantic_core import ErrorDetails

from lamella.analyses.table import DEFAULT_ANALYSIS, AnalysisSection
from lamella.errors import InputError, Problem, with_reason
from lamella.instrument.schema import PatternSection
from lamella.model.field_wording import field_reason
from lamella.model.weighing import WeighingSection
from lamella.parameters.chosen import ChosenSection
from lamella.parameters.numbers import Adjustable, Name, Number, Section
from lamella.parameters.quantities import KeyPath
from lamella.parameters.registry import Locate
from lamella.phases.kinds import AnyPhaseSection

FORMAT = 1
"""Of the model file."""


class ModelSection(Section):
    """A Lamella model."""

    format: Literal[1] = 1
    parameters: Annotated[dict[Name, Number], Field(max_length=10_000)] = Field(default_factory=dict)
    """Named numbers, for use in any expression."""
    patterns: Annotated[dict[Name, PatternSection], Field(max_length=1000)] = Field(default_factory=dict)
    phases: Annotated[dict[Name, AnyPhaseSection], Field(max_length=100)] = Field(default_factory=dict)
    weighing: WeighingSection = WeighingSection()
    analysis: AnalysisSection = DEFAULT_ANALYSIS
    chosen: ChosenSection | None = None


def validate(document: Any, locate: Locate) -> ModelSection:
    """Raises InputError with every mistake in the document."""
    if not isinstance(document, dict):
        expected = "YAML with `phases`, a FullProf or GSAS project, a TOPAS, DIFFaX or FAULTS input, or a CIF"
        raise InputError.of([locate(f"this is not a model: expected {expected}", ())])
    if type(document.get("format")) is int and document["format"] > FORMAT:
        raise InputError.of([locate(f"format {document['format']} needs a newer release of Lamella", ("format",))])
    try:
        section = ModelSection.model_validate({key: value for key, value in document.items() if value is not None})
    except ValidationError as error:
        raise InputError.of(_problem(details, document, locate) for details in error.errors()[:100]) from None
    if not section.phases and section.analysis.kind not in ("identify", "identify-batch"):
        raise InputError.of([locate("the model needs the key 'phases', with at least one phase", ("phases",))])
    return section


def _path_in(document: Any, location: KeyPath) -> KeyPath:
    """pydantic adds the names of union members, which are not keys of the file."""
    path = []
    node = document
    for key in location:
        if (isinstance(node, dict) and key in node) or (isinstance(node, list) and key in range(len(node))):
            path.append(key)
            node = node[key]  # type: ignore[index]
    return tuple(path)


def _key_hint(location: KeyPath) -> str:
    key = location[-1]
    valid = sorted(set(_keys_at(ModelSection, location[:-1])))
    close = difflib.get_close_matches(str(key).lower(), valid, 1, 0.5)
    return f"did you mean {close[0]!r}?" if close else f"the keys here are {', '.join(valid)}"


def _problem(details: ErrorDetails, document: Any, locate: Locate) -> Problem:
    path = _path_in(document, details["loc"])
    place = describe(path)
    reason = field_reason(details)
    if details["type"] == "extra_forbidden":
        hint = _key_hint(details["loc"])
        message = f"unknown key {details['loc'][-1]!r} in {describe(path[:-1])}; {hint}"
        reason = f"There is no such key; {hint}"
    elif details["type"] == "missing":
        key = details["loc"][-1]
        message = f"{place} needs another number" if isinstance(key, int) else f"{place} needs the key {key!r}"
        path = (*path, key)
    elif details["type"] == "union_tag_not_found" or details.get("ctx", {}).get("tag") == "None":
        message = f"{place} needs the key 'kind'"
    elif details["type"] == "union_tag_invalid":
        message = f"{place}: unknown kind {details['ctx']['tag']!r}; the kinds are {details['ctx']['expected_tags']}"
        path = (*path, "kind")
    elif details["type"] in ("model_type", "model_attributes_type", "dict_type"):
        message = f"{place} should be a mapping of keys to values"
    else:
        cause = details["msg"].removeprefix("Value error, ")
        for theirs, ours in (("Input should", "should"), ("Tuple", "the list"), ("valid tuple", "list")):
            cause = cause.replace(theirs, ours)
        message = f"{place}: {cause}"
    return with_reason(locate(message, path), reason)


def describe(path: KeyPath) -> str:
    """A path as users read it, with list entries counted from 1."""
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in path).lstrip(".") or "the model"


def _keys_at(annotation: Any, path: KeyPath) -> Iterator[str]:
    """The keys that the schema allows at a pydantic error location."""
    origin = typing.get_origin(annotation)
    arguments = typing.get_args(annotation)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field.annotation for name, field in annotation.model_fields.items()}
        if path and path[0] in typing.get_args(fields.get("kind")):
            path = path[1:]
        if not path:
            yield from fields
        elif path[0] in fields:
            yield from _keys_at(fields[str(path[0])], path[1:])
        elif annotation is Adjustable and len(path) == 1:
            yield from fields
    elif origin in (dict, list, tuple):
        if path:
            yield from _keys_at(arguments[-1], path[1:])
    else:
        for member in arguments[:1] if origin is Annotated else arguments:
            yield from _keys_at(member, path)
