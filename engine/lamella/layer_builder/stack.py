"""Writes layers and their faults as a stack phase of a model file."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypedDict

import numpy as np

from lamella.errors import InputError
from lamella.layer_builder.description import WrittenAtom
from lamella.layer_builder.faults import Fault, read_faults
from lamella.layer_builder.layering import Layer, Layering, PlaneCell, Slab, rounded, unused, wrapped
from lamella.layer_builder.templates import template_named

MAX_LAYERS = 100
"""The most layer types that a model file allows a stack."""
START_THICKNESS = 500.0
"""In Å. Peaks that start a little broad are found from further away."""
_SWELLING = 3.0
"""In Å: how much wider a second spacing starts. A judgement: it is about one sheet of water."""
_TURBOSTRATIC_SPREAD = 100
"""B11 and B22 over the square of the longer cell edge.

It leaves at most exp(−100/4) of the correlation on the rods 10 and 01, and all of it on 00l.
"""
_UP = np.array([0.0, 0.0, 1.0])
_IN_PLANE = np.array([1.0, 1.0, 0.0])


class _WrittenParameter(TypedDict):
    value: float
    min: float
    max: float
    refine: bool


class _WrittenLayer(TypedDict, total=False):
    """It has one of the two keys."""

    atoms: list[WrittenAtom]
    like: str


@dataclass(frozen=True, eq=False)
class _LayerStep:
    source: str
    target: str
    vector: np.ndarray
    """Fractional x and y, and the height in Å."""
    p: str | float
    spacing: str | None = None
    """A parameter that takes the place of the height."""
    spread: int | None = None
    """B11 and B22 of its uncertainty, in Å²."""


@dataclass(frozen=True, eq=False)
class _NamedFault:
    """A fault and the names of its parameters."""

    fault: Fault
    p: str
    spacing: str | None


@dataclass(frozen=True, eq=False)
class _Neighbours:
    """A layer and the two that follow it, in the crystal (sign 1) or in its twin (−1)."""

    layer: Layer
    above: Layer
    beyond: Layer
    sign: int

    def step(self, source: str, target: str, vector: np.ndarray, p: str | float) -> _LayerStep:
        """`vector` is that of the crystal, and is turned for the twin."""
        return _LayerStep(source, target, vector * [self.sign, self.sign, 1], p)


def build_stack(
    source: Layering | str, faults: Sequence[Mapping[str, Any]] | None = None, taken: Collection[str] = ()
) -> dict[str, Any]:
    """The `parameters` and the `phase` of a model file, for cut layers or for the template of that name.

    Without `faults` a template has its usual ones. No parameter gets a name that is in `taken`.
    """
    if isinstance(source, str):
        template = template_named(source)
        source = template.layering()
        if faults is None:
            faults = template.faults
    checked_faults = read_faults([] if faults is None else faults, [layer.name for layer in source.layers])
    parameters, named_faults = _parameters(source, checked_faults, set(taken))
    slabs, steps = _slabs_and_steps(source, named_faults)
    if len(slabs) > MAX_LAYERS:
        raise InputError(f"these faults need {len(slabs)} types of layer, but a stack may have {MAX_LAYERS}")
    layers, offsets = _written_layers(slabs, source.cell)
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


def _parameters(
    layering: Layering, faults: list[Fault], taken: set[str]
) -> tuple[dict[str, _WrittenParameter], list[_NamedFault]]:
    parameters: dict[str, _WrittenParameter] = {}

    def add(name: str, value: float, low: float, high: float) -> str:
        name = unused(name, taken | set(parameters))
        parameters[name] = {"value": rounded(value), "min": rounded(low), "max": rounded(high), "refine": True}
        return name

    named_faults = []
    for fault in faults:
        p = add(f"p_{fault.kind}", fault.p, 0, 1)
        spacing = None
        if fault.kind == "interstratified":
            usual = max(layer.step[2] for layer in layering.layers if fault.follows(layer.name))
            start = fault.height or usual + _SWELLING
            spacing = add("second_spacing", start, start / 2, start * 2)
        named_faults.append(_NamedFault(fault, p, spacing))
    return parameters, named_faults


def _name(layer: Layer, sign: int) -> str:
    return layer.name if sign > 0 else f"{layer.name}_twin"


def _facing(slab: Slab, sign: int) -> Slab:
    return slab if sign > 0 else slab.turned()


def _slabs_and_steps(layering: Layering, faults: list[_NamedFault]) -> tuple[dict[str, Slab], list[_LayerStep]]:
    """The layer types by name, and the transitions between them."""
    has_twins = any(named.fault.kind == "twin" for named in faults)
    signs = (1, -1) if has_twins else (1,)
    layers = layering.layers
    slabs: dict[str, Slab] = {}
    steps: list[_LayerStep] = []
    for sign in signs:
        for index, layer in enumerate(layers):
            above = layers[(index + 1) % len(layers)]
            beyond = layers[(index + 2) % len(layers)]
            neighbours = _Neighbours(layer, above, beyond, sign)
            possible = [named for named in faults if named.fault.follows(layer.name)]
            unfaulted = " - ".join(["1", *(named.p for named in possible)]) if possible else 1.0
            slabs[_name(layer, sign)] = _facing(layer.slab, sign)
            steps.append(neighbours.step(_name(layer, sign), _name(above, sign), layer.step, unfaulted))
            for named in possible:
                steps += _fault_steps(named, neighbours, layering.cell, slabs)
    return slabs, steps


def _fault_steps(
    named: _NamedFault, neighbours: _Neighbours, cell: PlaneCell, slabs: dict[str, Slab]
) -> list[_LayerStep]:
    """The transitions that one fault adds after one layer. An extra layer joins `slabs`."""
    fault = named.fault
    layer = neighbours.layer
    above = neighbours.above
    beyond = neighbours.beyond
    sign = neighbours.sign
    source = _name(layer, sign)
    target = _name(above, sign)
    shift = np.append(fault.shift * layer.sense, 0)
    vector = layer.step + shift
    spread = None
    steps = []
    if fault.kind == "twin":
        # The axis runs through the highest atom, which keeps the bonds of close-packed and tetrahedral layers.
        target = _name(above, -sign)
        vector[:2] += 2 * (layer.slab.highest_atom - layer.step[:2])
    elif fault.kind == "missing":
        target = _name(beyond, sign)
        vector += above.step * _IN_PLANE + _UP * (beyond.slab.thickness - above.slab.thickness) / 2
    elif fault.kind == "extra":
        target = unused(f"{source}_extra", set(slabs))
        slabs[target] = _facing(above.slab, sign)
        vector[:2] -= 2 * _shift_across_gap(layer, above)
        onward = layer.step - vector * _IN_PLANE + _UP * (above.slab.thickness - layer.slab.thickness) / 2
        steps.append(neighbours.step(target, _name(above, sign), onward, 1.0))
    elif fault.kind == "turbostratic":
        spread = round(_TURBOSTRATIC_SPREAD * max(cell[:2]) ** 2)
    if fault.height is not None:
        vector[2] = fault.height

    if fault.both:
        steps.append(neighbours.step(source, target, vector, f"{named.p} / 2"))
        steps.append(neighbours.step(source, target, vector - 2 * shift, f"{named.p} / 2"))
    else:
        step = neighbours.step(source, target, vector, named.p)
        steps.append(replace(step, spacing=named.spacing, spread=spread))
    return steps


def _shift_across_gap(layer: Layer, above: Layer) -> np.ndarray:
    """Unlike layers have unrelated origins, so their shift is taken between the atoms that face each other."""
    if above.slab is layer.slab:
        return layer.step[:2]
    lowest_atom = above.slab.positions[above.slab.positions[:, 2].argmin(), :2]
    return layer.step[:2] + (lowest_atom - layer.slab.highest_atom)


def _written_layers(slabs: dict[str, Slab], cell: PlaneCell) -> tuple[dict[str, _WrittenLayer], dict[str, np.ndarray]]:
    """The `layers` of the phase, where a translate is `like` the first, and how far that moves each one's origin."""
    layers: dict[str, _WrittenLayer] = {}
    offsets = {}
    owners: list[str] = []
    for name, slab in slabs.items():
        for owner in owners:
            offset = slab.offset_from(slabs[owner], cell)
            if offset is not None:
                layers[name] = {"like": owner}
                offsets[name] = offset
                break
        else:
            layers[name] = {"atoms": slab.atoms()}
            offsets[name] = np.zeros(2)
            owners.append(name)
    return layers, offsets


def _transition(step: _LayerStep, offsets: dict[str, np.ndarray]) -> dict[str, Any]:
    shift = wrapped(step.vector[:2] + offsets[step.target] - offsets[step.source])
    transition: dict[str, Any] = {
        "from": step.source,
        "to": step.target,
        "p": step.p,
        "shift": [_fraction(component) for component in shift.tolist()],
        "height": step.spacing or rounded(step.vector[2]),
    }
    if step.spread is not None:
        transition["uncertainty"] = {"b11": step.spread, "b22": step.spread}
    return transition


def _fraction(value: float) -> float | str:
    """Thirds, sixths, ninths and twelfths are written as such, since no decimal is exact."""
    nearest = Fraction(value).limit_denominator(12)
    if nearest.denominator % 3 == 0 and abs(nearest - value) < 1e-7:  # the last decimal that would be written
        return str(nearest)
    return rounded(value)
