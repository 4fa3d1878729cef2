"""Chooses how a stack is calculated from its section of the model file."""

import itertools
from dataclasses import replace

import numpy as np

from lamella.model.parameters import Fixed, Freedom, Stage
from lamella.model.registry import Role
from lamella.model.scope import Scope
from lamella.phases.stack.diffax_width import DiffaxWidth
from lamella.phases.stack.ensemble.balance import REACH, can_balance
from lamella.phases.stack.ensemble.method import Ensemble
from lamella.phases.stack.phase import StackPhase, Width
from lamella.phases.stack.schema import StackSection
from lamella.phases.stack.sequence import Explicit
from lamella.phases.stack.width import Scherrer

MAX_GENERATED_LAYERS = 20_000_000
_LAYERS_FOR_FAULTS = 1000
"""The end of a stack acts as one more fault, so a fit of the fault rates needs long stacks."""
_WIDTH = Role(Stage.WIDTH, low=5.0, power=-1)


def with_ensemble(phase: StackPhase, section: StackSection, scope: Scope) -> StackPhase:
    settings, here = section.ensemble, scope.child("ensemble")
    written, start = settings.model_fields_set, scope.registry.start(free=True)
    statistical = scope.registry.fitting and (
        phase.probabilities(start).grad.any() or phase.uncertainty(start).grad.any()
    )
    if statistical and not phase.layout.thickness:
        if "layers" not in written:
            layers = min(_LAYERS_FOR_FAULTS, MAX_GENERATED_LAYERS // settings.structures)
            settings = settings.model_copy(update={"layers": layers})
        if settings.layers < _LAYERS_FOR_FAULTS:
            here.warn(
                f"Stacks of {settings.layers} layers broaden diffuse peaks, which can move a refined probability by "
                f"{1 / settings.layers:.1g}. The esds leave that out: use more `layers`, or `method: exact`."
            )
    if settings.structures * (phase.layout.thickness or settings.layers) > MAX_GENERATED_LAYERS:
        raise here.error(f"an ensemble may have {MAX_GENERATED_LAYERS:,} layers in all")
    if phase.layout.thickness:
        for key in sorted(written & {"layers", "smoothing"}):
            here.warn(f"With a `thickness` the stacks have that many layers and no ripples, so `{key}` is not used.")
    shape = (settings.structures, phase.layout.thickness or settings.layers)
    if settings.balanced and "balanced" in written and (settings.q is None or not can_balance(*shape)):
        here.warn(f"`balanced` is not used: it needs a `q`, {REACH} structures, and one for every {REACH} layers.")
    smoothing = Fixed(0.0)
    role = Role(Stage.WIDTH, Freedom.AUTOMATIC, 0.01, 10.0)
    tau = (
        smoothing
        if settings.smoothing == 0 or phase.layout.thickness
        else here.number("smoothing", settings.smoothing, role)
    )
    anchor = phase.state(start).spread.value if statistical else None
    vectors = phase.vectors(start).value if settings.balanced else None
    return replace(phase, method=Ensemble(settings, tau, vectors, anchor))


def with_sequence(phase: StackPhase, section: StackSection, scope: Scope, layers: list[int]) -> StackPhase:
    """`layers` is the sequence as layer types."""
    if "thickness" in section.model_fields_set:
        raise scope.error("a stack with a `sequence` is exactly that one, so `thickness` does not apply", "thickness")
    if section.method == "ensemble" or "ensemble" in section.model_fields_set:
        scope.warn("A stack with a `sequence` is summed as it is written, so no ensemble is generated.")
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
        if "width_model" in section.model_fields_set:
            scope.warn("`width_model` has no effect without a `width`.")
        return None
    if isinstance(section.width, tuple):
        first, second = (
            scope.child("width").number(at, section.width[at], _WIDTH, name=f"width_{'ab'[at]}") for at in (0, 1)
        )
    else:
        first = second = scope.number("width", section.width, _WIDTH)
    return DiffaxWidth(first, second) if section.width_model == "diffax" else Scherrer(first, second)
