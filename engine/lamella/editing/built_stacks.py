"""A stack from the layer builder in a model's text: added, or built again with what a fit has found."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from pydantic import ValidationError

from lamella.editing.additions import document_of, edited, with_stack
from lamella.errors import InputError
from lamella.files import Files
from lamella.layer_builder import Layering, build_stack, cut_layers
from lamella.layer_builder.clays import CLAY_PREFIX
from lamella.layer_builder.stack import NamedStack, named_stack
from lamella.layer_builder.templates import template_named
from lamella.parameters.document import Changes
from lamella.parameters.quantities import KeyPath
from lamella.phases.stack.recipe import StackRecipe

Keys = dict[str, Any]
"""YAML data."""

_OF_THE_SAMPLE = ("broadening", "refine", "method", "ensemble")
"""The keys of a stack that mean the same whatever its layers are."""
_OF_THE_CHAIN = ("sequence", "sequences")
"""The keys that list layers by name."""
_ROUNDING = 1e-6
"""The builder writes a parameter to no more decimals."""


@dataclass(frozen=True)
class LayerSource:
    """A template, or a CIF and how it is cut."""

    template: str | None = None
    file: str | None = None
    plane: Sequence[int] | None = None
    cuts: Sequence[float] | None = None

    def layering(self, files: Files) -> Layering:
        if self.template:
            return template_named(self.template).layering()
        if not self.file:
            raise InputError("Name a CIF to cut into layers, or a template.")
        return cut_layers(files.read(self.file), self.file, self.plane, self.cuts)

    def written(self, layering: Layering) -> Keys:
        if self.template:
            return {"template": self.template}
        keys: Keys = {"file": self.file, "plane": [int(index) for index in layering.plane]}
        return keys if self.cuts is None else keys | {"cuts": list(self.cuts)}


def with_built_stack(
    text: str, source: LayerSource, faults: Sequence[Mapping[str, Any]] | None, files: Files, rebuild: str | None = None
) -> str:
    """Adds a stack, or puts it in the place of the built one named `rebuild`.

    A fault of that one is known by its `parameters`, which keep their names, bounds and values.
    """
    taken = document_of(text).get("parameters") or {}
    if source.template and source.template.lower().startswith(CLAY_PREFIX) and rebuild is None:
        return with_stack(text, source.template, build_stack(source.template, faults, taken))
    layering = source.layering(files)
    if faults is None:
        faults = template_named(source.template).faults if source.template else []
    if rebuild is not None:
        return _with_rebuilt_stack(text, rebuild, source.written(layering), layering, faults)
    stack = named_stack(layering, _without_names(faults), taken)
    phase = stack.phase | {"built": _recipe(source.written(layering), faults, stack)}
    name = source.template or PureWindowsPath(source.file or "").stem or "stack"
    return with_stack(text, name, {"parameters": stack.parameters, "phase": phase})


def _without_names(faults: Sequence[Mapping[str, Any]]) -> list[Keys]:
    return [{key: value for key, value in fault.items() if key != "parameters"} for fault in faults]


def _recipe(source: Keys, faults: Sequence[Mapping[str, Any]], stack: NamedStack) -> Keys:
    written = []
    for fault, names in zip(faults, stack.names, strict=True):
        keys = {key: value for key, value in fault.items() if value is not None and value != ""}
        if isinstance(keys.get("shift"), str):
            keys["shift"] = [part.strip() for part in keys["shift"].split(",")]
        written.append(keys | {"parameters": names})
    return source | {"faults": written}


def _built_phase(document: Keys, name: str) -> Keys:
    phase = (document.get("phases") or {}).get(name)
    if not isinstance(phase, dict) or not phase.get("built"):
        raise InputError(f"the model has no stack {name} that came from the layer builder")
    try:
        StackRecipe.model_validate(phase["built"])
    except ValidationError:
        raise InputError(f"the key `built` of {name} has a mistake; mend that first") from None
    return phase


def _words(node: object) -> set[str]:
    return set(re.findall(r"\w+", json.dumps(node, ensure_ascii=False)))


def _with_rebuilt_stack(
    text: str, name: str, source: Keys, layering: Layering, faults: Sequence[Mapping[str, Any]]
) -> str:
    document = document_of(text)
    parameters = document.get("parameters") or {}
    old = _built_phase(document, name)
    old_faults = old["built"].get("faults", [])
    unclaimed = [(fault["kind"], fault.get("parameters")) for fault in old_faults]
    kept_names = []
    for fault in faults:
        identity = (fault.get("kind"), fault.get("parameters"))
        names = fault.get("parameters") if identity in unclaimed else None
        kept_names.append(names or [])
        unclaimed = [other for other in unclaimed if other != identity]
    stack = named_stack(layering, _without_names(faults), parameters, kept_names)

    phase = stack.phase | {key: old[key] for key in _OF_THE_SAMPLE if key in old}
    if source == {key: value for key, value in old["built"].items() if key != "faults"}:
        as_first_built = named_stack(layering, _without_names(old_faults)).phase
        phase = _with_refined_values(stack.phase, old, as_first_built)
    phase["built"] = _recipe(source, faults, stack)

    changes = _parameter_changes(parameters, faults, stack)
    changes |= {("phases", name, key): value for key, value in phase.items() if value != old.get(key)}
    removals: list[KeyPath] = [("phases", name, key) for key in old if key not in phase]
    others = {key: section for key, section in document.items() if key not in ("parameters", "chosen")}
    others["phases"] = document["phases"] | {name: phase}
    unused = _words(old) - _words([others, list(parameters.values())])
    removals += [("parameters", key) for key in parameters if key in unused]
    return edited(text, changes, removals)


def _parameter_changes(present: Keys, faults: Sequence[Mapping[str, Any]], stack: NamedStack) -> Changes:
    """A kept parameter changes only if its fault was given another value than the first such parameter has."""
    changes: Changes = {("parameters", name): fresh for name, fresh in stack.parameters.items() if name not in present}
    for fault, names in zip(faults, stack.names, strict=True):
        keys = ["p", "height"] if fault["kind"] == "interstratified" else ["p"]
        for place, key in enumerate(keys):
            first = names[place]
            if fault.get(key) not in (None, "") and _differs(present.get(first), stack.parameters[first]["value"]):
                changes |= {("parameters", name): stack.parameters[name] for name in names[place :: len(keys)]}
    return changes


def _differs(written: object, value: float) -> bool:
    """An expression is left as it is."""
    number = written.get("value") if isinstance(written, dict) else written
    return isinstance(number, int | float) and abs(number - value) > _ROUNDING


def _with_refined_values(new: Keys, old: Keys, as_first_built: Keys) -> Keys:
    """For the same layers with other faults. Where `old` differs from `as_first_built`, a fit or the user did that."""
    phase = new | {key: value for key, value in old.items() if key not in ("layers", "transitions")}
    if new["layers"].keys() != as_first_built["layers"].keys():
        phase = {key: value for key, value in phase.items() if key not in _OF_THE_CHAIN}
    # Refined atoms beside a turned copy of the unrefined ones would be two different layers.
    old_layers = old.get("layers")
    owners = [name for name, layer in new["layers"].items() if "atoms" in layer]
    if isinstance(old_layers, dict) and all(
        name in old_layers and new["layers"][name] == as_first_built["layers"].get(name) for name in owners
    ):
        phase["layers"] = new["layers"] | {name: old_layers[name] for name in owners}
    old_transitions = old.get("transitions")
    if isinstance(old_transitions, list):
        pairs = [
            (first, present)
            for first, present in zip(as_first_built["transitions"], old_transitions, strict=False)
            if isinstance(present, dict) and all(str(present.get(end)) == first[end] for end in ("from", "to"))
        ]
        phase["transitions"] = [_with_refined_vector(transition, pairs) for transition in new["transitions"]]
    return phase


def _with_refined_vector(transition: Keys, pairs: Sequence[tuple[Keys, Keys]]) -> Keys:
    """`pairs` hold each earlier transition as it was first built, and as it is now."""
    for first, present in pairs:
        if first | {"p": transition["p"]} == transition and not isinstance(first["height"], str):
            return present | {"p": transition["p"]}
    for first, present in pairs:
        is_alike = (first["from"], first["height"]) == (transition["from"], transition["height"])
        if is_alike and "height" in present and not isinstance(first["height"], str):
            return transition | {"height": present["height"]}
    return transition
