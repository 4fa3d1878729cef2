"""Refined values as keys of a model file, or of an instrument file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lamella.forward.experiment import Experiment
from lamella.model.build import Setup
from lamella.parameters.document import dump_yaml
from lamella.parameters.numbers import Adjustable, Section
from lamella.parameters.quantities import KeyPath, Own, Values

Refined = float | list[float]

_OF_THE_SAMPLE = ("file", "bank", "displacement", "displacement_across", "absorption", "transparency")


def _rounded(value: Any) -> Any:
    return [_rounded(one) for one in value] if isinstance(value, list) else float(f"{value:.10g}")


def refined_keys(setup: Setup, values: Values) -> dict[KeyPath, Any]:
    """The new content of each key that the fit has changed."""
    changes: dict[KeyPath, Any] = {}
    for setting in setup.registry.settings:
        quantity = setting.quantity(values)
        if not quantity.grad.any():
            continue
        if quantity.value.ndim == 1:
            quantity = quantity[: np.flatnonzero(quantity.grad.any(axis=0)).max() + 1]
        changes[setting.path] = _rounded(quantity.value.tolist())
        if isinstance(setting.quantity, Own):
            parameter = setup.registry.parameters[setting.quantity.index]
            changes[setting.path] = float(min(max(changes[setting.path], parameter.low), parameter.high))
    return changes


def calibration_text(setup: Setup, experiment: Experiment, changes: Mapping[KeyPath, Refined], values: Values) -> str:
    """The instrument as refined, less what belongs to this sample, for `instrument: {file: …}` in another model."""
    root: KeyPath = ("patterns", experiment.name, "instrument")
    current = {setting.path: setting.quantity for setting in setup.registry.settings if setting.path[:3] == root}

    def plain(node: Any, path: KeyPath) -> Any:
        if path in changes:
            return changes[path]
        if isinstance(node, Section) and not isinstance(node, Adjustable):
            keys = [key for key in type(node).model_fields if key not in _OF_THE_SAMPLE]
            found = {key: plain(getattr(node, key), (*path, key)) for key in keys}
            return {key: value for key, value in found.items() if value is not None}
        if isinstance(node, list):
            return [plain(one, (*path, at)) for at, one in enumerate(node)]
        if isinstance(node, Adjustable) or (node is None and path[3] == "profile" and path in current):
            return _rounded(float(current[path](values))) if path in current else getattr(node, "value", None)
        if (
            isinstance(node, str)
            and setup.registry.is_expression(node)
            and (parsed := setup.registry.expression(node, path))
        ):
            return _rounded(float(parsed[0](values)))
        return node

    keys = {**plain(experiment.settings, root), "calibrated": True}
    if any(path[3] == "profile" and path[4].startswith("sigma") for path in current):  # type: ignore[union-attr]
        keys["profile"] = {path[4]: plain(None, path) for path in current if path[3] == "profile"} | {
            key: value for key, value in keys["profile"].items() if key != "kind"
        }
    title = "The instrument as refined. It is a calibration only if the sample was a standard with sharp peaks."
    return dump_yaml({"format": 1, "instrument": keys}, title)
