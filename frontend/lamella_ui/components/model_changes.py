"""What a step of a refinement changed in the model, in a crystallographer's words."""

from collections.abc import Iterator, Mapping

from lamella.editing.differences import Difference, differences, is_number_mapping, number_keys
from lamella.parameters.quantities import KeyPath
from lamella_ui.components.names import ParameterOwners, parameter_label

_GROUPS = {
    "coordinates": "coordinates",
    "b": "isotropic B",
    "anisotropic": "anisotropic U",
    "occupancy": "occupancies",
    "modes": "mode amplitudes",
}
"""The members of a phase's `refine`. Any other is its own word."""
_UNNAMED_SECTIONS = {"instrument", "profile", "broadening", "atoms", "layers"}
"""Keys of the model that a parameter's name leaves out."""
_OWNER_WORDS = {"phases": "phase", "patterns": "pattern"}


def _value_text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, list):
        return ", ".join(map(_value_text, value))
    if isinstance(value, dict):
        return " ".join(map(_value_text, value.values()))
    return str(value)


def _members(node: object) -> list[object]:
    return node if isinstance(node, list) else []


def _of_owner(path: KeyPath, owners: ParameterOwners) -> str:
    """Nothing where the model has only one phase, or one pattern."""
    rivals = {"phases": owners.phases, "patterns": owners.patterns}.get(str(path[0]), ())
    return f" of {path[1]}" if len(rivals) > 1 else ""


def _label(path: KeyPath, owners: ParameterOwners) -> str:
    if path[0] == "parameters":
        return str(path[-1])
    keys = [str(key + 1) if isinstance(key, int) else key for key in path[1:] or path]
    if path[0] in _OWNER_WORDS and len(keys) > 1:
        name = ".".join([keys[0], *(key for key in keys[1:-1] if key not in _UNNAMED_SECTIONS), keys[-1]])
        if (label := parameter_label(name, owners)) != name:
            return label
        keys = keys[1:]
    words = " ".join(key for key in keys if key != "instrument").replace("_", " ") or "instrument"
    return f"the {words}{_of_owner(path, owners) if len(path) > 2 else ''}"


def _number_phrases(difference: Difference, label: str) -> Iterator[str]:
    before = number_keys(difference.before)
    after = number_keys(difference.after)
    is_remarked = before.get("refine") != after.get("refine")
    if is_remarked and "refine" in after:
        yield f"Freed {label}" if after["refine"] else f"Held {label}"
    elif is_remarked:
        yield f"Left {label} to the plan"
    # A form writes out the value that it showed when it marks a number.
    is_written_out = is_remarked and "value" not in before
    if "value" in after and after["value"] != before.get("value") and not is_written_out:
        yield f"Set {label} to {_value_text(after['value'])}"
    if any(before.get(bound) != after.get(bound) for bound in ("min", "max")):
        yield f"Changed the bounds of {label}"


def _region_text(region: object) -> str:
    return "–".join(map(_value_text, _members(region)))


def _list_phrases(difference: Difference, owner: str) -> Iterator[str]:
    """Of a phase's `refine` or a pattern's `exclude`."""
    before = _members(difference.before)
    after = _members(difference.after)
    for member in [*after, *before]:
        if member in before and member in after:
            continue
        if difference.path[-1] == "exclude":
            yield f"{'Excluded' if member in after else 'Included'} {_region_text(member)}{owner}"
        else:
            group = _GROUPS.get(str(member), str(member))
            yield f"Freed {group}{owner}" if member in after else f"Left {group}{owner} to the plan"


def _phrases(difference: Difference, owners: ParameterOwners) -> Iterator[str]:
    path = difference.path
    after = difference.after
    label = _label(path, owners)
    if path[0] in _OWNER_WORDS and len(path) == 2:
        yield f"{'Removed' if after is None else 'Added'} the {_OWNER_WORDS[str(path[0])]} {path[1]}"
    elif path[-1] == "kind":
        if len(path) > 2:
            yield f"Made {_label(path[:-1], owners)} of the kind {after}"
    elif len(path) == 3 and path[-1] in ("refine", "exclude"):
        yield from _list_phrases(difference, _of_owner(path, owners))
    elif after is None:
        yield f"Removed {label}"
    elif is_number_mapping(after) or is_number_mapping(difference.before):
        yield from _number_phrases(difference, label)
    elif path[-1] == "texture" and isinstance(after, dict) and "axis" in after:
        yield f"Added texture{_of_owner(path, owners)} about ({' '.join(map(str, _members(after['axis'])))})"
    elif isinstance(after, dict) and difference.before is None:
        for part in differences({}, after, path):
            yield from _phrases(part, owners)
    elif path[-1] == "range":
        yield f"Set {label} to {_region_text(after)}"
    elif isinstance(after, dict) or any(isinstance(member, dict | list) for member in _members(after)):
        yield f"Changed {label}"
    else:
        yield f"Set {label} to {_value_text(after)}"


def _section(document: Mapping[str, object], key: str) -> Mapping[str, object]:
    section = document.get(key)
    return section if isinstance(section, dict) else {}


def change_phrases(before: Mapping[str, object], after: Mapping[str, object]) -> list[str]:
    """From the YAML data of two models. The choice of another analysis, and the plan's own record, are left out."""
    owners = ParameterOwners(patterns=list(_section(after, "patterns")), phases=list(_section(after, "phases")))
    ignored = {"chosen"}
    if _section(before, "analysis").get("kind", "refine") != _section(after, "analysis").get("kind", "refine"):
        ignored.add("analysis")
    found = [difference for difference in differences(before, after) if difference.path[0] not in ignored]
    return [phrase for difference in found for phrase in _phrases(difference, owners)]
