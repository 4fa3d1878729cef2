"""Writes layers and their faults as a stack phase of a model file."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypedDict

import numpy as np

from lamella.errors import InputError
from lamella.layer_builder.clays import CLAY_PREFIX, clay_named
from lamella.layer_builder.contact import Approach, profile_difference
from lamella.layer_builder.description import WrittenAtom
from lamella.layer_builder.faults import Fault, read_faults
from lamella.layer_builder.junction import COLLISION, SQUEEZE, Interface, orientation_of
from lamella.layer_builder.layering import Layering, PlaneCell, Slab, rounded, unused, wrapped
from lamella.layer_builder.offers import offer_faults
from lamella.layer_builder.orientations import Orientation, plane_lattice
from lamella.layer_builder.templates import template_named

MAX_LAYERS = 100
"""The most layer types that a model file allows a stack."""
START_THICKNESS = 500.0
"""In Å. Peaks that start a little broad are found from further away."""
_SWELLING = 3.0
"""In Å: how much wider a second spacing starts. A judgement: it is about one sheet of water."""
TURBOSTRATIC_SPREAD = 100
"""B11 and B22 over the square of the longer cell edge.

It leaves at most exp(−100/4) of the correlation on the rods 10 and 01, and all of it on 00l.
"""
_SAME_FAULT = 0.01
"""The difference of profiles up to which two cuts or faults are alike. A judgement: about 0.005 Å in each distance."""


class _WrittenParameter(TypedDict):
    value: float
    min: float
    max: float
    refine: bool


class WrittenLayer(TypedDict, total=False):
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
    """A fault, the cuts at which it is one and the same, and the names of its parameters."""

    fault: Fault
    interfaces: list[Interface]
    p: str
    spacing: str | None


@dataclass(frozen=True, eq=False)
class NamedStack:
    """A stack as keys of a model file, and which parameters belong to each fault."""

    parameters: Mapping[str, _WrittenParameter]
    phase: dict[str, Any]
    names: list[list[str]]
    """For each fault: its probability and any second spacing, and then the same for each further kind of cut."""


def build_stack(
    source: Layering | str, faults: Sequence[Mapping[str, Any]] | None = None, taken: Collection[str] = ()
) -> dict[str, Any]:
    """The `parameters` and the `phase` of a model file, for cut layers or for the template of that name.

    Without `faults` a template has its usual ones. No parameter gets a name that is in `taken`. A name such as
    clays/illite gives a disordered clay, which has faults of its own.
    """
    if isinstance(source, str) and source.lower().startswith(CLAY_PREFIX):
        clay = clay_named(source)
        if faults:
            raise InputError(f"{source} has its faults already, and takes no others")
        return dict(clay.stack(clay.name, taken=taken))
    if isinstance(source, str):
        template = template_named(source)
        source = template.layering()
        if faults is None:
            faults = template.faults
    stack = named_stack(source, [] if faults is None else faults, taken)
    return {"parameters": stack.parameters, "phase": stack.phase}


def named_stack(
    source: Layering,
    faults: Sequence[Mapping[str, Any]],
    taken: Collection[str] = (),
    kept_names: Sequence[Sequence[str]] = (),
) -> NamedStack:
    """`kept_names` are the `names` that the first faults have from an earlier stack."""
    interfaces = _interfaces(source)
    checked_faults = _checked_faults(source, faults)
    for number, fault in enumerate(checked_faults, 1):
        approach = _closest_approach(fault, interfaces)
        if approach is not None and approach.ratio < COLLISION:
            remedy = "give it another shift or a greater height"
            raise InputError(f"fault {number}: atoms collide: {_approach_text(fault, approach)}; {remedy}")
    parameters, named_faults = _parameters(interfaces, checked_faults, set(taken), kept_names)
    slabs, steps = _slabs_and_steps(interfaces, named_faults)
    if len(slabs) > MAX_LAYERS:
        raise InputError(f"these faults need {len(slabs)} types of layer, but a stack may have {MAX_LAYERS}")
    layers, offsets = written_layers(slabs, source.cell)
    spacing = float(np.mean([layer.step[2] for layer in source.layers]))
    phase = {
        "kind": "stack",
        "cell": dict(zip(("a", "b", "gamma"), source.cell, strict=True)),
        "layers": layers,
        "transitions": [_transition(step, offsets) for step in steps],
        "mean_thickness": {"value": max(2, round(START_THICKNESS / spacing)), "refine": True},
        "texture": {"march": 1.0},
    }
    names = [
        [name for named in named_faults if named.fault is fault for name in (named.p, named.spacing) if name]
        for fault in checked_faults
    ]
    return NamedStack(parameters, phase, names)


def fault_warnings(layering: Layering, faults: Sequence[Mapping[str, Any]]) -> list[str]:
    """For faults that `build_stack` accepts, but that press atoms together."""
    interfaces = _interfaces(layering)
    warnings = []
    for number, fault in enumerate(_checked_faults(layering, faults), 1):
        approach = _closest_approach(fault, interfaces)
        if approach is not None and approach.ratio < SQUEEZE:
            warnings.append(f"fault {number} is unlikely: {_approach_text(fault, approach)}")
    return warnings


def _interfaces(layering: Layering) -> list[Interface]:
    lattice = plane_lattice(layering)
    return [Interface(layering, lattice, index) for index in range(len(layering.layers))]


def _checked_faults(layering: Layering, written: object) -> list[Fault]:
    faults = read_faults(written, [layer.name for layer in layering.layers])
    return [_with_allowed_shift(fault, layering) for fault in faults]


def _with_allowed_shift(fault: Fault, layering: Layering) -> Fault:
    """A slip with no shift is by b/3 if the layer allows that, and else by the likeliest that it does allow."""
    if fault.kind != "slip" or not fault.has_default_shift:
        return fault
    lattice = plane_lattice(layering)
    slips = [offer for offer in offer_faults(layering, slips_only=True) if offer.layer in (None, fault.layer)]
    allowed = [sign * slip.shift for slip in slips for sign in ((1, -1) if slip.both else (1,))]
    if not allowed or np.isclose(lattice.reduced(np.array(allowed) - fault.shift), 0).all(axis=1).any():
        return fault
    return replace(fault, shift=allowed[0])


def _closest_approach(fault: Fault, interfaces: list[Interface]) -> Approach | None:
    if fault.kind == "interstratified" and fault.height is None:
        fault = replace(fault, height=_second_spacing(fault, interfaces))
    approaches = [interface.closest_approach(fault) for interface in _places(fault, interfaces)]
    return min(filter(None, approaches), key=lambda approach: approach.ratio, default=None)


def _approach_text(fault: Fault, approach: Approach) -> str:
    return (
        f"this {fault.kind} fault puts {approach.upper} {approach.distance:.2f} Å from {approach.lower}, "
        f"where {approach.expected:.2f} Å or more is expected"
    )


def _places(fault: Fault, interfaces: list[Interface]) -> list[Interface]:
    return [interface for interface in interfaces if fault.follows(interface.layer().name)]


def _second_spacing(fault: Fault, interfaces: list[Interface]) -> float:
    usual = max(interface.layer().step[2] for interface in _places(fault, interfaces))
    return fault.height or float(usual + _SWELLING)


def _alike_places(fault: Fault, interfaces: list[Interface]) -> list[list[Interface]]:
    """The cuts at which a fault may lie, in groups that have the same distances across them, without it and with it."""
    places = _places(fault, interfaces)
    if len(places) == 1:
        return [places]
    groups: list[tuple[list[np.ndarray], list[Interface]]] = []
    for interface in places:
        faulted = np.mean([interface.contact(junction).profile() for junction in interface.junctions(fault)], axis=0)
        profiles = [interface.usual_contact.profile(), faulted]
        for known, members in groups:
            if max(map(profile_difference, known, profiles)) < _SAME_FAULT:
                members.append(interface)
                break
        else:
            groups.append((profiles, [interface]))
    return [members for _, members in groups]


def _parameters(
    interfaces: list[Interface], faults: list[Fault], taken: set[str], kept_names: Sequence[Sequence[str]]
) -> tuple[dict[str, _WrittenParameter], list[_NamedFault]]:
    parameters: dict[str, _WrittenParameter] = {}
    reserved = taken.union(*kept_names)

    def add(kept: list[str], name: str, value: float, low: float, high: float) -> str:
        name = kept.pop(0) if kept else unused(name, reserved | set(parameters))
        parameters[name] = {"value": rounded(value), "min": rounded(low), "max": rounded(high), "refine": True}
        return name

    named_faults = []
    for index, fault in enumerate(faults):
        kept = list(kept_names[index]) if index < len(kept_names) else []
        for number, places in enumerate(_alike_places(fault, interfaces)):
            suffix = f"_{places[0].layer().name}" if number else ""
            p = add(kept, f"p_{fault.kind}{suffix}", fault.p, 0, 1)
            spacing = None
            if fault.kind == "interstratified":
                start = _second_spacing(fault, places)
                spacing = add(kept, f"second_spacing{suffix}", start, start / 2, start * 2)
            named_faults.append(_NamedFault(fault, places, p, spacing))
    return parameters, named_faults


def _slabs_and_steps(
    interfaces: list[Interface], faults: list[_NamedFault]
) -> tuple[dict[str, Slab], list[_LayerStep]]:
    """The layer types by name, and the transitions between them."""
    lattice = interfaces[0].lattice
    slabs: dict[str, Slab] = {}
    steps: list[_LayerStep] = []
    for orientation in lattice.generated_by([orientation_of(named.fault, lattice) for named in faults]):
        for interface in interfaces:
            layer = interface.layer()
            source = layer.name + orientation.suffix
            target = interface.layer(1).name + orientation.suffix
            possible = [named for named in faults if interface in named.interfaces]
            unfaulted = " - ".join(["1", *(named.p for named in possible)]) if possible else 1.0
            slabs[source] = lattice.oriented(layer.slab, orientation)
            steps.append(_LayerStep(source, target, orientation.of(layer.step), unfaulted))
            for named in possible:
                steps += _fault_steps(named, interface, orientation, slabs)
    return slabs, steps


def _fault_steps(
    named: _NamedFault, interface: Interface, orientation: Orientation, slabs: dict[str, Slab]
) -> list[_LayerStep]:
    """The transitions that one fault adds after one layer in one orientation. An extra layer joins `slabs`."""
    fault = named.fault
    lattice = interface.lattice
    source = interface.layer().name + orientation.suffix
    p = f"{named.p} / 2" if fault.both else named.p
    spread = round(TURBOSTRATIC_SPREAD * max(lattice.cell[:2]) ** 2) if fault.kind == "turbostratic" else None
    steps = []
    for junction in interface.junctions(fault):
        target = junction.upper.name + lattice.compose(orientation, junction.orientation).suffix
        if fault.kind == "extra":
            extra = unused(f"{source}_extra", set(slabs))
            slabs[extra] = lattice.oriented(junction.upper.slab, orientation)
            steps.append(_LayerStep(extra, target, orientation.of(junction.onward), 1.0))
            target = extra
        steps.append(_LayerStep(source, target, orientation.of(junction.vector), p, named.spacing, spread))
    return steps


def written_layers(slabs: dict[str, Slab], cell: PlaneCell) -> tuple[dict[str, WrittenLayer], dict[str, np.ndarray]]:
    """The `layers` of the phase, where a translate is `like` the first, and how far that moves each one's origin."""
    layers: dict[str, WrittenLayer] = {}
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
        "shift": [written_fraction(component) for component in shift.tolist()],
        "height": step.spacing or rounded(step.vector[2]),
    }
    if step.spread is not None:
        transition["uncertainty"] = {"b11": step.spread, "b22": step.spread}
    return transition


def written_fraction(value: float) -> float | str:
    """Thirds, sixths, ninths and twelfths are written as such, since no decimal is exact."""
    nearest = Fraction(value).limit_denominator(12)
    if nearest.denominator % 3 == 0 and abs(nearest - value) < 1e-7:  # the last decimal that would be written
        return str(nearest)
    return rounded(value)
