"""The kinds of fault, and the reading of a user's list of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lamella.errors import InputError
from lamella.parameters.expressions import ExpressionError, constant_value

MAX_FAULTS = 20
DEFAULT_PROBABILITY = 0.05


def _kind(title: str, description: str, *fields: tuple[str, str, Any]) -> dict[str, Any]:
    listed = (("p", "Probability", DEFAULT_PROBABILITY), *fields, ("layer", "Only after layer", None))
    return {
        "title": title,
        "description": description,
        "fields": [{"key": key, "label": label, "default": default} for key, label, default in listed],
    }


_FURTHER_SHIFT = ("shift", "Further shift along a and b", [0, 0])
FAULT_KINDS: dict[str, dict[str, Any]] = {
    "twin": _kind("Twin", "All layers above the fault are turned by 180° about the normal.", _FURTHER_SHIFT),
    "slip": _kind(
        "Slip",
        "All layers above the fault are moved sideways by a vector.",
        ("shift", "Shift along a and b", [0, "1/3"]),
    ),
    "extra": _kind("Extra layer", "A copy of the next layer is put in, and the rest move straight up.", _FURTHER_SHIFT),
    "missing": _kind("Missing layer", "The next layer is taken out, and the rest move straight down.", _FURTHER_SHIFT),
    "interstratified": _kind(
        "Interstratification",
        "Some layers lie at a second spacing, which is refined, as where a clay has swollen.",
        ("height", "Second spacing in Å (by default 3 Å more)", None),
        _FURTHER_SHIFT,
    ),
    "turbostratic": _kind("Turbostratic", "The next layer keeps its height, but lies anywhere in its plane."),
}
_WITHOUT_FORM = {"slip": ("height", "both"), "twin": ("height",), "missing": ("height",), "turbostratic": ("height",)}


@dataclass(frozen=True, eq=False)
class Fault:
    kind: str
    p: float
    shift: np.ndarray
    height: float | None
    """In Å, in place of the usual distance to the next layer."""
    layer: str | None
    """The only layer that it follows."""
    both: bool
    """Whether half of the slips are by the opposite vector."""


def read_faults(faults: Sequence[Mapping[str, Any]], layers: Sequence[str]) -> list[Fault]:
    if not isinstance(faults, list | tuple) or len(faults) > MAX_FAULTS:
        raise InputError(f"the faults must be a list of at most {MAX_FAULTS}")
    found = []
    for number, fault in enumerate(faults, 1):
        try:
            found.append(_fault(fault, layers))
        except ValueError as error:
            raise InputError(f"fault {number}: {error}") from error
    for layer in layers:
        if (total := sum(fault.p for fault in found if fault.layer in (None, layer))) > 1 + 1e-9:
            raise InputError(f"the probabilities of the faults after layer {layer} sum to {total:g}, more than 1")
    return found


def _fault(written: Mapping[str, Any], layers: Sequence[str]) -> Fault:
    kind = written.get("kind") if isinstance(written, Mapping) else None
    if not isinstance(kind, str) or kind not in FAULT_KINDS:
        raise ValueError(f"its kind must be one of {', '.join(FAULT_KINDS)}")
    defaults = {field["key"]: field["default"] for field in FAULT_KINDS[kind]["fields"]}
    given = {key: value for key, value in written.items() if key != "kind" and value is not None and value != ""}
    allowed = [*defaults, *_WITHOUT_FORM.get(kind, ())]
    if unknown := [key for key in given if key not in allowed]:
        raise ValueError(f"{kind} has no {unknown[0]!r}; it takes {', '.join(allowed)}")
    fault = defaults | given
    p = _number(fault["p"], "p")
    if not 0 <= p <= 1:
        raise ValueError(f"the probability p must lie between 0 and 1, not {p:g}")
    parts = fault.get("shift", (0, 0))
    parts = parts.split(",") if isinstance(parts, str) else parts
    if not isinstance(parts, list | tuple) or len(parts) != 2:
        raise ValueError("a shift is two fractions of a and b, such as 0, 1/3")
    shift = np.array([_number(part, "the shift") for part in parts])
    height = None if fault.get("height") is None else _number(fault["height"], "the height")
    if height is not None and not 0.01 <= height <= 500:
        raise ValueError("the height must lie between 0.01 and 500 Å")
    if kind == "slip" and height is None and np.abs(shift - np.rint(shift)).max() < 1e-9:
        raise ValueError("a slip by a whole cell changes nothing; give fractions such as 0, 1/3")
    if fault["layer"] not in (None, *layers):
        raise ValueError(f"there is no layer {fault['layer']!r}; the layers are {', '.join(layers)}")
    if not isinstance(both := fault.get("both", False), bool):
        raise ValueError("`both` is true or false")
    return Fault(kind, p, shift, height, fault["layer"], both)


def _number(value: Any, what: str) -> float:
    try:
        number = constant_value(value.strip()) if isinstance(value, str) else value
    except ExpressionError:
        number = None
    if isinstance(number, bool) or not isinstance(number, int | float) or not abs(number) < 1e6:
        raise ValueError(f"{what} must be a number or a fraction such as 1/3, not {str(value)[:40]!r}")
    return float(number)
