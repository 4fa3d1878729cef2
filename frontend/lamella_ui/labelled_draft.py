"""What the forms know of a draft, with its parameters as a crystallographer would name them."""

from collections import Counter
from typing import Any

from lamella import InputError, Model
from lamella.editing import inspection
from lamella_ui.components.names import ParameterOwners, parameter_label


def inspect(text: str, model: Model | InputError) -> dict[str, Any]:
    """As JSON data. Each parameter has a `label` that no other has."""
    found = inspection.inspect(text, model)
    if isinstance(model, InputError):
        return found
    owners = ParameterOwners(patterns=model.section.patterns.keys(), phases=model.section.phases.keys())
    labels = [parameter_label(parameter["name"], owners) for parameter in found["parameters"]]
    counts = Counter(labels)
    for parameter, label in zip(found["parameters"], labels, strict=True):
        parameter["label"] = label if counts[label] == 1 else f"{label} ({parameter['name']})"
    return found
