"""Chooses how a stack is calculated from its section of the model file."""

import itertools
from dataclasses import replace

import numpy as np

from lamella.model.parameters import Fixed, Freedom, Stage
from lamella.model.registry import Role
from lamella.model.scope import Scope
from lamella.phases.stack.diffax_width import DiffaxWidth
from lamella.phases.stack.ensemble.method import Ensemble
from lamella.phases.stack.phase import StackPhase, Width
from lamella.phases.stack.schema import StackSection
from lamella.phases.stack.sequence import Explicit
from lamella.phases.stack.width import Scherrer

MAX_GENERATED_LAYERS = 20_000_000
_WIDTH = Role(Stage.WIDTH, low=5.0, reciprocal=True)


def with_ensemble(phase: StackPhase, section: StackSection, scope: Scope) -> StackPhase:
    settings, here = section.ensemble, scope.child("ensemble")
    if settings.structures * (phase.layout.thickness or settings.layers) > MAX_GENERATED_LAYERS:
        raise here.error(f"an ensemble may have {MAX_GENERATED_LAYERS:,} layers in all")
    smoothing = Fixed(0.0)
    role = Role(Stage.WIDTH, Freedom.AUTOMATIC, 0.01, 10.0)
    tau = (
        smoothing
        if settings.smoothing == 0 or phase.layout.thickness
        else here.number("smoothing", settings.smoothing, role)
    )
    start = scope.registry.start(free=True)
    statistical = phase.probabilities(start).grad.any() or phase.uncertainty(start).grad.any()
    anchor = phase.state(start).spread.value if statistical and scope.registry.fitting else None
    return replace(phase, method=Ensemble(settings, tau, anchor))


def with_sequence(phase: StackPhase, section: StackSection, scope: Scope, layers: list[int]) -> StackPhase:
    """`layers` is the sequence as layer types."""
    for key in sorted({"thickness", "mean_thickness"} & section.model_fields_set):
        raise scope.error(f"a stack with a `sequence` is exactly that one, so `{key}` does not apply", key)
    if phase.uncertainty(scope.registry.start()).value.any():
        raise scope.error("a stack with a `sequence` cannot have uncertain stacking vectors", "sequence")
    layout, names, steps = phase.layout, list(section.layers), []
    choices: dict[tuple[int, int], list[int]] = {}
    for index, pair in enumerate(zip(layout.source.tolist(), layout.target.tolist(), strict=True)):
        choices.setdefault(pair, []).append(index)
    for index, pair in enumerate(itertools.pairwise(layers)):
        if len(choices.get(pair, ())) != 1:
            count = "several transitions lead" if pair in choices else "no transition leads"
            raise scope.error(
                f"{count} from {names[pair[0]]} to {names[pair[1]]}, which follow each other here",
                "sequence",
                index + 1,
            )
        steps.append(choices[pair][0])
    traffic = np.bincount(steps or [0], minlength=len(layout.source)) / max(len(steps), 1)
    counted = np.bincount(layers, minlength=len(names)) / len(layers), traffic
    method = Explicit.of(layout, steps, layers[-1])
    return replace(phase, layout=replace(layout, thickness=len(layers)), counted=counted, method=method)


def build_width(section: StackSection, scope: Scope) -> Width | None:
    if section.width is None:
        return None
    if isinstance(section.width, tuple):
        first, second = (
            scope.child("width").number(at, section.width[at], _WIDTH, name=f"width_{'ab'[at]}") for at in (0, 1)
        )
    else:
        first = second = scope.number("width", section.width, _WIDTH)
    return DiffaxWidth(first, second) if section.width_model == "diffax" else Scherrer(first, second)
