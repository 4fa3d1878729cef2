"""How two versions of a model differ, and the model that has the edits of both."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from lamella.editing.additions import document_of, edited
from lamella.parameters.quantities import KeyPath

_NUMBER_KEYS = {"value", "min", "max", "refine"}
"""Those of a number that is written as a mapping."""


@dataclass(frozen=True)
class Difference:
    """The YAML data at one place of two models. None where a model has nothing."""

    path: KeyPath
    before: object
    after: object


def is_number_mapping(node: object) -> bool:
    return isinstance(node, dict) and bool(node) and set(node) <= _NUMBER_KEYS


def number_keys(node: object) -> Mapping[str, object]:
    """A number as a mapping, however it is written."""
    if isinstance(node, dict):
        return node
    return {} if node is None else {"value": node}


def differences(before: object, after: object, path: KeyPath = ()) -> Iterator[Difference]:
    """A number with its options is one place, and so is a list of plain values."""
    if before == after:
        return
    is_number = is_number_mapping(before) or is_number_mapping(after)
    if isinstance(before, dict) and isinstance(after, dict) and not is_number:
        for key in before | after:
            yield from differences(before.get(key), after.get(key), (*path, key))
    elif (
        isinstance(before, list)
        and isinstance(after, list)
        and len(before) == len(after)
        and any(isinstance(member, dict) for member in [*before, *after])
    ):
        for index, (earlier, later) in enumerate(zip(before, after, strict=True)):
            yield from differences(earlier, later, (*path, index))
    else:
        yield Difference(path, before, after)


def _merged(given: object, edit: object, refined: object) -> object:
    if edit == given:
        return refined
    if refined == given or edit is None or refined is None:
        return edit
    if is_number_mapping(edit) and not isinstance(refined, list):
        given = number_keys(given)
        refined = number_keys(refined)
    if isinstance(edit, dict) and isinstance(refined, dict):
        earlier = given if isinstance(given, dict) else {}
        if edit.get("kind") != refined.get("kind"):
            return edit
        members = {key: _merged(earlier.get(key), edit.get(key), refined.get(key)) for key in edit | refined}
        return {key: member for key, member in members.items() if member is not None}
    if isinstance(given, list) and isinstance(edit, list) and isinstance(refined, list):
        are_alike = len(given) == len(edit) == len(refined)
        return list(map(_merged, given, edit, refined)) if are_alike else edit
    return edit


def with_refined_values(text: str, given_text: str, refined_text: str) -> str:
    """`text` is an edit of the model that a fit was given. It takes what the fit wrote, except where it was edited."""
    document = document_of(text)
    merged = _merged(document_of(given_text), document, document_of(refined_text))
    found = list(differences(document, merged))
    changes = {difference.path: difference.after for difference in found if difference.after is not None}
    removals = [difference.path for difference in found if difference.after is None]
    return edited(text, changes, removals)
