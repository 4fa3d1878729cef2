"""Writes layers and their faults as a stack phase of a model file."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from lamella.errors import InputError
from lamella.layer_builder.faults import Fault, read_faults
from lamella.layer_builder.layering import Layer, Layering, Slab, rounded, unused, wrapped
from lamella.layer_builder.templates import template_named

MAX_LAYERS = 100
START_THICKNESS = 500.0
"""In Å. Peaks that start a little broad are found from further away."""
_SWELLING = 3.0
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class _LayerStep:
    source: str
    target: str
    vector: np.ndarray
    p: str | float
    keys: dict[str, Any] = field(default_factory=dict)
    """Further keys of the transition."""


@dataclass(frozen=True, eq=False)
class _Named:
    """A fault and the names of its parameters."""

    fault: Fault
    p: str
    spacing: str | None


def build_stack(
    source: Layering | str, faults: Sequence[Mapping[str, Any]] | None = None, taken: Collection[str] = ()
) -> dict[str, Any]:
    """The `parameters` and the `phase` of a model file, for cut layers or for the template of that name.

    Without `faults` a template has its usual ones. No parameter gets a name that is in `taken`.
    """
    if isinstance(source, str):
        template = template_named(source)
        source, faults = template.layering(), template.faults if faults is None else faults
    listed = read_faults([] if faults is None else faults, [layer.name for layer in source.layers])
    parameters, named = _parameters(source, listed, set(taken))
    slabs: dict[str, Slab] = {}
    steps: list[_LayerStep] = []
    for sign in (1, -1) if any(fault.kind == "twin" for fault in listed) else (1,):
        for index, layer in enumerate(source.layers):
            slabs[_name(layer, sign)] = _facing(layer.slab, sign)
            steps += _steps_from(source, index, sign, named, slabs)
    if len(slabs) > MAX_LAYERS:
        raise InputError(f"these faults need {len(slabs)} types of layer, but a stack may have {MAX_LAYERS}")
    layers, offsets = _shared(slabs, source)
    spacing = float(np.mean([layer.step[2] for layer in source.layers]))
    phase = {
        "kind": "stack",
        "cell": dict(zip(("a", "b", "gamma"), source.cell, strict=True)),
        "layers": layers,
        "transitions": [_transition(step, offsets) for step in steps],
        "mean_thickness": {"value": max(2, round(START_THICKNESS / spacing)), "refine": True},
        "texture": {"march": 1.0},
    }
    return {"parameters": parameters, "phase": phase}


def _parameters(source: Layering, faults: list[Fault], taken: set[str]) -> tuple[dict[str, Any], list[_Named]]:
    parameters: dict[str, Any] = {}

    def add(name: str, value: float, low: float, high: float) -> str:
        name = unused(name, taken | set(parameters))
        parameters[name] = {"value": rounded(value), "min": rounded(low), "max": rounded(high), "refine": True}
        return name

    named = []
    for fault in faults:
        p, spacing = add(f"p_{fault.kind}", fault.p, 0, 1), None
        if fault.kind == "interstratified":
            usual = max(layer.step[2] for layer in source.layers if fault.layer in (None, layer.name))
            start = fault.height or usual + _SWELLING
            spacing = add("second_spacing", start, start / 2, start * 2)
        named.append(_Named(fault, p, spacing))
    return parameters, named


def _name(layer: Layer, sign: int) -> str:
    return layer.name if sign > 0 else f"{layer.name}_twin"


def _facing(slab: Slab, sign: int) -> Slab:
    return slab if sign > 0 else slab.turned()


def _steps_from(
    source: Layering, index: int, sign: int, named: list[_Named], slabs: dict[str, Slab]
) -> Iterator[_LayerStep]:
    """The transitions from one layer of the crystal (sign 1) or of its twin (−1). Extra layers join `slabs`."""
    layer, above, beyond = (source.layers[(index + ahead) % len(source.layers)] for ahead in range(3))
    here, onward, turn = _name(layer, sign), _name(above, sign), np.array([sign, sign, 1])
    named = [one for one in named if one.fault.layer in (None, layer.name)]
    yield _LayerStep(here, onward, layer.step * turn, " - ".join(["1", *(one.p for one in named)]) if named else 1.0)
    for one in named:
        fault, target, keys = one.fault, onward, dict[str, Any]()
        shift = np.append(fault.shift * layer.sense, 0)
        vector = layer.step + shift
        if fault.kind == "twin":
            # The axis runs through the highest atom, which keeps the bonds of close-packed and tetrahedral layers.
            target = _name(above, -sign)
            vector[:2] += 2 * (layer.slab.summit - layer.step[:2])
        elif fault.kind == "missing":
            target = _name(beyond, sign)
            vector += above.step * [1, 1, 0] + _UP * (beyond.slab.thickness - above.slab.thickness) / 2
        elif fault.kind == "extra":
            target = unused(f"{here}_extra", set(slabs))
            slabs[target] = _facing(above.slab, sign)
            # Unlike layers have unrelated origins, so the shift is taken between the atoms that face each other.
            lowest = above.slab.positions[above.slab.positions[:, 2].argmin(), :2]
            vector[:2] -= 2 * (layer.step[:2] + (0 if above.slab is layer.slab else lowest - layer.slab.summit))
            onward_vector = layer.step - vector * [1, 1, 0] + _UP * (above.slab.thickness - layer.slab.thickness) / 2
            yield _LayerStep(target, onward, onward_vector * turn, 1.0)
        elif fault.kind == "interstratified":
            keys["height"] = one.spacing
        elif fault.kind == "turbostratic":
            # This leaves exp(−25) of the correlation on the nearest rods, and all of it on 00l.
            keys["uncertainty"] = dict.fromkeys(("b11", "b22"), round(100 * max(source.cell[:2]) ** 2))
        vector[2] = fault.height or vector[2]
        for option in (vector, vector - 2 * shift) if fault.both else (vector,):
            yield _LayerStep(here, target, option * turn, f"{one.p} / 2" if fault.both else one.p, keys)


def _shared(slabs: dict[str, Slab], source: Layering) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The `layers` of the phase, where a translate is `like` the first, and how far that moves each one's origin."""
    layers: dict[str, Any] = {}
    offsets = {}
    for name, slab in slabs.items():
        for owner in [one for one in layers if "atoms" in layers[one]]:
            if (offset := slab.offset_from(slabs[owner], source.cell)) is not None:
                layers[name], offsets[name] = {"like": owner}, offset
                break
        else:
            layers[name], offsets[name] = {"atoms": slab.atoms()}, np.zeros(2)
    return layers, offsets


def _transition(step: _LayerStep, offsets: dict[str, np.ndarray]) -> dict[str, Any]:
    shift = wrapped(step.vector[:2] + offsets[step.target] - offsets[step.source])
    written = {"shift": [_fraction(one) for one in shift.tolist()], "height": rounded(step.vector[2])}
    return {"from": step.source, "to": step.target, "p": step.p, **written, **step.keys}


def _fraction(value: float) -> float | str:
    """Thirds and sixths are written as such."""
    near = Fraction(value).limit_denominator(12)
    return str(near) if near.denominator % 3 == 0 and abs(near - value) < 1e-7 else rounded(value)
